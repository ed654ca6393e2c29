package main

import (
	"context"
	"errors"
	"time"
)

type Answer struct {
	text string
	err  error
}
type Replica func(context.Context) Answer

// firstAnswer asks the replicas in turn: the next as soon as one fails, or after patience with no
// news. It returns the first answer and cancels the other requests. If all fail, it returns the
// last error.
func firstAnswer(parent context.Context, replicas []Replica, patience time.Duration) Answer {
	ctx, cancel := context.WithCancel(parent)
	defer cancel()
	answers := make(chan Answer, len(replicas)) // Room for all, so no loser blocks.

	answer := Answer{err: errors.New("no replicas")}
	for asked, failed := 0, 0; failed < len(replicas); {
		var hedge <-chan time.Time // Nil, so never ready, once all are asked.
		if asked < len(replicas) {
			go func(replica Replica) { answers <- replica(ctx) }(replicas[asked])
			asked++
			hedge = time.After(patience)
		}
		select {
		case answer = <-answers:
			if answer.err == nil {
				return answer
			}
			failed++
		case <-hedge:
		case <-ctx.Done():
			return Answer{err: ctx.Err()}
		}
	}
	return answer
}

// fakeReplica stands for a server that takes latency to give answer.
func fakeReplica(latency time.Duration, answer Answer) Replica {
	return func(ctx context.Context) Answer {
		select {
		case <-time.After(latency):
			return answer
		case <-ctx.Done():
			return Answer{err: ctx.Err()}
		}
	}
}
