package main

// This file does the same arithmetic as common/work.h.

func xorshift(state uint64) uint64 {
	state ^= state << 7
	return state ^ (state >> 9)
}

//go:noinline
func compute(seed, steps uint64) uint64 {
	for ; steps != 0; steps-- {
		seed = xorshift(seed)
	}
	return seed
}

func seedOf(item uint64) uint64 { return (item + 1) * 0x9E3779B97F4A7C15 }

func xorOfComputed(items, steps uint64) uint64 {
	var seeds uint64
	for item := uint64(0); item < items; item++ {
		seeds ^= seedOf(item)
	}
	return compute(seeds, steps)
}

const (
	producerSide = 1
	consumerSide = 2
	delayCount   = 2048
)

// delays holds the work for each value, drawn ahead.
type delays [delayCount]uint32

func drawDelays(side, meanSteps uint64, geometric bool) *delays {
	var steps delays
	random := 0x9E3779B97F4A7C15 + side
	for i := range steps {
		if !geometric {
			steps[i] = uint32(meanSteps)
			continue
		}
		for random = xorshift(random); random%(meanSteps+1) != 0; random = xorshift(random) {
			steps[i]++
		}
	}
	return &steps
}

func (d *delays) workOn(value uint64) uint64 {
	return compute(value+1, uint64(d[value%delayCount]))
}

// share is a run of consecutive numbers.
type share struct{ first, end uint64 }

func shareOf(total, parts, index uint64) share {
	return share{total * index / parts, total * (index + 1) / parts}
}

func sumBelow(limit uint64) uint64 { return limit * (limit - 1) / 2 }

func solveSieve(primeCount uint64) (lastPrime, sum, messages uint64) {
	var primes []uint64
	for candidate := uint64(2); uint64(len(primes)) < primeCount; candidate++ {
		passed := 0
		for passed < len(primes) && candidate%primes[passed] != 0 {
			passed++
		}
		messages += uint64(1 + passed)
		if passed == len(primes) {
			primes = append(primes, candidate)
			lastPrime = candidate
			sum += candidate
		}
	}
	return
}
