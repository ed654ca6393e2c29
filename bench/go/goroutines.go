package main

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

func pingpong(s settings) result {
	roundTrips := s.size()
	ping, pong := make(chan uint64), make(chan uint64)

	meter := startMeter()
	go func() {
		for ball := range ping {
			pong <- ball + 1
		}
	}()
	var ball uint64
	for i := uint64(0); i < roundTrips; i++ {
		ping <- ball
		ball = <-pong
	}
	close(ping)
	checkEqual("the count of returns", ball, roundTrips)
	return meter.finish(2*roundTrips, ball)
}

func fanIn(s settings) result {
	count := s.size()
	left, right := make(chan uint64, s.get("capacity")), make(chan uint64, s.get("capacity"))
	done := make(chan struct{})
	produce := func(out chan<- uint64, part share) {
		for value := part.first; value < part.end; value++ {
			select {
			case out <- value:
			case <-done:
				return
			}
		}
	}

	meter := startMeter()
	go produce(left, shareOf(count, 2, 0))
	go produce(right, shareOf(count, 2, 1))
	var sum uint64
	for i := uint64(0); i < count; i++ {
		select {
		case value := <-left:
			sum += value
		case value := <-right:
			sum += value
		case <-done:
			must(errors.New("a select chose the idle case"))
		}
	}
	checkEqual("the sum received", sum, sumBelow(count))
	return meter.finish(count, sum)
}

func reply(s settings) result {
	type request struct {
		value  uint64
		answer chan<- uint64
	}
	count := s.size()
	requests := make(chan request)

	meter := startMeter()
	go func() {
		for request := range requests {
			request.answer <- 2 * request.value
		}
	}()
	var sum uint64
	for value := uint64(0); value < count; value++ {
		answer := make(chan uint64, 1)
		requests <- request{value, answer}
		sum += <-answer
	}
	close(requests)
	checkEqual("the sum of the answers", sum, 2*sumBelow(count))
	return meter.finish(count, sum)
}

func spawn(s settings) result {
	batchSize := s.positive("fibers")
	marks := make([]uint64, batchSize)
	batches := (s.size() + batchSize - 1) / batchSize

	meter := startMeter()
	var group sync.WaitGroup
	for batch := uint64(0); batch < batches; batch++ {
		for i := range marks {
			mark := &marks[i]
			group.Add(1)
			go func() {
				defer group.Done()
				*mark++
			}()
		}
		group.Wait()
	}
	var ran uint64
	for _, mark := range marks {
		ran += mark
	}
	checkEqual("the count of goroutines that ran", ran, batches*batchSize)
	return meter.finish(ran, ran)
}

const skynetFanOut = 10

func skynetNode(capacity uint64, parent chan<- uint64, first, leaves uint64) {
	if leaves == 1 {
		parent <- first
		return
	}
	children := make(chan uint64, capacity)
	each := leaves / skynetFanOut
	for i := uint64(0); i < skynetFanOut; i++ {
		go skynetNode(capacity, children, first+i*each, each)
	}
	var sum uint64
	for i := 0; i < skynetFanOut; i++ {
		sum += <-children
	}
	parent <- sum
}

func skynet(s settings) result {
	leaves, goroutines := uint64(1), uint64(1)
	for leaves*skynetFanOut <= s.size() {
		leaves *= skynetFanOut
		goroutines += leaves
	}
	capacity := s.get("capacity")

	meter := startMeter()
	root := make(chan uint64, capacity)
	go skynetNode(capacity, root, 0, leaves)
	sum := <-root
	checkEqual("the sum of the leaves", sum, sumBelow(leaves))
	return meter.finish(goroutines, sum)
}

func sieve(s settings) result {
	lastPrime, expected, messages := solveSieve(s.size())

	meter := startMeter()
	tail := make(chan uint64)
	go func(out chan<- uint64) {
		for candidate := uint64(2); candidate <= lastPrime; candidate++ {
			out <- candidate
		}
		close(out)
	}(tail)
	var sum uint64
	for prime, open := <-tail; open; prime, open = <-tail {
		sum += prime
		out := make(chan uint64)
		go func(in <-chan uint64, prime uint64) {
			for candidate := range in {
				if candidate%prime != 0 {
					out <- candidate
				}
			}
			close(out)
		}(tail, prime)
		tail = out
	}
	checkEqual("the sum of the primes", sum, expected)
	return meter.finish(messages, sum)
}

func wake(s settings) result {
	samples, steps := s.size(), s.get("producer_work")
	alarm, report := make(chan time.Duration, 1), make(chan time.Duration, 1)
	delays := make([]time.Duration, samples)
	epoch := time.Now()

	meter := startMeter()
	go func() {
		for sentAt := range alarm {
			report <- time.Since(epoch) - sentAt
		}
	}()
	state := uint64(1)
	for i := range delays {
		alarm <- time.Since(epoch)
		state = compute(state, steps)
		if delays[i] = <-report; delays[i] < 0 {
			must(errors.New("a goroutine ran before it was woken"))
		}
	}
	close(alarm)
	return withDelays(meter.finish(samples, state), delays)
}

// serveWithTimeouts reuses one timer, which costs Go less than time.After in every select.
func serveWithTimeouts(inbox <-chan uint64, timeouts *atomic.Uint64) (sum uint64) {
	const longWait, shortWait, shortWaitPeriod = 10 * time.Second, time.Microsecond, 997
	timer := time.NewTimer(longWait)
	for {
		wait := longWait
		select {
		case <-timer.C:
			timeouts.Add(1)
		case value, open := <-inbox:
			if !timer.Stop() {
				<-timer.C
			}
			if !open {
				return
			}
			sum += value
			if value%shortWaitPeriod == 0 {
				wait = shortWait
			}
		}
		timer.Reset(wait)
	}
}

func timeout(s settings) result {
	count, goroutines := s.size(), s.positive("fibers")
	inboxes := make([]chan uint64, goroutines)
	for i := range inboxes {
		inboxes[i] = make(chan uint64)
	}
	var total, timeouts atomic.Uint64

	meter := startMeter()
	var group sync.WaitGroup
	for _, inbox := range inboxes {
		group.Add(1)
		go func(inbox <-chan uint64) {
			defer group.Done()
			total.Add(serveWithTimeouts(inbox, &timeouts))
		}(inbox)
	}
	for value := uint64(0); value < count; value++ {
		inboxes[value%goroutines] <- value
	}
	for _, inbox := range inboxes {
		close(inbox)
	}
	group.Wait()
	checkEqual("the sum received", total.Load(), sumBelow(count))
	figures := meter.finish(count, total.Load())
	figures["timeouts"] = timeouts.Load()
	return figures
}

func mutex(s settings) result {
	count, goroutines := s.size(), s.positive("fibers")
	expected := compute(1, count)
	var guarded struct {
		sync.Mutex
		state uint64
	}
	guarded.state = 1

	figures := inParallel(s, goroutines, count, func(part share) uint64 {
		for j := part.first; j < part.end; j++ {
			guarded.Lock()
			guarded.state = xorshift(guarded.state)
			guarded.Unlock()
		}
		return part.end - part.first
	})
	checkEqual("the guarded state", guarded.state, expected)
	figures["checksum"] = guarded.state
	return figures
}
