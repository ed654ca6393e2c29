package main

// The twins of on_goro/channel_benchmarks.cc.

import (
	"errors"
	"sync"
	"time"
)

func canReceive(from <-chan uint64) bool {
	select {
	case <-from:
		return true
	default:
		return false
	}
}

func canSend(to chan<- uint64) bool {
	select {
	case to <- 1:
		return true
	default:
		return false
	}
}

func poll(s settings, channel chan uint64, ready bool) result {
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for ; steps != 0; steps-- {
			successes += oneIf(canReceive(channel) == ready)
		}
		return
	})
}

func pollIdle(s settings) result { return poll(s, make(chan uint64), false) }

func pollClosed(s settings) result {
	closed := make(chan uint64)
	close(closed)
	return poll(s, closed, true)
}

func pollFour(s settings) result {
	noSender, noReceiver := make(chan uint64), make(chan uint64)
	empty, full := make(chan uint64, 1), make(chan uint64, 1)
	full <- 1
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for ; steps != 0; steps-- {
			if !canReceive(noSender) && !canSend(noReceiver) && !canReceive(empty) && !canSend(full) {
				successes++
			}
		}
		return
	})
}

func forWorker(s settings, common chan uint64) chan uint64 {
	if s.get("channels") == 1 {
		return common
	}
	return make(chan uint64, s.get("capacity"))
}

func forAll(s settings) chan uint64 {
	return make(chan uint64, s.positive("capacity")*uint64(s.workers))
}

func fillAndDrain(s settings) result {
	common, burst := forAll(s), s.get("capacity")
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for channel := forWorker(s, common); steps != 0; steps-- {
			var sum uint64
			for i := uint64(0); i < burst; i++ {
				channel <- 1
			}
			for i := uint64(0); i < burst; i++ {
				sum += <-channel
			}
			successes += oneIf(sum == burst)
		}
		return
	})
}

func shuttle(s settings) result {
	commonLeft, commonRight := forAll(s), forAll(s)
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		left, right := forWorker(s, commonLeft), forWorker(s, commonRight)
		for left <- 1; steps != 0; steps-- {
			var token uint64
			select {
			case token = <-left:
				right <- 1
			case token = <-right:
				left <- 1
			}
			successes += token
		}
		return
	})
}

func threeWays(s settings) result {
	ways := [3]chan uint64{make(chan uint64), make(chan uint64), make(chan uint64)}
	done := make(chan uint64)
	defer close(done)
	offer := func() {
		for {
			select {
			case ways[0] <- 1:
			case ways[1] <- 1:
			case ways[2] <- 1:
			case <-done:
				return
			}
		}
	}
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		go offer()
		for ; steps != 0; steps-- {
			var token uint64
			select {
			case token = <-ways[0]:
			case token = <-ways[1]:
			case token = <-ways[2]:
			}
			successes += token
		}
		return
	})
}

func workFor(steps uint64) {
	if steps != 0 {
		compute(1, steps)
	}
}

func volley(s settings) result {
	count, steps, channel := s.size(), s.get("consumer_work"), make(chan uint64)

	meter := startMeter()
	go func() {
		for i := uint64(0); i < count; i++ {
			ball := <-channel
			workFor(steps)
			channel <- ball + 1
			workFor(steps)
		}
	}()
	var ball uint64
	for i := uint64(0); i < count; i++ {
		channel <- ball
		workFor(steps)
		ball = <-channel
		workFor(steps)
	}
	checkEqual("the count of returns", ball, count)
	return meter.finish(count, ball)
}

func guardedQueue(s settings) result {
	queue, idle := make(chan uint64, s.get("capacity")), make(chan uint64)
	steps := s.get("consumer_work")
	return inParallel(s, uint64(s.workers), sumBelow(s.size()), func(part share) (sum uint64) {
		go func() {
			timer := time.After(time.Hour)
			for value := part.first; value < part.end; value++ {
				compute(1, steps)
				select {
				case queue <- value:
				case <-timer:
				case <-idle:
				}
			}
		}()
		timer := time.After(time.Hour)
		for i := part.first; i < part.end; i++ {
			select {
			case value := <-queue:
				sum += value
			case <-timer:
			case <-idle:
			}
			compute(1, steps)
		}
		return
	})
}

func creation(s settings) result {
	return onEachWorker(s, func(steps uint64) (successes uint64) {
		for ; steps != 0; steps-- {
			fresh := make(chan uint64, 1)
			fresh <- 1
			successes += <-fresh
		}
		return
	})
}

func popular(s settings) result {
	waiters := s.positive("fibers")
	inboxes, idle := make([]chan uint64, waiters), make(chan uint64)
	rounds := (s.size() + waiters - 1) / waiters

	meter := startMeter()
	var group sync.WaitGroup
	for i := range inboxes {
		inboxes[i] = make(chan uint64)
		group.Add(1)
		go func(inbox <-chan uint64) {
			defer group.Done()
			for round := uint64(0); round < rounds; round++ {
				select {
				case <-idle:
					must(errors.New("a select chose the idle case"))
				case received := <-inbox:
					checkEqual("the round received", received, round)
				}
			}
		}(inboxes[i])
	}
	for round := uint64(0); round < rounds; round++ {
		for _, inbox := range inboxes {
			inbox <- round
		}
	}
	group.Wait()
	return meter.finish(rounds*waiters, rounds)
}
