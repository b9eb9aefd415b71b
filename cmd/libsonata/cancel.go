//go:build cgo

package main

import (
	"context"
	"time"
)

const pollInterval = 20 * time.Millisecond

// supervise runs solve, and keeps the calling thread free to ask whether to cancel it.
// R, for one, may be called on no other thread. It returns only when solve has let go of the caller's memory.
func supervise(cancelled func() bool, solve func(context.Context) error) error {
	if cancelled == nil {
		return solve(context.Background())
	}
	if cancelled() {
		return errCancelled
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		err = contain(func() error { return solve(ctx) })
	}()
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-done:
			return err
		case <-ticker.C:
			if cancelled() {
				cancel()
				<-done
				return errCancelled
			}
		}
	}
}

// occasionally returns a check that asks cancelled, which may be nil, at most once in each interval.
func occasionally(cancelled func() bool) func() bool {
	var last time.Time
	return func() bool {
		if cancelled == nil || time.Since(last) < pollInterval {
			return false
		}
		last = time.Now()
		return cancelled()
	}
}
