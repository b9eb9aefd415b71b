package team

import (
	"slices"
	"sync/atomic"
	"testing"
)

func TestEveryTaskRunsOnce(t *testing.T) {
	for _, threads := range []int{1, 2, 5} {
		crew := New(nil, threads)
		for tasks := range 200 {
			runs := make([]atomic.Int32, tasks)
			crew.Sweep(tasks, tasks%3 == 0, func(_, task int) { runs[task].Add(1) })
			for task := range runs {
				if got := runs[task].Load(); got != 1 {
					t.Fatalf("%d threads: task %d of %d ran %d times", threads, task, tasks, got)
				}
			}
		}
		crew.Close()
	}
}

func TestSweepsShiftWorkFromALaggingWorker(t *testing.T) {
	crew := New(nil, 3)
	defer crew.Close()
	for range 10 * maxLag {
		crew.shares[1].awaited.Store(true)
		crew.divide(12, true)
	}
	if want := []int{0, 4, 5, 12}; !slices.Equal(crew.edges, want) {
		t.Errorf("the ranges' edges are %v, want %v", crew.edges, want)
	}
	var sum atomic.Int64
	crew.Sweep(12, true, func(_, task int) { sum.Add(1 << (4 * task)) })
	if sum.Load() != 0x111111111111 {
		t.Errorf("the tasks ran %x times", sum.Load())
	}
}

func TestPanicReachesTheCaller(t *testing.T) {
	crew := New(nil, 3)
	defer crew.Close()
	defer func() {
		if got := recover(); got != "task 7" {
			t.Errorf("recovered %v", got)
		}
	}()
	crew.For(20, func(_, task int) {
		if task == 7 {
			panic("task 7")
		}
	})
}

func TestForAllocatesNothing(t *testing.T) {
	crew := New(nil, 2)
	defer crew.Close()
	body := func(_, _ int) {}
	if got := testing.AllocsPerRun(50, func() { crew.For(16, body) }); got != 0 {
		t.Errorf("%v allocations", got)
	}
}
