package main

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// settle is long enough for the last goroutines to park, and the workers after them.
const settle = 100 * time.Millisecond

func parked(s settings) (figures result) {
	meter := startMeter()
	parkTogether(s.size(), func() {
		time.Sleep(settle)
		figures = meter.finish(s.size(), s.size())
	})
	return
}

func goroutineBurst(s settings) result {
	before, taken := statusBytes("VmRSS:"), int64(0)
	parkTogether(s.positive("fibers"), func() { taken = statusBytes("VmRSS:") - before })

	meter := startMeter()
	time.Sleep(time.Duration(s.size()) * time.Millisecond)
	figures := meter.finish(1, 1)
	figures["taken_bytes"] = taken
	figures["returned_bytes"] = taken - (statusBytes("VmRSS:") - before)
	return figures
}

func freshChannel(s settings) result {
	channels := make([]chan int32, s.size())
	// Makes the slice resident before the meter starts.
	placeholder := make(chan int32)
	for i := range channels {
		channels[i] = placeholder
	}

	meter := startMeter()
	var received uint64
	for i := range channels {
		channels[i] = make(chan int32, 1)
		channels[i] <- 1
		received += uint64(<-channels[i])
	}
	checkEqual("the count received", received, s.size())
	defer runtime.KeepAlive(channels)
	return meter.finish(s.size(), received)
}

func asleep(s settings) result {
	goroutines := s.positive("fibers")
	length := time.Duration(s.size()) * time.Millisecond
	morning := time.Now().Add(length + 3*settle)
	var group sync.WaitGroup
	var rested atomic.Uint64
	for i := uint64(0); i < goroutines; i++ {
		group.Add(1)
		go func() {
			defer group.Done()
			time.Sleep(time.Until(morning))
			if !time.Now().Before(morning) {
				rested.Add(1)
			}
		}()
	}
	time.Sleep(settle)

	meter := startMeter()
	time.Sleep(length)
	figures := meter.finish(goroutines, goroutines)
	group.Wait()
	checkEqual("the count of goroutines that slept long enough", rested.Load(), goroutines)
	return figures
}
