package main

import (
	"context"
	"sync"
)

// ErrGroup stands in for golang.org/x/sync/errgroup, which is not part of Go itself.
type ErrGroup struct {
	cancel  func()
	running sync.WaitGroup
	failed  sync.Once
	first   error
}

func NewErrGroup(parent context.Context) (*ErrGroup, context.Context) {
	ctx, cancel := context.WithCancel(parent)
	return &ErrGroup{cancel: cancel}, ctx
}

func (group *ErrGroup) Go(task func() error) {
	group.running.Add(1)
	go func() {
		defer group.running.Done()
		if err := task(); err != nil {
			group.failed.Do(func() { group.first = err })
			group.cancel()
		}
	}()
}

func (group *ErrGroup) Wait() error {
	defer group.cancel()
	group.running.Wait()
	return group.first
}
