// Package pooled finds the principal components of data that is all in one place.
//
// It searches the short side of the data, on its Gram matrix when that is small and otherwise
// by block Lanczos, and then measures the residuals of what it found.
package pooled

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	defaultTolerance  = 1e-7
	defaultIterations = 5000
	defaultBlock      = 8 // a cache line, and about as many columns as a dense pass multiplies while it waits for memory
)

var (
	errTooLarge = errors.New("the variances overflow float64, or the data is not finite: rescale it")
	errTooSmall = errors.New("the variances are too small for float64: rescale the data")
)

// Options says what to find and when to stop. All but Components have a default.
type Options struct {
	Components int
	// Block is the number of vectors in a Lanczos step. It grows where an eigenvalue may repeat more often.
	Block int
	// MaxIterations bounds the steps, each a product with the data and one with its transpose.
	// The Gram matrix counts as one.
	MaxIterations int
	// Tolerance bounds linalg.RelativeResidual. A negative one runs all MaxIterations.
	Tolerance float64
	Seed      uint64
	// Operator, if not nil, does all products with the data, on up to max(Components, Block, 8) columns.
	Operator matrix.Operator
	// Progress, if not nil, is told the negated sum of the values and the largest residual:
	// estimates during the search, and measurements at the end.
	Progress func(iteration int, objective, residual float64)
}

// Result holds min(Components, samples, features) eigenpairs of DᵀD.
type Result struct {
	// Values descend. Those not above linalg.Floor of the first are beyond the rank.
	Values []float64
	// Vectors has orthonormal columns, and Scores is D·Vectors.
	Vectors, Scores kernel.Matrix
	// Residual is the largest relative residual, measured on the data or on its Gram matrix.
	Residual          float64
	Iterations, Block int
	Converged         bool
}

// solver is one run. Its Options have the defaults filled in.
type solver struct {
	Options
	ctx      context.Context
	team     *team.Team
	data     *matrix.View
	products *matrix.Products // the Operator, unless the caller gave one

	short, long int
	wide, gram  bool
	iterations  int
	between     kernel.Matrix // long × Block, between the two products of a step
	scores      kernel.Matrix // the result's, which hold the basis until then if they can
	vouched     *Result       // all but the vectors, if the Gram matrix has shown that they converge
}

// PCA returns the leading eigenpairs of DᵀD, with the same bits on any number of threads.
func PCA(ctx context.Context, t *team.Team, data *matrix.View, o Options) (*Result, error) {
	s, err := newSolver(ctx, t, data, o)
	if err != nil {
		return nil, err
	}
	samples, _ := data.Dims()
	s.scores = kernel.NewMatrix(samples, s.Components)
	found, complete, err := s.search()
	if err != nil {
		return nil, err
	}
	if s.vouched != nil {
		return s.finishVouched(found)
	}
	return s.finish(found, complete)
}

func newSolver(ctx context.Context, t *team.Team, data *matrix.View, o Options) (*solver, error) {
	samples, features := data.Dims()
	switch {
	case samples == 0 || features == 0:
		return nil, fmt.Errorf("the data is empty: %d samples of %d features", samples, features)
	case o.Components < 1:
		return nil, fmt.Errorf("the number of components must be positive, not %d", o.Components)
	case o.Block < 0 || o.MaxIterations < 0 || math.IsNaN(o.Tolerance):
		return nil, fmt.Errorf("block %d, iteration limit %d or tolerance %g makes no sense", o.Block, o.MaxIterations, o.Tolerance)
	}
	s := &solver{Options: o, ctx: ctx, team: t, data: data, wide: samples < features}
	s.short, s.long = min(samples, features), max(samples, features)
	s.Components = min(o.Components, s.short)
	s.Block = min(cmp.Or(o.Block, defaultBlock), s.short)
	s.MaxIterations = cmp.Or(o.MaxIterations, defaultIterations)
	s.Tolerance = cmp.Or(o.Tolerance, defaultTolerance)
	if o.Operator == nil {
		s.gram = !data.IsSparse() && s.gramPays()
		s.products = data.Products(t, max(s.Components, s.Block))
		s.products.Watch(ctx)
		s.Operator = s.products
	}
	what := fmt.Sprintf("finding %d components of %d × %d data", s.Components, samples, features)
	return s, cmp.Or(ctx.Err(), memory.Require(s.bytes(), what))
}

// gramPays tells whether the Gram matrix costs less than the Lanczos steps
// that a slowly decaying spectrum takes, and is small beside the data or the basis.
func (s *solver) gramPays() bool {
	return s.direct() || s.short <= 400+30*s.Components && 8*int64(s.short)*int64(s.short) <= s.data.Bytes()/6
}

// direct tells whether a Lanczos basis would fill much of the short side, so that a dense eigensolver does better.
func (s *solver) direct() bool { return s.short <= 2*capacity(s.Components, s.Block) }

// bytes estimates the most memory that the run holds beside the data.
func (s *solver) bytes() int64 {
	const eigenCopies = 6 // of the matrix that linalg.Leading solves, with its rotations
	short, long, k, block := float64(s.short), float64(s.long), float64(s.Components), float64(s.Block)
	basis := min(float64(capacity(s.Components, s.Block))+k+block, short)
	if s.gram && s.direct() {
		basis = short
	}
	values := (short+long)*(3*k+2*block) + short*basis + eigenCopies*basis*basis
	if s.gram {
		values += short * short
	}
	return int64(min(8*values, 1<<62))
}

// newBasis returns room for that many vectors on the short side, with any values in it.
func (s *solver) newBasis(vectors int) kernel.Matrix {
	if s.short*vectors <= len(s.scores.Data) {
		return kernel.Shape(s.scores.Data, s.short, vectors)
	}
	return kernel.NewMatrix(s.short, vectors)
}

func (s *solver) report(values []float64, residual float64) {
	if s.Progress == nil {
		return
	}
	var objective float64
	for _, value := range values {
		objective -= value
	}
	s.Progress(s.iterations, objective, residual)
}

// checkFinite guards the eigensolvers, whose input is where overflow first shows.
func checkFinite(m kernel.Matrix) error {
	for i := range m.Rows {
		for _, x := range m.Row(i) {
			if !(math.Abs(x) <= math.MaxFloat64) {
				return errTooLarge
			}
		}
	}
	return nil
}
