package regress

import (
	"context"
	"math"

	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/kernel"
)

// affords reports whether the Gram matrix of count vectors of that length costs less than the iterations that it saves.
// Agents have no such shortcut.
func (s *solver) affords(count, length float64) bool {
	const largest, cheap, perByte = 2048, 1e9, 300
	return s.agents.Pooled && count <= largest && count*count*length <= max(cheap, perByte*s.size.Bytes)
}

// updateGram gives the fit a Gram matrix. An old one, whose curvatures are out of date, only slows
// convergence, so it is kept while the steps are good and a new one would cost more than a pass over the data.
func (s *solver) updateGram(ctx context.Context, f *fit) error {
	size := len(f.features)
	cheap := s.size.Samples*float64(size*(size+500)) <= 4*s.size.Bytes // gathering a value costs many products
	if f.gram.Data != nil && (!s.Logistic || !f.slow && !cheap) {
		return nil
	}
	if err := memory.Require(16*int64(size)*int64(size), "the Gram matrix of the selected features"); err != nil {
		return err
	}
	const panelFloats = 1 << 20
	crew, weights := s.agents.Team, s.curvatures(f)
	sum := kernel.NewMatrix(size+1, size+1)
	height := min(panelFloats/(size+1), len(weights))
	panel := kernel.NewMatrix(height, size+1)
	for top := 0; top < len(weights); top += height {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		bottom := min(top+height, len(weights))
		columns, rows := s.data.View.Rows(top, bottom).Columns(crew, f.features), 0
		for i, weight := range weights[top:bottom] {
			if root := math.Sqrt(weight); root > 0 {
				crew.Axpby(panel.Row(rows)[:size], root, columns.Row(i), 0, columns.Row(i))
				panel.Row(rows)[size] = root
				rows++
			}
		}
		s.addUpper(sum, panel.Slice(0, rows, 0, size+1))
	}
	for i := range sum.Rows {
		for j := range i {
			sum.Row(i)[j] = sum.Row(j)[i]
		}
	}
	f.gram = sum
	return nil
}

// addUpper adds aᵀa to the upper triangle of sum, and to some entries below it.
func (s *solver) addUpper(sum, a kernel.Matrix) {
	const strip, depth = 24, 64
	crew := s.agents.Team
	crew.For((a.Cols+strip-1)/strip, func(_, task int) {
		lo, hi := task*strip, min((task+1)*strip, a.Cols)
		part := sum.Slice(lo, hi, lo, a.Cols)
		for top := 0; top < a.Rows; top += depth {
			bottom := min(top+depth, a.Rows)
			crew.ApplyT(part, part, a.Slice(top, bottom, lo, hi), a.Slice(top, bottom, lo, a.Cols))
		}
	})
}
