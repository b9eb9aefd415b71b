package matrix

import (
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Load fills dst with the view's values from row top and column left on.
func (v *View) Load(k *kernel.Backend, dst kernel.Matrix, top, left int) {
	v.checkRows(top, top+dst.Rows)
	if left < 0 || left+dst.Cols > v.cols {
		panic(mat.ErrColAccess)
	}
	if dst.Cols > 0 {
		v.load(k, dst, span{top, top + dst.Rows}, span{left, left + dst.Cols}, false)
	}
}

// load copies a rectangle of the view to dst, or its transpose under colMajor.
func (v *View) load(k *kernel.Backend, dst kernel.Matrix, rows, cols span, colMajor bool) {
	rows = rows.minus(-v.top)
	for _, p := range v.overlap(rows.from, rows.to) {
		w := p.cut(rows.from, rows.to)
		own := w.rows()
		w.lines, w.places = orient(w.colMajor, own.minus(p.top), cols)
		down, across := orient(colMajor, own.minus(rows.from), cols.minus(cols.from))
		if out := dst.Slice(down.from, down.to, across.from, across.to); w.colMajor == colMajor {
			w.copyTo(k, out, v)
		} else {
			w.copyAcross(out, v)
		}
	}
	for _, t := range v.terms {
		down, across := orient(colMajor, t.left[rows.from-t.top:rows.to-t.top], t.right[cols.from:cols.to])
		for i, weight := range down {
			k.Axpby(dst.Row(i), 1, dst.Row(i), -weight, across)
		}
	}
}

// colMajor tells which way load is faster.
func (v *View) colMajor() bool { return len(v.parts) > 0 && v.parts[0].cut(0, 0).colMajor }

// Columns returns a dense copy of the listed columns, as the view shows them.
func (v *View) Columns(t *team.Team, index []int) kernel.Matrix {
	const height = 1024
	dst := kernel.NewMatrix(v.rows, len(index))
	slot := make([]int32, v.cols) // one more than a feature's last position in index
	for j, feature := range index {
		slot[feature] = int32(j + 1)
	}
	t.For(ceilDiv(v.rows, height), func(_, task int) {
		rows := span{v.top, v.top + v.rows}.step(v.top+task*height, height)
		for _, p := range v.overlap(rows.from, rows.to) {
			w := p.cut(rows.from, rows.to)
			w.pick(rowsOf(dst, w.rows().minus(v.top)), index, slot)
		}
		for i := rows.from; i < rows.to; i++ {
			out := dst.Row(i - v.top)
			for j, feature := range index {
				out[j] = v.standardized(out[slot[feature]-1], feature)
			}
			for _, term := range v.terms {
				for j, feature := range index {
					out[j] -= term.left[i-term.top] * term.right[feature]
				}
			}
		}
	})
	return dst
}

// pick writes the stored values of each listed feature to its slot among the columns of a zero dst.
func (w *window) pick(dst kernel.Matrix, index []int, slot []int32) {
	rows := w.rows().minus(w.top)
	switch {
	case w.dense != nil:
		down, across := orient(w.colMajor, w.dense.Stride, 1)
		for i := range dst.Rows {
			out := dst.Row(i)
			for j, feature := range index {
				out[j] = valueAt(w.dense.F64, w.dense.F32, (rows.from+i)*down+feature*across)
			}
		}
	case w.colMajor:
		for j, feature := range index {
			w.visit(feature, func(row int, x float64) { dst.Row(row - rows.from)[j] = x })
		}
	default:
		for i := range dst.Rows {
			w.visit(rows.from+i, func(feature int, x float64) {
				if slot[feature] > 0 {
					dst.Row(i)[slot[feature]-1] = x
				}
			})
		}
	}
}
