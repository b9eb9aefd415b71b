package matrix

import "slices"

// centring says how products can leave the data as it lies: they multiply by the stored values,
// then scale, and subtract the center as a matrix of rank one. That cancels digits of a feature
// whose center dwarfs its spread, so the plan first proves that there is none, or singles them out.
type centring struct {
	implicit bool      // otherwise the data, all dense, is standardized as it is loaded
	early    []float64 // what to subtract from stored values as they are loaded; nil for nothing
	late     []term    // the rest of the center, scaled
}

// mildRatio bounds a center over its feature's spread. Cancellation then costs at most six bits.
const mildRatio = 64

func (v *View) planCentring() *centring {
	var centered []int
	for j, c := range v.center {
		if c != 0 {
			centered = append(centered, j)
		}
	}
	if len(centered) == 0 {
		return &centring{implicit: true}
	}
	plan, late := &centring{implicit: true}, v.center
	if v.IsSparse() {
		late = slices.Clone(late)
		for _, j := range v.offsetColumns(centered) {
			if plan.early == nil {
				plan.early = make([]float64, v.cols)
			}
			plan.early[j], late[j] = late[j], 0
		}
	} else if !v.provablyMild(centered) {
		return &centring{}
	}
	plan.late = []term{{ones(v.rows), times(late, v.scale), v.top}}
	return plan
}

// spread gathers, from some of a feature's values, a lower bound on its squared norm over its squared center.
type spread float64

func (s *spread) add(x, center float64) {
	relative := x/center - 1
	*s += spread(relative * relative)
}

func (s spread) mild(rows int) bool { return s*mildRatio*mildRatio >= spread(rows) }

// provablyMild looks in a sample of dense rows for proof that all the open features are mild.
func (v *View) provablyMild(open []int) bool {
	probes := min(v.rows, max(32, v.rows/64))
	spreads := make([]spread, v.cols)
	for probe := 0; probe < probes && len(open) > 0; probe++ {
		i := v.top + probe*(v.rows/probes)
		p := v.overlap(i, i+1)[0]
		down, across := orient(p.dense.ColMajor, p.dense.Stride, 1)
		open = slices.DeleteFunc(open, func(j int) bool {
			spreads[j].add(valueAt(p.dense.F64, p.dense.F32, (i-p.top)*down+j*across), v.center[j])
			return spreads[j].mild(v.rows)
		})
	}
	return len(open) == 0
}

// offsetColumns lists the open features that are stored in every sparse row and not provably mild.
// Any other feature holds a zero, so that its norm is at least its center.
func (v *View) offsetColumns(open []int) []int {
	spreads, stored := make([]spread, v.cols), make([]int, v.cols)
	note := func(j int, x float64) {
		stored[j]++
		spreads[j].add(x, v.center[j])
	}
	seen := 0
	settled := func(j int) bool { return stored[j] < seen || spreads[j].mild(v.rows) }
	for _, p := range v.parts {
		if p.sparse == nil {
			continue
		}
		w := p.cut(v.top, v.top+v.rows)
		if w.colMajor {
			seen += w.places.len()
			for _, j := range open {
				if w.seek(j).len() >= w.places.len() {
					w.visit(j, func(_ int, x float64) { note(j, x) })
				}
			}
			open = slices.DeleteFunc(open, settled)
			continue
		}
		for i := w.lines.from; i < w.lines.to && len(open) > 0; i++ {
			seen++
			w.visit(i, note)
			open = slices.DeleteFunc(open, settled)
		}
	}
	return open
}
