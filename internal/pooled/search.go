package pooled

import (
	"cmp"
	"math"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/kernel"
)

// reach is how far below its largest eigenvalue one stage of the search can see. Products round
// relative to the largest, so what lies lower is left to a stage that has the larger ones projected out.
const reach = 1e-6

// roughTolerance is the tightest that a first stage can reach on rough products.
const roughTolerance = 1e-8

// pairs are eigenvalues, descending, and their vectors on the short side.
type pairs struct {
	values  []float64
	vectors kernel.Matrix
}

// search returns the leading eigenvectors on the short side, and whether it ended within the iteration limit.
func (s *solver) search() (found kernel.Matrix, complete bool, err error) {
	found, complete = kernel.NewMatrix(s.short, s.Components), true
	var settled []float64
	for len(settled) < s.Components && complete {
		done := len(settled)
		var next pairs
		if s.gram && done == 0 {
			next, complete, err = s.searchGram()
		} else {
			next, complete, err = s.searchData(linalg.Columns(found, 0, done), settled)
		}
		if err != nil {
			return found, false, err
		}
		count := len(next.values)
		if complete {
			count = trusted(next.values, settled)
		}
		linalg.Copy(linalg.Columns(found, done, done+count), linalg.Columns(next.vectors, 0, count))
		settled = append(settled, next.values[:count]...)
	}
	if !complete {
		linalg.Extend(s.team, linalg.Columns(found, len(settled), s.Components), linalg.Columns(found, 0, len(settled)), s.Seed)
	}
	if complete && s.products != nil {
		s.products.Allow(s.harmlessError(settled))
	}
	return found, complete, nil
}

// harmlessError returns the error in a product that moves no relative residual by a hundredth of the tolerance.
func (s *solver) harmlessError(values []float64) float64 {
	least := values[len(values)-1]
	if !(least > 0) {
		return 0
	}
	return min(s.Tolerance, defaultTolerance) / 200 * math.Sqrt(least) * (least / values[0])
}

// trusted returns how many of a stage's values are within its reach, or all if they are beyond the rank.
func trusted(values, above []float64) int {
	if values[0] <= floorOf(above) {
		return len(values)
	}
	count := 1
	for count < len(values) && values[count] >= reach*values[0] {
		count++
	}
	return count
}

func floorOf(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return linalg.Floor(max(values[0], 0))
}

func (s *solver) searchGram() (found pairs, complete bool, err error) {
	gram, err := s.data.Gram(s.ctx, s.team)
	if err := cmp.Or(err, checkFinite(gram)); err != nil {
		return found, false, err
	}
	s.iterations++
	if s.direct() {
		found.values, found.vectors, err = linalg.Leading(s.ctx, s.team, gram, s.Components)
		if err == nil && s.wide {
			s.vouched = s.vouch(gram, found)
		}
		return found, true, err
	}
	stage := lanczos{solver: s, multiply: func(dst, x kernel.Matrix) error {
		linalg.Mul(s.team, dst, gram, x)
		return s.ctx.Err()
	}}
	return stage.run()
}

func (s *solver) searchData(locked kernel.Matrix, above []float64) (found pairs, complete bool, err error) {
	if s.products != nil && len(above) == 0 && s.Tolerance >= roughTolerance {
		s.products.Rough(true)
		defer s.products.Rough(false)
	}
	stage := lanczos{solver: s, multiply: s.multiply, locked: locked, above: above, onData: true}
	return stage.run()
}

// multiply sets dst to the product of x with the short side's Gram matrix, which it does not form.
func (s *solver) multiply(dst, x kernel.Matrix) error {
	if s.between.Cols < x.Cols {
		s.between = kernel.NewMatrix(s.long, x.Cols)
	}
	between := kernel.Shape(s.between.Data, s.long, x.Cols)
	if s.wide {
		if err := s.backward(between, x); err != nil {
			return err
		}
		return s.forward(dst, between)
	}
	if err := s.forward(between, x); err != nil {
		return err
	}
	return s.backward(dst, between)
}

func (s *solver) forward(dst, x kernel.Matrix) error {
	return cmp.Or(s.Operator.Mul(dst, x), s.ctx.Err())
}

func (s *solver) backward(dst, r kernel.Matrix) error {
	return cmp.Or(s.Operator.TMul(dst, kernel.Matrix{}, r), s.ctx.Err())
}
