package stream

import (
	"cmp"
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Chunk is a run of whole records.
type Chunk struct {
	Data []byte
	Line int // the number of its first line
}

// Pipeline says how to read a text in parallel. A B is what one chunk yields; each is used again and again.
type Pipeline[B any] struct {
	Threads int                    // 0 is one for each core
	Cut     func(lines []byte) int // the length of the whole records among whole lines; nil if a record is a line
	Parse   func(*B, Chunk) error  // runs on any thread
	Merge   func(*B) error         // runs on the caller's, in the text's order
}

type job[B any] struct {
	Chunk
	batch B
	done  chan error
}

// Each reads the rest of t. One goroutine reads and decompresses while others parse, and the error
// returned is the first in the text's order.
func Each[B any](t *Text, p Pipeline[B]) error {
	threads := usable(p.Threads)
	depth := 2*threads + 2
	idle, unparsed, inOrder := make(chan *job[B], depth), make(chan *job[B], depth), make(chan *job[B], depth)
	for range depth {
		idle <- &job[B]{done: make(chan error, 1)}
	}
	var group sync.WaitGroup
	defer group.Wait()
	defer close(idle)
	defer t.source.stop()

	var readErr error
	group.Go(func() {
		defer close(inOrder)
		defer close(unparsed)
		for j := range idle {
			if j.Chunk, readErr = t.next(j.Data, p.Cut); len(j.Data) == 0 {
				return
			}
			unparsed <- j
			inOrder <- j
		}
	})
	for range threads {
		group.Go(func() {
			for j := range unparsed {
				j.done <- p.Parse(&j.batch, j.Chunk)
			}
		})
	}
	var watch MemoryWatch
	for j := range inOrder {
		if err := <-j.done; err != nil {
			return err
		}
		if err := p.Merge(&j.batch); err != nil {
			return err
		}
		if err := watch.Add(len(j.Data)); err != nil {
			return err
		}
		idle <- j
	}
	return readErr
}

// next hands over the buffer's whole records, and takes spare as the new buffer.
// The chunk is empty at the end of the text.
func (t *Text) next(spare []byte, cut func([]byte) int) (Chunk, error) {
	for {
		if err := t.fill(chunkSize); err != nil {
			return Chunk{}, err
		}
		length := t.whole
		if cut != nil && !t.ended {
			length = cut(t.buffer[:length])
		}
		if length > 0 || t.ended {
			chunk := Chunk{t.buffer[:length], t.Line}
			t.Skip(length)
			t.buffer = append(spare[:0], t.buffer...)
			return chunk, nil
		}
	}
}

// ForEach runs tasks in parallel until one fails or ctx is done. Its error is that of the lowest task that failed.
func ForEach(ctx context.Context, threads, tasks int, run func(task int) error) error {
	errs := make([]error, tasks)
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(usable(threads), tasks) {
		group.Go(func() {
			for task := int(next.Add(1)) - 1; task < tasks && ctx.Err() == nil; task = int(next.Add(1)) - 1 {
				if errs[task] = run(task); errs[task] != nil {
					next.Store(int64(tasks))
				}
			}
		})
	}
	group.Wait()
	return cmp.Or(ctx.Err(), cmp.Or(errs...))
}

func usable(threads int) int {
	if cores := runtime.GOMAXPROCS(0); threads <= 0 || threads > cores {
		return cores
	}
	return threads
}
