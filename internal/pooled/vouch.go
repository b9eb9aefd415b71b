package pooled

import (
	"math"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/kernel"
)

// vouch measures the residuals of wide data on G = D·Dᵀ, which spares two passes over D: for v = Dᵀu/σ,
// DᵀD·v − λv is Dᵀ(Gu − λu)/σ. It returns nil unless they are within the tolerance with room
// for the worst that rounding can have done to G and can do to v, which leaves hard cases to finish.
func (s *solver) vouch(gram kernel.Matrix, found pairs) *Result {
	largest, least := found.values[0], found.values[len(found.values)-1]
	var trace float64
	for i := range gram.Rows {
		trace += gram.Row(i)[i]
	}
	rounding := float64(s.long) * linalg.Epsilon * (trace / least) * (largest / least)
	if !(least >= smallestValue && rounding <= min(s.Tolerance, defaultTolerance)/10) {
		return nil
	}
	r := &Result{Values: found.values, Scores: kernel.NewMatrix(s.short, s.Components), Iterations: s.iterations, Block: s.Block}
	linalg.Mul(s.team, r.Scores, gram, found.vectors)
	for j, norm := range linalg.ResidualNorms(s.team, r.Scores, found.vectors, r.Values, largest) {
		share := r.Values[j] / largest
		r.Residual = max(r.Residual, linalg.RelativeResidual(norm/math.Sqrt(share), share, 1))
	}
	if r.Converged = r.Residual <= s.Tolerance/2; !r.Converged {
		return nil
	}
	for e := range r.Scores.Data { // D·v is Gu/σ
		r.Scores.Data[e] /= math.Sqrt(r.Values[e%s.Components])
	}
	return r
}

func (s *solver) finishVouched(found kernel.Matrix) (r *Result, err error) {
	r = s.vouched
	if r.Vectors, err = s.toFeatures(found); err != nil {
		return nil, err
	}
	s.report(r.Values, r.Residual)
	return r, nil
}

// toFeatures returns the vectors that belong to eigenvectors on the side of the samples.
func (s *solver) toFeatures(found kernel.Matrix) (kernel.Matrix, error) {
	vectors := kernel.NewMatrix(s.long, s.Components)
	if err := s.backward(vectors, found); err != nil {
		return vectors, err
	}
	linalg.Orthonormalize(s.team, vectors)
	return vectors, nil
}
