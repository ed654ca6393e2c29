package main

// This file does what on_goro/parallel.h does.

import (
	"sync"
	"sync/atomic"
)

func inParallel(s settings, goroutines, expected uint64, body func(share) uint64) result {
	count := s.size()
	var total atomic.Uint64
	meter := startMeter()
	var group sync.WaitGroup
	for i := uint64(0); i < goroutines; i++ {
		group.Add(1)
		go func(part share) {
			defer group.Done()
			total.Add(body(part))
		}(shareOf(count, goroutines, i))
	}
	group.Wait()
	checkEqual("the goroutines' total", total.Load(), expected)
	return meter.finish(count, total.Load())
}

// onEachWorker leaves the loop to its caller: Go would pay for an indirect call per step.
func onEachWorker(s settings, loop func(steps uint64) (successes uint64)) result {
	return inParallel(s, uint64(s.workers), s.size(), func(part share) uint64 {
		return loop(part.end - part.first)
	})
}

func parkTogether(goroutines uint64, meanwhile func()) {
	gate := make(chan struct{})
	var starting, group sync.WaitGroup
	var released atomic.Uint64
	starting.Add(int(goroutines))
	for i := uint64(0); i < goroutines; i++ {
		group.Add(1)
		go func() {
			defer group.Done()
			starting.Done()
			<-gate
			released.Add(1)
		}()
	}
	starting.Wait()
	meanwhile()
	checkEqual("the count of goroutines released early", released.Load(), 0)
	close(gate)
	group.Wait()
	checkEqual("the count of goroutines released", released.Load(), goroutines)
}

func oneIf(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}
