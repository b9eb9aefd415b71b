package engine

import (
	"errors"
	"math"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// ritz measures a PCA run: it extracts the best components from the span of the agents' mean,
// and takes their residuals on the data itself.
type ritz struct {
	*Agents
	Eigenproblem
	state    seam.Estimates
	operator matrix.Operator

	tolerance, unpolished float64

	basis, basisScores     kernel.Matrix // the start, and then the orthonormalised mean
	values                 []float64
	vectors, scores, image kernel.Matrix
}

func (a *Agents) newRitz(data seam.Data, problem Eigenproblem, width int, tolerance float64) (*ritz, error) {
	rows, dim := problem.View.Dims()
	operator, err := data.Operator(width)
	if err != nil {
		return nil, err
	}
	k := problem.Components
	r := &ritz{
		Agents: a, Eigenproblem: problem, operator: operator, tolerance: tolerance, unpolished: math.Inf(1),
		basis: linalg.Random(dim, width, problem.Seed), basisScores: kernel.NewMatrix(rows, width),
		values: make([]float64, k), vectors: kernel.NewMatrix(dim, k), scores: kernel.NewMatrix(rows, k), image: kernel.NewMatrix(dim, k),
	}
	linalg.Orthonormalize(a.Team, r.basis)
	return r, nil
}

// spec scales the loss so that −y tracks DᵀD·x/SumOfSquares, whatever the data's units.
func (r *ritz) spec() seam.Spec {
	return r.Spec(r.basis.Rows, seam.Loss{Kind: seam.Variance, Scale: float64(r.Count()) / (2 * r.SumOfSquares)})
}

// shift is the user's τ in those units: x̃ is the projection of shift·x − y.
func (r *ritz) shift() float64 { return r.Tau / (2 * r.SumOfSquares) }

// certainRank is the iteration from which a component with no variance is believed to have none.
const certainRank = 4

func (r *ritz) Measured() [][]float64 {
	return [][]float64{r.basis.Data, r.values, r.vectors.Data, r.scores.Data, seam.Scalar(&r.unpolished)}
}

func (r *ritz) Measure(p *Point) (conclusive bool, err error) {
	if err := r.Mean(r.basis.Data, r.state); err != nil {
		return false, err
	}
	if p.Disagreement, err = r.Disagreement(r.basis.Data, r.state, r.Components); err != nil {
		return false, err
	}
	if !finite(p.Disagreement) {
		return false, errors.New("the iteration overflowed: rescale the data")
	}
	if err := r.extract(); err != nil {
		return false, err
	}

	for j := range r.image.Rows {
		vector, residual := r.vectors.Row(j), r.image.Row(j)
		for c, value := range r.values {
			residual[c] = (residual[c] - value*vector[c]) / r.SumOfSquares
		}
	}
	for c, length := range r.residualNorms() {
		p.Objective -= r.values[c] / float64(r.Samples-1)
		p.Stationarity = max(p.Stationarity, linalg.RelativeResidual(length, r.values[c], r.values[0]))
	}
	if p.Iteration < certainRank && r.values[r.Components-1] <= linalg.Floor(r.values[0]) {
		return false, nil
	}
	return p.Stationarity <= r.tolerance && r.polished(), nil
}

func (r *ritz) residualNorms() []float64 {
	gram, lengths := linalg.Inner(r.Team, r.image, r.image), make([]float64, r.Components)
	for c := range lengths {
		lengths[c] = math.Sqrt(gram.Row(c)[c]) * r.SumOfSquares
	}
	return lengths
}

// polished reports whether the components are as good as they need be or will get. In mixed units the
// allowance for rounding is far above a small component's tolerance, though the rounding lies along
// the large components. So the run goes on while the rest of the residual is too large and still falls.
func (r *ritz) polished() bool {
	if linalg.Floor(r.values[0]) <= r.tolerance*r.values[r.Components-1] {
		return true
	}
	along := linalg.Inner(r.Team, r.vectors, r.image)
	r.Team.Axpby(along.Data, -1, along.Data, 0, along.Data)
	r.Team.Apply(r.image, r.image, r.vectors, along)
	before := r.unpolished
	r.unpolished = 0
	for c, length := range r.residualNorms() {
		if r.values[c] > linalg.Floor(r.values[0]) {
			r.unpolished = max(r.unpolished, length/r.values[c])
		}
	}
	return r.unpolished <= r.tolerance || r.unpolished >= before
}

// extract is the Rayleigh–Ritz step, which also leaves DᵀD·vectors in image.
func (r *ritz) extract() error {
	linalg.Orthonormalize(r.Team, r.basis)
	if err := r.Agree(r.basis.Data); err != nil { // beyond the mean's rank, rounding picks the directions
		return err
	}
	if err := r.operator.Mul(r.basisScores, r.basis); err != nil {
		return err
	}
	values, rotation, err := r.eigenOfSum(linalg.Inner(r.Team, r.basisScores, r.basisScores))
	if err != nil {
		return err
	}
	copy(r.values, values)
	rotation = rotation.Slice(0, rotation.Rows, 0, r.Components)
	linalg.Mul(r.Team, r.vectors, r.basis, rotation)
	linalg.Mul(r.Team, r.scores, r.basisScores, rotation)
	if err := r.operator.TMul(r.image, kernel.Matrix{}, r.scores); err != nil {
		return err
	}
	return r.Sum(r.image.Data)
}

// eigenOfSum decomposes the sum of all processes' overlaps. Where eigenvalues are close, rounding picks the rotation.
func (a *Agents) eigenOfSum(overlap kernel.Matrix) (values []float64, rotation kernel.Matrix, err error) {
	if err := a.Sum(overlap.Data); err != nil {
		return nil, rotation, err
	}
	values, rotation = linalg.Eigen(overlap)
	return values, rotation, a.Agree(values, rotation.Data)
}
