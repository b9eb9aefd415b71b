package matrix

import (
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// panelEntries is about how many sparse entries go to a kernel at once.
const panelEntries = 4096

// multiplySparse sets dst = base + f·x, a run of lines at a time.
func (s *sweep) multiplySparse(own *scratch, dst, base kernel.Matrix, f *factor, x kernel.Matrix) {
	if f.across {
		start(dst, base)
	}
	offsets := f.sparse.Start
	for line := f.lines.from; line < f.lines.to && s.ctx.Err() == nil; {
		count, _ := slices.BinarySearch(offsets[line:f.lines.to], offsets[line]+panelEntries)
		lines := span{line, line + count}
		a, rows := f.compressed(s.team.Backend, &own.entries, lines), lines.minus(f.lines.from)
		if f.across {
			s.team.Scatter(dst, a, rowsOf(x, rows))
		} else {
			s.team.Gather(rowsOf(dst, rows), rowsOf(base, rows), a, x)
		}
		line = lines.to
	}
}

// compressed returns lines of a sparse factor for the kernels, with as little as possible copied to spare.
func (f *factor) compressed(k *kernel.Backend, spare *kernel.Sparse, lines span) kernel.Sparse {
	s := f.sparse
	offsets := s.Start[lines.from : lines.to+1]
	if f.asStored() && f.whole() {
		return kernel.Sparse{Start: offsets, Index: s.Index, Value: s.F64}
	}
	first, last := offsets[0], offsets[lines.len()]
	spare.Start, spare.Index, spare.Value = spare.Start[:0], spare.Index[:0], spare.Value[:0]
	if f.early == nil && f.whole() {
		for _, e := range offsets {
			spare.Start = append(spare.Start, e-first)
		}
		spare.Value = slices.Grow(spare.Value, last-first)[:last-first]
		k.Widen(spare.Value, s.F32[first:last])
		return kernel.Sparse{Start: spare.Start, Index: s.Index[first:last], Value: spare.Value}
	}
	spare.Start = append(spare.Start, 0)
	for line := lines.from; line < lines.to; line++ {
		f.visit(line, func(place int, x float64) {
			if f.early != nil {
				_, feature := orient(f.colMajor, line, place)
				x -= f.early[feature]
			}
			spare.Index, spare.Value = append(spare.Index, int32(place-f.places.from)), append(spare.Value, x)
		})
		spare.Start = append(spare.Start, len(spare.Index))
	}
	return *spare
}
