// Package team runs parallel loops on workers that stay awake between loops.
// An iteration takes a fraction of a millisecond, so waking a goroutine for each would show.
package team

import (
	"runtime"
	"sync/atomic"
	"time"

	"github.com/sonata-go/sonata/kernel"
)

const (
	// patience is how long an idle worker spins before it sleeps.
	patience = 200 * time.Microsecond
	// grace is how long a Sweep leaves a busy worker's tasks alone. Where cores share
	// no cache, taking one drags its data over and back, at several times its cost.
	grace = 300 * time.Microsecond
	// A worker that is waited for in this many Sweeps in a row gives up a task for good.
	maxLag = 3
)

// Team is a backend's kernels and the threads that run them. One goroutine drives it at a time.
type Team struct {
	*kernel.Backend
	bells []chan struct{} // one for each worker but the driver, which is worker 0

	body        func(worker, task int)
	edges       []int // of the workers' ranges: even or swept
	even, swept []int
	backward    bool
	shares      []share      // by worker
	pending     atomic.Int64 // tasks not yet finished
	fault       atomic.Pointer[any]
}

// share counts the unclaimed tasks of one worker's range, on a cache line of its own. A worker keeps
// to the same range from loop to loop, where its cache is warm, and helps the others when it is through.
type share struct {
	left    atomic.Int64
	guarded atomic.Int64 // the size of the range in a Sweep, and otherwise 0
	awaited atomic.Bool
	lag     int // the driver's count of Sweeps in a row in which it was awaited
	_       [96]byte
}

// busy reports whether a guarded range is begun and not finished.
func (s *share) busy() bool {
	left := s.left.Load()
	return 0 < left && left < s.guarded.Load()
}

// await gives a busy owner some time to finish.
func (s *share) await() {
	s.awaited.Store(true)
	for deadline := time.Now().Add(grace); s.busy(); {
		if time.Until(deadline) < 0 {
			s.guarded.Store(0) // so that no other worker waits again
		}
	}
}

// New starts a team of the given number of threads, or one for each core if that is not positive.
func New(backend *kernel.Backend, threads int) *Team {
	if threads <= 0 {
		threads = runtime.GOMAXPROCS(0)
	}
	t := &Team{Backend: backend, bells: make([]chan struct{}, threads-1), shares: make([]share, threads)}
	t.even, t.swept = make([]int, threads+1), make([]int, threads+1)
	for i := range t.bells {
		t.bells[i] = make(chan struct{}, 1)
		go t.serve(i+1, t.bells[i])
	}
	return t
}

// Solo returns a team with t's kernels and no thread but the caller's, for use inside a task.
func (t *Team) Solo() *Team { return &Team{Backend: t.Backend} }

// Size returns the number of threads.
func (t *Team) Size() int { return len(t.bells) + 1 }

// Close ends the workers.
func (t *Team) Close() {
	for _, bell := range t.bells {
		close(bell)
	}
	t.bells = nil
}

// For runs body once for each task in [0, tasks) and waits for all. Any worker may get any task,
// so results belong in per-task slots and only scratch space in per-worker ones.
// A panic in body is raised again in the caller. For allocates nothing.
func (t *Team) For(tasks int, body func(worker, task int)) { t.loop(tasks, false, false, body) }

// Sweep is For over data that the next loop visits again, and can take each worker's tasks backward.
// Going to and fro over data that overflows a cache begins each loop with what the last one left there.
func (t *Team) Sweep(tasks int, backward bool, body func(worker, task int)) {
	t.loop(tasks, backward, true, body)
}

func (t *Team) loop(tasks int, backward, guard bool, body func(worker, task int)) {
	if len(t.bells) == 0 || tasks <= 1 {
		for left := tasks; left > 0; left-- {
			body(0, pick(0, tasks, left, backward))
		}
		return
	}
	t.body, t.backward = body, backward
	t.divide(tasks, guard)
	t.pending.Store(int64(tasks))
	for owner := range t.shares {
		size, guarded := int64(t.edges[owner+1]-t.edges[owner]), int64(0)
		if guard {
			guarded = size
		}
		t.shares[owner].guarded.Store(guarded)
		t.shares[owner].left.Store(size)
	}
	for _, bell := range t.bells {
		select {
		case bell <- struct{}{}:
		default:
		}
	}
	t.drain(0)
	for t.pending.Load() > 0 {
		runtime.Gosched()
	}
	if fault := t.fault.Swap(nil); fault != nil {
		panic(*fault)
	}
}

func (t *Team) serve(worker int, bell <-chan struct{}) {
	for range bell {
		for idle := time.Now(); time.Since(idle) < patience; {
			if t.drain(worker) {
				idle = time.Now()
			}
		}
	}
}

// divide sets the workers' ranges. Sweeps keep theirs, and follow the cores' speeds a task at a time.
func (t *Team) divide(tasks int, sweeping bool) {
	last := len(t.shares)
	if t.edges = t.even; sweeping {
		t.edges = t.swept
	}
	if t.edges[last] != tasks {
		for owner := range t.edges {
			t.edges[owner] = owner * tasks / last
		}
	}
	for owner := 0; sweeping && owner < last; owner++ {
		s := &t.shares[owner]
		if s.lag++; !s.awaited.Swap(false) {
			s.lag = 0
		}
		switch {
		case s.lag < maxLag || t.edges[owner+1]-t.edges[owner] < 2:
		case owner+1 < last && t.shares[owner+1].lag == 0:
			t.edges[owner+1]--
			s.lag = 0
		case owner > 0:
			t.edges[owner]++
			s.lag = 0
		}
	}
}

// pick returns the next of the tasks from lo to hi, when left of them are left.
func pick(lo, hi, left int, backward bool) int {
	if backward {
		return lo + left - 1
	}
	return hi - left
}

// drain reads the loop's fields only while it holds a task, when the driver cannot be changing them.
func (t *Team) drain(worker int) (worked bool) {
	for i := range t.shares {
		owner := (worker + i) % len(t.shares)
		if owner != worker && t.shares[owner].busy() {
			t.shares[owner].await()
		}
		for counter := &t.shares[owner].left; counter.Load() > 0; {
			if left := int(counter.Add(-1)) + 1; left > 0 {
				t.run(worker, pick(t.edges[owner], t.edges[owner+1], left, t.backward))
				worked = true
			}
		}
	}
	return worked
}

func (t *Team) run(worker, task int) {
	defer func() {
		if fault := recover(); fault != nil {
			kept := fault // a copy, so that only a panic allocates
			t.fault.Store(&kept)
		}
		t.pending.Add(-1)
	}()
	t.body(worker, task)
}
