package matrix

import (
	"iter"

	"github.com/sonata-go/sonata/kernel"
)

// panelShape is the most lines and places that go to a kernel at once.
type panelShape struct{ lines, places int }

var (
	// A streamed panel has long lines for the hardware's prefetcher, and stays in the second-level cache once loaded.
	streamed = panelShape{24, 2048}
	// The kernels prefetch the block to the right of the one that they multiply. Along the lines they cut
	// their own blocks, and so guess wrong once a panel. Across them, a tall panel reuses its part of the result.
	tiledAlong, tiledAcross = panelShape{48, 1 << 14}, panelShape{96, 512}
)

// panels yields the lines and places of each panel of w, in storage order.
func (w *window) panels(shape panelShape) iter.Seq2[span, span] {
	return func(yield func(lines, places span) bool) {
		height := shape.lines * max(1, 256/w.places.len())
		for line := w.lines.from; line < w.lines.to; line += height {
			for place := w.places.from; place < w.places.to; place += shape.places {
				if !yield(w.lines.step(line, height), w.places.step(place, shape.places)) {
					return
				}
			}
		}
	}
}

// multiplyDense sets dst = base + f·x.
func (s *sweep) multiplyDense(own *scratch, dst, base kernel.Matrix, f *factor, x kernel.Matrix) {
	k, panel, shape := s.team.Backend, *f, streamed
	if f.asStored() && x.Cols > 1 {
		shape, _ = orient(f.across, tiledAlong, tiledAcross)
	}
	for panel.lines, panel.places = range f.panels(shape) {
		if s.ctx.Err() != nil {
			return
		}
		outer, inner := orient(f.across, panel.lines.minus(f.lines.from), panel.places.minus(f.places.from))
		out := rowsOf(dst, outer)
		sofar := out
		if inner.from == 0 {
			sofar = rowsOf(base, outer)
		}
		if a := panel.values(k, &own.panel); f.across {
			k.ApplyT(out, sofar, a, rowsOf(x, inner))
		} else {
			k.Apply(out, sofar, a, rowsOf(x, inner))
		}
	}
}

func (f *factor) asStored() bool { return !f.narrow() && f.standard == nil && f.early == nil }

// values returns a dense factor in place, or else loaded into spare.
func (f *factor) values(k *kernel.Backend, spare *buffer) kernel.Matrix {
	if f.asStored() {
		return f.inPlace()
	}
	loaded := spare.padded(f.lines.len(), f.places.len())
	f.copyTo(k, loaded, f.standard)
	if f.early != nil {
		for i := range loaded.Rows {
			row := loaded.Row(i)
			for j := range row {
				_, feature := orient(f.colMajor, f.lines.from+i, f.places.from+j)
				row[j] -= f.early[feature]
			}
		}
	}
	return loaded
}
