package main

import (
	"context"
	"math"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	floorTasks = 64
	floorTime  = 20 * time.Millisecond // for each way of reading
)

// reader takes in every value of a, with the help of a short vector and some room for sums.
type reader func(k *kernel.Backend, a kernel.Matrix, short, sums []float64)

func readByDots(k *kernel.Backend, a kernel.Matrix, short, sums []float64) {
	k.Gram(kernel.Shape(sums, a.Rows, 1), a, kernel.Shape(short, 1, a.Cols))
}

func readBySums(k *kernel.Backend, a kernel.Matrix, short, sums []float64) {
	k.Apply(kernel.Shape(sums, 1, a.Cols), kernel.Matrix{}, kernel.Shape(short, 1, a.Rows), a)
}

// floor times the traffic that an iteration cannot avoid: one read of the data, and one read and write of X and Y.
// It has all that the iteration has (packed data, huge pages, waiting workers, sweeps to and fro),
// and reports the fastest of several ways to read.
func floor(_ context.Context, data mat.Matrix, r request) (reply, error) {
	backend, err := kernel.Select(r.Backend)
	if err != nil {
		return nil, err
	}
	crew := team.New(backend, 0)
	defer crew.Close()
	samples, features := data.Dims()
	const grain = 32 * 256 // every shape below divides it
	values, state := linalg.Random(samples*features/grain, grain, 1), linalg.Random(2*r.Agents*features/8, 8, 2)
	short, sums := linalg.Random(1, grain, 3).Data, kernel.NewMatrix(crew.Size(), grain)

	best := math.Inf(1)
	for _, read := range []reader{readByDots, readBySums} {
		for _, width := range []int{32, 256, 1024} {
			pass := func(worker, task int) {
				for row := values.Rows * task / floorTasks; row < values.Rows*(task+1)/floorTasks; row++ {
					read(backend, kernel.Shape(values.Row(row), grain/width, width), short, sums.Row(worker))
				}
				own := state.Slice(state.Rows*task/floorTasks, state.Rows*(task+1)/floorTasks, 0, state.Cols).Data
				backend.Axpby(own, -0.5, own, -0.5, own)
			}
			best = min(best, timeSweeps(crew, pass))
		}
	}
	return reply{"seconds": best}, nil
}

func timeSweeps(crew *team.Team, pass func(worker, task int)) float64 {
	crew.Sweep(floorTasks, true, pass)
	began, count := time.Now(), 0
	for ; count < 2 || time.Since(began) < floorTime; count++ {
		crew.Sweep(floorTasks, count%2 == 1, pass)
	}
	return time.Since(began).Seconds() / float64(count)
}
