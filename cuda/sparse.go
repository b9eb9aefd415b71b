package cuda

import (
	"fmt"
	"math"

	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/kernel"
)

const sparseEntryBytes = 12 // an index and a value

// sparseData is S + left·rightᵀ; see kernels/sparse.cuh.
type sparseData struct {
	byRow, byColumn compressed
	entries         int
	left, right     driver.Pointer
	rank            int
}

// compressed is a kernel.Sparse on the device.
type compressed struct{ start, index, value driver.Pointer }

func (r *resident) loadSparse(view *matrix.View) error {
	if max(r.rows, r.cols) > math.MaxInt32 {
		return fmt.Errorf("sparse data of %d × %d is too large for the GPU's 32-bit indices", r.rows, r.cols)
	}
	byRow, err := compress(r.rows, view.Entries)
	if err != nil {
		return err
	}
	// Taken row by row, each column's entries ascend, and so each agent's lie together.
	byColumn, err := compress(r.cols, func(visit func(line, place int, x float64)) {
		for i := range r.rows {
			for e := byRow.Start[i]; e < byRow.Start[i+1]; e++ {
				visit(int(byRow.Index[e]), i, byRow.Value[e])
			}
		}
	})
	if err != nil {
		return err
	}
	left, right := view.LowRank()
	return r.Do(func() {
		r.sparse = &sparseData{
			byRow: r.clone(byRow), byColumn: r.clone(byColumn), entries: len(byRow.Index), rank: len(left),
			left: driver.Clone(r.Arena, sideBySide(-1, left)), right: driver.Clone(r.Arena, sideBySide(1, right)),
		}
	})
}

func (r *resident) clone(s kernel.Sparse) compressed {
	return compressed{driver.Clone(r.Arena, s.Start), driver.Clone(r.Arena, s.Index), driver.Clone(r.Arena, s.Value)}
}

// compress sorts entries into lines, and keeps their order within each.
func compress(lines int, entries func(visit func(line, place int, x float64))) (kernel.Sparse, error) {
	next := make([]int, lines+2) // while filling, next[line+1] is where the line's next entry goes
	entries(func(line, _ int, _ float64) { next[line+2]++ })
	for line := range lines {
		next[line+2] += next[line+1]
	}
	count := next[lines+1]
	if err := memory.Require(sparseEntryBytes*int64(count), "sorting sparse data for the GPU"); err != nil {
		return kernel.Sparse{}, err
	}
	s := kernel.Sparse{Start: next[:lines+1], Index: make([]int32, count), Value: make([]float64, count)}
	entries(func(line, place int, x float64) {
		s.Index[next[line+1]], s.Value[next[line+1]] = int32(place), x
		next[line+1]++
	})
	return s, nil
}

// sideBySide returns the row-major matrix with these columns, times sign.
func sideBySide(sign float64, columns [][]float64) []float64 {
	if len(columns) == 0 {
		return nil
	}
	m := make([]float64, len(columns)*len(columns[0]))
	for t, column := range columns {
		for i, v := range column {
			m[i*len(columns)+t] = sign * v
		}
	}
	return m
}

// lineThreads shares a warp between the operand's columns and the entries of one of that many lines.
func (s *sparseData) lineThreads(lines, width int) (span, lanes int) {
	span = powerOfTwo(width, warp)
	return span, powerOfTwo(s.entries/lines, warp/span)
}
