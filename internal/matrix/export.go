package matrix

import "slices"

// Entries calls visit with each stored entry of a view that IsSparse, scaled, in the same order every time.
// The view shows those entries less the product of its LowRank factors.
func (v *View) Entries(visit func(row, col int, x float64)) {
	early := v.centring().early
	for _, p := range v.parts {
		w := p.cut(v.top, v.top+v.rows)
		for line := w.lines.from; line < w.lines.to; line++ {
			emit := func(place int, x float64) {
				row, col := orient(w.colMajor, line, place)
				if early != nil {
					x -= early[col]
				}
				if v.scaled {
					x *= v.scale[col]
				}
				visit(row+p.top-v.top, col, x)
			}
			if w.sparse != nil {
				w.visit(line, emit)
				continue
			}
			for place := w.places.from; place < w.places.to; place++ {
				emit(place, valueAt(w.dense.F64, w.dense.F32, line*w.dense.Stride+place))
			}
		}
	}
}

// LowRank returns the centring and the deflations that Entries leaves out, as Σ left[t]·right[t]ᵀ.
func (v *View) LowRank() (left, right [][]float64) {
	for _, t := range slices.Concat(v.centring().late, v.terms) {
		left, right = append(left, t.left[v.top-t.top:][:v.rows]), append(right, t.right)
	}
	return left, right
}
