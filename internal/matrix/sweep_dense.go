package matrix

import "github.com/sonata-go/sonata/kernel"

// A panel is read as this many streams, and stays in the second-level cache if it must be loaded.
const panelLines, panelPlaces = 24, 1024

// multiplyDense sets dst = base + f·x, a panel at a time in storage order.
func (s *sweep) multiplyDense(own *scratch, dst, base kernel.Matrix, f *factor, x kernel.Matrix) {
	k, panel := s.team.Backend, *f
	for line := f.lines.from; line < f.lines.to && s.ctx.Err() == nil; line += panelLines {
		for place := f.places.from; place < f.places.to; place += panelPlaces {
			panel.lines, panel.places = f.lines.step(line, panelLines), f.places.step(place, panelPlaces)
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
}

// values returns a dense factor in place, or else loaded into spare.
func (f *factor) values(k *kernel.Backend, spare *buffer) kernel.Matrix {
	if !f.narrow() && f.standard == nil && f.early == nil {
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
