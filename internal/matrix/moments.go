package matrix

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Moments describes each column. Sums too large for a float64 are infinite.
type Moments struct{ Sum, Squares, Min, Max []float64 }

// CellError reports a value that is not finite. Its fields count from 0, and its message from 1.
type CellError struct {
	Row, Col int
	Value    float64
}

func (e *CellError) Error() string {
	return fmt.Sprintf("sample %d, feature %d is %v: every value must be finite", e.Row+1, e.Col+1, e.Value)
}

// Moments describes the columns of the view less about, which may be nil.
// A NaN or an infinity among the values is a *CellError.
func (v *View) Moments(t *team.Team, about []float64) (Moments, error) {
	if about == nil {
		about = make([]float64, v.cols)
	} else if len(about) != v.cols {
		panic(mat.ErrShape)
	}
	total, spares := newMoments(v.cols), make([]buffer, t.Size())
	for _, p := range v.parts {
		w := p.cut(v.top, v.top+v.rows)
		// A tally is a product with ones, five values wide, whose sum runs over the samples.
		f := factor{window: w, across: !w.colMajor}
		strips, groups := f.grid(5)
		byLine, byPlace := orient(f.across, strips, groups)
		partials := []Moments{total}
		for range groups - 1 {
			partials = append(partials, newMoments(v.cols))
		}
		t.For(strips*groups, func(worker, task int) {
			own := w
			own.lines, own.places = w.lines.share(task/byPlace, byLine, 1), w.places.share(task%byPlace, byPlace, lineFloat)
			_, group := orient(f.across, task/byPlace, task%byPlace)
			if p.sparse != nil && len(v.terms) == 0 {
				v.tallySparse(partials[group], &own, about)
			} else {
				v.tallyDense(t.Backend, partials[group], &own, about, &spares[worker])
			}
		})
		for _, m := range partials[1:] {
			for j := range v.cols {
				total.merge(j, m.Sum[j], m.Squares[j], m.Min[j], m.Max[j])
			}
		}
	}
	return total, v.findNonFinite(t, total.Squares)
}

func newMoments(cols int) Moments {
	return Moments{make([]float64, cols), make([]float64, cols), slices.Repeat([]float64{math.Inf(1)}, cols), slices.Repeat([]float64{math.Inf(-1)}, cols)}
}

func (m *Moments) merge(j int, sum, squares, least, most float64) {
	m.Sum[j] += sum
	m.Squares[j] += squares
	if least < m.Min[j] {
		m.Min[j] = least
	}
	if most > m.Max[j] {
		m.Max[j] = most
	}
}

func (v *View) tallyDense(k *kernel.Backend, m Moments, w *window, about []float64, spare *buffer) {
	panel := *w
	for line := w.lines.from; line < w.lines.to; line += panelLines {
		for place := w.places.from; place < w.places.to; place += panelPlaces {
			panel.lines, panel.places = w.lines.step(line, panelLines), w.places.step(place, panelPlaces)
			rows, cols := orient(w.colMajor, panel.lines, panel.places)
			var values kernel.Matrix
			if w.dense != nil && !w.narrow() && v.center == nil && len(v.terms) == 0 {
				values = panel.inPlace()
			} else {
				values = spare.padded(panel.lines.len(), panel.places.len())
				v.load(k, values, rows.minus(v.top-w.top), cols, w.colMajor)
			}
			for i := range values.Rows {
				for e, x := range values.Row(i) {
					_, j := orient(w.colMajor, i, e)
					j += cols.from
					x -= about[j]
					m.merge(j, x, x*x, x, x)
				}
			}
		}
	}
}

func (v *View) tallySparse(m Moments, w *window, about []float64) {
	rows, cols := orient(w.colMajor, w.lines, w.places)
	stored := make([]int, cols.len())
	for line := w.lines.from; line < w.lines.to; line++ {
		w.visit(line, func(place int, x float64) {
			_, j := orient(w.colMajor, line, place)
			x = v.standardized(x, j) - about[j]
			m.merge(j, x, x*x, x, x)
			stored[j-cols.from]++
		})
	}
	for j := cols.from; j < cols.to; j++ {
		if zeros := float64(rows.len() - stored[j-cols.from]); zeros > 0 {
			x := v.standardized(0, j) - about[j]
			m.merge(j, zeros*x, zeros*x*x, x, x)
		}
	}
}

// findNonFinite searches the columns whose squares are not finite, which overflow may also explain.
func (v *View) findNonFinite(t *team.Team, squares []float64) error {
	var suspects []int
	for j, sum := range squares {
		if !finite(sum) {
			suspects = append(suspects, j)
		}
	}
	if len(suspects) == 0 {
		return nil
	}
	height := ceilDiv(1<<20, len(suspects))
	for top := 0; top < v.rows; top += height {
		values := v.Rows(top, min(top+height, v.rows)).Columns(t, suspects)
		if e := slices.IndexFunc(values.Data, func(x float64) bool { return !finite(x) }); e >= 0 {
			return &CellError{Row: top + e/values.Cols, Col: suspects[e%values.Cols], Value: values.Data[e]}
		}
	}
	return nil
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }
