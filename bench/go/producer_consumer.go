package main

import (
	"encoding/binary"
	"sync"
	"sync/atomic"
)

// Each element type has loops of its own: through a type parameter, Go would pay for an indirect
// call per value that C++ does not.
func producerConsumer[T any](
	s settings,
	produce func(chan<- T, share, *delays) (work uint64),
	consume func(<-chan T, share, *delays) (received, work uint64),
) result {
	channels := s.positive("channels")
	producers := s.positive("producers")
	consumers := s.positive("consumers")
	capacity := s.get("capacity")
	values := (s.size() + channels - 1) / channels
	beforeSend := drawDelays(producerSide, s.get("producer_work"), s.get("geometric") != 0)
	afterRecv := drawDelays(consumerSide, s.get("consumer_work"), s.get("geometric") != 0)
	var totalReceived, totalWork atomic.Uint64

	meter := startMeter()
	var group sync.WaitGroup
	for i := uint64(0); i < channels; i++ {
		channel := make(chan T, capacity)
		for j := uint64(0); j < producers || j < consumers; j++ {
			if j < producers {
				group.Add(1)
				go func(part share) {
					defer group.Done()
					totalWork.Add(produce(channel, part, beforeSend))
				}(shareOf(values, producers, j))
			}
			if j < consumers {
				group.Add(1)
				go func(part share) {
					defer group.Done()
					received, work := consume(channel, part, afterRecv)
					totalReceived.Add(received)
					totalWork.Add(work)
				}(shareOf(values, consumers, j))
			}
		}
	}
	group.Wait()
	checkEqual("the sum received", totalReceived.Load(), channels*sumBelow(values))
	return meter.finish(channels*values, totalWork.Load())
}

func numbers(s settings) result {
	return producerConsumer(s,
		func(out chan<- uint64, part share, d *delays) (work uint64) {
			for value := part.first; value < part.end; value++ {
				work += d.workOn(value)
				out <- value
			}
			return
		},
		func(in <-chan uint64, part share, d *delays) (received, work uint64) {
			for i := part.first; i < part.end; i++ {
				value := <-in
				received += value
				work += d.workOn(value)
			}
			return
		})
}

func texts(s settings) result {
	return producerConsumer(s,
		func(out chan<- string, part share, d *delays) (work uint64) {
			for value := part.first; value < part.end; value++ {
				work += d.workOn(value)
				var bytes [40]byte
				binary.LittleEndian.PutUint64(bytes[:], value)
				out <- string(bytes[:])
			}
			return
		},
		func(in <-chan string, part share, d *delays) (received, work uint64) {
			for i := part.first; i < part.end; i++ {
				var bytes [8]byte
				copy(bytes[:], <-in)
				value := binary.LittleEndian.Uint64(bytes[:])
				received += value
				work += d.workOn(value)
			}
			return
		})
}

type block [32]uint64

func blocks(s settings) result {
	return producerConsumer(s,
		func(out chan<- block, part share, d *delays) (work uint64) {
			for value := part.first; value < part.end; value++ {
				work += d.workOn(value)
				out <- block{0: value, 31: value}
			}
			return
		},
		func(in <-chan block, part share, d *delays) (received, work uint64) {
			for i := part.first; i < part.end; i++ {
				element := <-in
				value := element[0] & element[31]
				received += value
				work += d.workOn(value)
			}
			return
		})
}
