package matrix

import (
	"math"
	"slices"
)

// Bounds on a feature's center over its spread, which is the factor by which cancellation magnifies rounding.
const (
	mildRatio  = 64
	roughRatio = 2048
)

// centring says how products can leave the data as it lies: they multiply by the stored values,
// then scale, and subtract the center as a matrix of rank one. That cancels digits of a feature
// whose center dwarfs its spread, so the plan proves a bound on that, or singles such features out.
type centring struct {
	ratio float64   // the bound
	early []float64 // what to subtract from stored values as they are loaded; nil for nothing
	late  []term    // the rest of the center, scaled
	loss  float64   // about the most that rounding then adds to a product with a unit vector, in norm
}

// onLoad stands for no such plan: dense data is standardized as it is loaded.
var onLoad = &centring{}

func (v *View) planCentring() *centring {
	const fewestRows = 512 // below it the proof costs more than it saves
	plan, late := &centring{}, v.center
	switch {
	case !slices.ContainsFunc(v.center, func(c float64) bool { return c != 0 }):
		return plan
	case v.IsSparse():
		late = slices.Clone(late)
		for _, j := range v.offsetColumns(v.centered()) {
			if plan.early == nil {
				plan.early = make([]float64, v.cols)
			}
			plan.early[j], late[j] = late[j], 0
		}
	case v.rows < fewestRows:
		plan.ratio = math.Inf(1)
	default:
		plan.ratio = v.boundRatio(v.centered())
	}
	late = times(late, v.scale)
	plan.late = []term{{ones(v.rows), late, v.top}}
	var squares float64
	for _, c := range late {
		squares += c * c
	}
	// Errors grow as the root of a sum's length. Squares that underflow must not pass for no center.
	plan.loss = 0x1p-52 * math.Sqrt(float64(max(v.rows, v.cols))*float64(v.rows)*max(squares, 1e-290))
	return plan
}

func (v *View) centered() (features []int) {
	for j, c := range v.center {
		if c != 0 {
			features = append(features, j)
		}
	}
	return features
}

// spread gathers, from some of a feature's values, a lower bound on its squared norm over its squared center.
type spread float64

func (s *spread) add(x, center float64) {
	relative := x/center - 1
	*s += spread(relative * relative)
}

func (s spread) mild(rows int) bool { return s*mildRatio*mildRatio >= spread(rows) }

// boundRatio returns the bound that a sample of dense rows proves for the open features, or mildRatio if that is more.
func (v *View) boundRatio(open []int) float64 {
	probes, spreads := max(32, v.rows/64), make([]spread, v.cols)
	for probe := 0; probe < probes && len(open) > 0; probe++ {
		i := v.top + probe*(v.rows/probes)
		p := v.overlap(i, i+1)[0]
		down, across := orient(p.dense.ColMajor, p.dense.Stride, 1)
		open = slices.DeleteFunc(open, func(j int) bool {
			spreads[j].add(valueAt(p.dense.F64, p.dense.F32, (i-p.top)*down+j*across), v.center[j])
			return spreads[j].mild(v.rows)
		})
	}
	ratio := float64(mildRatio)
	for _, j := range open {
		ratio = max(ratio, math.Sqrt(float64(v.rows)/float64(spreads[j])))
	}
	return ratio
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
