// Package workset runs SONATA on a few of the features at a time. A sparse model needs only its
// own columns, so iterations on them are cheap, and one product with all the data shows which are missing.
package workset

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// Data is this process's samples, resident on the agents' device.
type Data struct {
	seam.Data
	matrix.Operator
	View *matrix.View
}

// Load makes the view resident, with products of up to width columns. The caller closes the result.
func Load(ctx context.Context, a *engine.Agents, view *matrix.View, width int) (*Data, error) {
	resident, err := a.Device.Load(a.Team, view)
	if err != nil {
		return nil, err
	}
	operator, err := resident.Operator(width)
	if err != nil {
		return nil, errors.Join(err, resident.Close())
	}
	if products, ok := operator.(*matrix.Products); ok {
		products.Watch(ctx)
	}
	return &Data{Data: resident, Operator: operator, View: view}, nil
}

// Score sets dst = D·x.
func (d *Data) Score(dst, x []float64) error { return d.Mul(Column(dst), Column(x)) }

// Expand sets dst = Dᵀ·r.
func (d *Data) Expand(dst, r []float64) error {
	return d.TMul(Column(dst), kernel.Matrix{}, Column(r))
}

// Column views v as a matrix of one column.
func Column(v []float64) kernel.Matrix { return kernel.Shape(v, len(v), 1) }

// Size is that of all agents' data together.
type Size struct{ Samples, Features, Bytes float64 }

// Measure returns the size of the data of which view is this process's part.
func Measure(a *engine.Agents, view *matrix.View) (Size, error) {
	rows, cols := view.Dims()
	sums := []float64{float64(rows), float64(view.Bytes())}
	err := a.Sum(sums)
	return Size{Samples: sums[0], Features: float64(cols), Bytes: sums[1]}, err
}

// Set is some of a view's features. Its own View is a dense copy of their columns,
// or, where a copy would be large, the whole view, in which the others must be kept at 0.
type Set struct {
	Features []int
	View     *matrix.View
	Copied   bool
}

// smallCopy is a size in bytes that is always worth copying.
const smallCopy = 1 << 20

// NewSet picks the given features, in ascending order, from a view of data of the given size.
func NewSet(a *engine.Agents, view *matrix.View, size Size, features []int) (*Set, error) {
	count := float64(len(features))
	if 2*count > size.Features || 8*size.Samples*count > max(size.Bytes, smallCopy) {
		return &Set{Features: features, View: view}, nil
	}
	columns := view.Columns(a.Team, features)
	copied, err := matrix.NewView(&matrix.Dense{Rows: columns.Rows, Cols: columns.Cols, Stride: columns.Stride, F64: columns.Data})
	return &Set{Features: features, View: copied, Copied: true}, err
}

// Gather returns a vector over the columns of s.View that holds value(j) for each feature j of the set.
func (s *Set) Gather(value func(feature int) float64) []float64 {
	_, dim := s.View.Dims()
	x := make([]float64, dim)
	for at, j := range s.Features {
		x[s.column(at)] = value(j)
	}
	return x
}

// Scatter sets dst, over all features, to x, which is over the columns of s.View.
func (s *Set) Scatter(dst, x []float64) {
	clear(dst)
	for at, j := range s.Features {
		dst[j] = x[s.column(at)]
	}
}

func (s *Set) column(at int) int {
	if s.Copied {
		return at
	}
	return s.Features[at]
}

// Largest returns, in ascending order, the count features of [0, dim) with the highest scores. Scores that
// agree to single precision tie, and the earlier feature wins, so that rounding does not decide among duplicates.
func Largest(dim, count int, score func(feature int) float64) []int {
	type entry struct {
		feature int
		score   float64
	}
	best, bar := make([]entry, 0, 2*count), math.NaN()
	prune := func() {
		slices.SortFunc(best, func(a, b entry) int { return cmp.Or(cmp.Compare(b.score, a.score), a.feature-b.feature) })
		best = best[:min(count, len(best))]
	}
	for j := range dim {
		const dropped = 1<<29 - 1
		if coarse := math.Float64frombits(math.Float64bits(score(j)) &^ dropped); !(coarse <= bar) {
			best = append(best, entry{j, coarse})
		}
		if len(best) == 2*count {
			prune()
			bar = best[count-1].score
		}
	}
	if len(best) > count {
		prune()
	}
	features := make([]int, len(best))
	for at, e := range best {
		features[at] = e.feature
	}
	slices.Sort(features)
	return features
}

// Support returns the positions of the nonzeros of x.
func Support(x []float64) (features []int) {
	for j, v := range x {
		if v != 0 {
			features = append(features, j)
		}
	}
	return features
}
