package main

// The twins of on_goro/programs.cc.

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

func waves(s settings) result {
	pause := time.Duration(s.get("pause_ms")) * time.Millisecond
	if pause != 0 {
		parkTogether(s.size(), func() {})
	}
	time.Sleep(pause)
	meter := startMeter()
	parkTogether(s.size(), func() {})
	return meter.finish(s.size(), s.size())
}

func cancellable(s settings) result {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for state := uint64(1); steps != 0; steps-- {
			state = xorshift(state)
			select {
			case <-ctx.Done():
			default:
				successes += oneIf(state != 0)
			}
		}
		return
	})
}

func semaphore(s settings) result {
	slots, work := make(chan struct{}, s.positive("capacity")), s.get("consumer_work")
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for ; steps != 0; steps-- {
			slots <- struct{}{}
			successes += oneIf(work == 0 || compute(1, work) != 0)
			<-slots
		}
		return
	})
}

func freeList(s settings) result {
	spares, work := make(chan *[64]uint64, s.positive("capacity")), s.get("consumer_work")
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for ; steps != 0; steps-- {
			var buffer *[64]uint64
			select {
			case buffer = <-spares:
			default:
				buffer = new([64]uint64)
			}
			buffer[0] = compute(1, work)
			successes += oneIf(buffer[0] != 0)
			select {
			case spares <- buffer:
			default:
			}
		}
		return
	})
}

func readMostly(s settings) result {
	const writePeriod = 100
	var lock sync.RWMutex
	var pair [2]uint64
	return inParallel(s, s.positive("fibers"), s.size(), func(part share) (agreed uint64) {
		for i := part.first; i < part.end; i++ {
			if i%writePeriod == 0 {
				lock.Lock()
				pair[0]++
				pair[1]++
				agreed += oneIf(pair[0] == pair[1])
				lock.Unlock()
			} else {
				lock.RLock()
				agreed += oneIf(pair[0] == pair[1])
				lock.RUnlock()
			}
		}
		return
	})
}

func lateness(s settings) result {
	work, delays := s.get("consumer_work"), make([]time.Duration, s.size())
	var stop atomic.Bool

	meter := startMeter()
	var group sync.WaitGroup
	for i := uint64(0); i < s.get("fibers"); i++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for state := uint64(1); !stop.Load(); runtime.Gosched() {
				state = compute(state, work)
			}
		}()
	}
	for i := range delays {
		start := time.Now()
		time.Sleep(time.Millisecond)
		if delays[i] = time.Since(start) - time.Millisecond; delays[i] < 0 {
			must(errors.New("a sleep ended early"))
		}
	}
	stop.Store(true)
	group.Wait()
	return withDelays(meter.finish(s.size(), s.size()), delays)
}

func broadcast(s settings) result {
	subscribers := s.positive("fibers")
	inboxes := make([]chan uint64, subscribers)
	events := (s.size() + subscribers - 1) / subscribers
	var total atomic.Uint64

	meter := startMeter()
	var group sync.WaitGroup
	for i := range inboxes {
		inboxes[i] = make(chan uint64, s.get("capacity"))
		group.Add(1)
		go func(inbox <-chan uint64) {
			defer group.Done()
			var sum uint64
			for event := range inbox {
				sum += event
			}
			total.Add(sum)
		}(inboxes[i])
	}
	for event := uint64(0); event < events; event++ {
		for _, inbox := range inboxes {
			inbox <- event
		}
	}
	for _, inbox := range inboxes {
		close(inbox)
	}
	group.Wait()
	checkEqual("the sum received", total.Load(), subscribers*sumBelow(events))
	return meter.finish(events*subscribers, total.Load())
}

func runStage(in <-chan uint64, out chan<- uint64, width, work uint64) {
	var group sync.WaitGroup
	for i := uint64(0); i < width; i++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for item := range in {
				out <- compute(item, work)
			}
		}()
	}
	group.Wait()
	close(out)
}

func stages(s settings) result {
	count, depth, work := s.size(), s.positive("channels"), s.get("consumer_work")
	expected := xorOfComputed(count, depth*work)

	meter := startMeter()
	tail := make(chan uint64, s.get("capacity"))
	go func(out chan<- uint64) {
		for item := uint64(0); item < count; item++ {
			out <- seedOf(item)
		}
		close(out)
	}(tail)
	for stage := uint64(0); stage < depth; stage++ {
		out := make(chan uint64, cap(tail))
		go runStage(tail, out, s.positive("consumers"), work)
		tail = out
	}
	var mixed uint64
	for item := range tail {
		mixed ^= item
	}
	checkEqual("the results' exclusive or", mixed, expected)
	return meter.finish(count, mixed)
}

func computation(s settings) result {
	work, results := s.get("consumer_work"), make([]uint64, s.size())
	figures := inParallel(s, s.size(), s.size(), func(part share) uint64 {
		results[part.first] = compute(seedOf(part.first), work)
		return 1
	})
	var mixed uint64
	for _, value := range results {
		mixed ^= value
	}
	checkEqual("the results' exclusive or", mixed, xorOfComputed(s.size(), work))
	return figures
}

func wideSelect(s settings) result {
	count := s.size()
	var in [8]chan uint64
	for i := range in {
		in[i] = make(chan uint64)
	}
	answers := make(chan uint64)

	meter := startMeter()
	go func() {
		for i := uint64(0); i < count; i++ {
			var value uint64
			select {
			case value = <-in[0]:
			case value = <-in[1]:
			case value = <-in[2]:
			case value = <-in[3]:
			case value = <-in[4]:
			case value = <-in[5]:
			case value = <-in[6]:
			case value = <-in[7]:
			}
			answers <- value
		}
	}()
	var sum uint64
	for value := uint64(0); value < count; value++ {
		in[value%uint64(len(in))] <- value
		sum += <-answers
	}
	checkEqual("the sum of the answers", sum, sumBelow(count))
	return meter.finish(count, sum)
}

const backends = 3

func askBackends(parent context.Context, request uint64) (sum uint64) {
	ctx, cancel := context.WithTimeout(parent, time.Minute)
	defer cancel()
	answers := make(chan uint64, backends)
	for i := 0; i < backends; i++ {
		go func() {
			select {
			case answers <- request:
			case <-ctx.Done():
			}
		}()
	}
	for i := 0; i < backends; i++ {
		select {
		case answer := <-answers:
			sum += answer
		case <-ctx.Done():
			must(ctx.Err())
		}
	}
	return
}

func fanOut(s settings) result {
	expected := backends * sumBelow(s.size())
	return inParallel(s, s.positive("fibers"), expected, func(part share) (sum uint64) {
		for request := part.first; request < part.end; request++ {
			sum += askBackends(context.Background(), request)
		}
		return
	})
}
