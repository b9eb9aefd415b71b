package matrix

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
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
	total, spares := newTally(v.cols), make([][2]buffer, t.Size())
	for _, p := range v.parts {
		w := p.cut(v.top, v.top+v.rows)
		// The work splits as a product does whose sum runs over the samples.
		f := factor{window: w, across: !w.colMajor}
		g := f.grid(2 * total.Rows)
		partials := []tally{total}
		for range g.groups - 1 {
			partials = append(partials, newTally(v.cols))
		}
		t.For(g.tasks(), func(worker, task int) {
			own, group := g.cell(&f, task)
			if p.sparse != nil && len(v.terms) == 0 {
				v.tallySparse(partials[group], &own.window, about)
			} else {
				v.tallyDense(t.Backend, partials[group], &own.window, about, &spares[worker])
			}
		})
		for _, partial := range partials[1:] {
			for j := range v.cols {
				total.merge(j, partial, j)
			}
		}
	}
	row := func(i int) []float64 { return slices.Clip(total.Row(i)) }
	return Moments{row(0), row(1), row(2), row(3)}, v.findNonFinite(t, row(1))
}

// tally has the rows that kernel.Tally adds to: sums, squares, minima and maxima.
type tally struct{ kernel.Matrix }

func newTally(cols int) tally {
	m := tally{kernel.NewMatrix(4, cols)}
	m.reset()
	return m
}

func (m tally) reset() {
	for i, neutral := range [4]float64{0, 0, math.Inf(1), math.Inf(-1)} {
		fill(m.Row(i), neutral)
	}
}

func (m *tally) add(j int, sum, squares, least, most float64) {
	at, step := m.Data[j:], m.Stride
	at[0] += sum
	at[step] += squares
	if least < at[2*step] {
		at[2*step] = least
	}
	if most > at[3*step] {
		at[3*step] = most
	}
}

// merge adds a column of another tally to column j.
func (m *tally) merge(j int, other tally, column int) {
	at, step := other.Data[column:], other.Stride
	m.add(j, at[0], at[step], at[2*step], at[3*step])
}

func (v *View) tallyDense(k *kernel.Backend, m tally, w *window, about []float64, spares *[2]buffer) {
	panel := *w
	for panel.lines, panel.places = range w.panels(streamed) {
		rows, cols := orient(w.colMajor, panel.lines, panel.places)
		var values kernel.Matrix
		if w.dense != nil && !w.narrow() && v.center == nil && len(v.terms) == 0 {
			values = panel.inPlace()
		} else {
			values = spares[0].padded(panel.lines.len(), panel.places.len())
			v.load(k, values, rows.minus(v.top-w.top), cols, w.colMajor)
		}
		if !w.colMajor {
			k.Tally(m.Slice(0, 4, cols.from, cols.to), values, about[cols.from:])
			continue
		}
		for i := range values.Rows {
			m.addLine(k, cols.from+i, values.Row(i), about[cols.from+i], &spares[1])
		}
	}
}

// addLine adds values of column j, folded into rows of a cache line for the kernel.
func (m *tally) addLine(k *kernel.Backend, j int, values []float64, about float64, spare *buffer) {
	space := spare.shape(5, lineFloat)
	folded, abouts, rows := tally{kernel.Shape(space.Data, 4, lineFloat)}, space.Row(4), len(values)/lineFloat
	folded.reset()
	fill(abouts, about)
	k.Tally(folded.Matrix, kernel.Shape(values, rows, lineFloat), abouts)
	m.add(j, floats.Sum(folded.Row(0)), floats.Sum(folded.Row(1)), slices.Min(folded.Row(2)), slices.Max(folded.Row(3)))
	for _, x := range values[rows*lineFloat:] {
		x -= about
		m.add(j, x, x*x, x, x)
	}
}

func (v *View) tallySparse(m tally, w *window, about []float64) {
	rows, cols := orient(w.colMajor, w.lines, w.places)
	s, stored := w.sparse, make([]int, cols.len())
	for line := w.lines.from; line < w.lines.to; line++ {
		entries := w.seek(line)
		for e := entries.from; e < entries.to; e++ {
			if i, j := orient(w.colMajor, line, int(s.Index[e])); rows.from <= i && i < rows.to {
				x := v.standardized(valueAt(s.F64, s.F32, e), j) - about[j]
				m.add(j, x, x*x, x, x)
				stored[j-cols.from]++
			}
		}
	}
	for j := cols.from; j < cols.to; j++ {
		if zeros := float64(rows.len() - stored[j-cols.from]); zeros > 0 {
			x := v.standardized(0, j) - about[j]
			m.add(j, zeros*x, zeros*x*x, x, x)
		}
	}
}

func fill(dst []float64, x float64) {
	for done := copy(dst, []float64{x}); done < len(dst); {
		done += copy(dst[done:], dst[:done])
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
