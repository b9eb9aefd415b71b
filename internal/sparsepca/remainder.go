package sparsepca

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
)

// remainder is the data less its projection on the scores of the components found so far: D − Σ q·(Dᵀq)ᵀ for orthonormal q.
type remainder struct {
	*solver
	view          *matrix.View
	lefts, rights [][]float64 // each q, and Dᵀq
	squares       []float64   // of each feature
	// overlap is the remainder's Gram matrix in the basis of the dense components.
	overlap   kernel.Matrix
	objective float64 // of the components found

	log    workset.Log
	runner *workset.Runner // for a penalty
}

func (s *solver) newRemainder() (r *remainder, err error) {
	k := len(s.dense.Values)
	r = &remainder{
		solver: s, view: s.View, squares: slices.Clone(s.squares), overlap: kernel.NewMatrix(k, k),
		log: workset.Log{Outcome: s.dense.Outcome, Progress: s.limits.Progress},
	}
	for c, value := range s.dense.Values {
		r.overlap.Row(c)[c] = value
	}
	if s.Penalty != nil {
		r.runner, err = workset.NewRunner(s.agents, s.overrides())
	}
	return r, err
}

func (s *solver) overrides() engine.Overrides {
	if s.agents.Pooled {
		return engine.Overrides{}
	}
	return s.Overrides
}

// starts returns the remainder's dense component, as far as the data's own span it, and its most variable feature.
// Few loadings often do best on a small group of strong features, which the dense component passes over.
func (r *remainder) starts() [][]float64 {
	_, rotation := linalg.Eigen(r.overlap)
	dense, single := make([]float64, len(r.squares)), make([]float64, len(r.squares))
	linalg.Mul(r.agents.Team, workset.Column(dense), r.dense.Vectors, linalg.Columns(rotation, 0, 1))
	single[workset.Largest(len(single), 1, func(j int) float64 { return r.squares[j] * untied })[0]] = 1
	return [][]float64{dense, single}
}

// untied moves the equal sums of squares of scaled features off a whole number, where rounding would rank them.
const untied = math.Pi

// candidate is a loading vector of unit length, as it fares on the remainder.
type candidate struct {
	x []float64
	// scores are on the remainder, and plainScores on the data.
	scores, plainScores []float64
	gradient            []float64 // of the variance
	variance, objective float64

	stationarity float64
	unfinished   engine.Stop // empty if it converged
}

// examine uses the data itself, which stays where it is, and takes the earlier components out of the scores.
func (r *remainder) examine(x []float64) (*candidate, error) {
	if err := r.agents.Agree(x); err != nil {
		return nil, err
	}
	samples, dim := r.View.Dims()
	c := &candidate{x: x, plainScores: make([]float64, samples)}
	if err := r.data.Score(c.plainScores, x); err != nil {
		return nil, err
	}
	c.scores = slices.Clone(c.plainScores)
	for i, q := range r.lefts {
		r.agents.Team.Axpby(c.scores, 1, c.scores, -floats.Dot(r.rights[i], x), q)
	}
	var err error
	c.gradient = make([]float64, dim+1)[:dim]
	if c.variance, err = r.differentiate(r.data, c.gradient, c.scores); err != nil {
		return nil, err
	}
	c.objective = r.cost(x) - c.variance
	return c, r.agents.Agree(seam.Scalar(&c.objective))
}

// differentiate returns the variance of all agents' scores and sets its gradient, which must have room for one more entry.
func (r *remainder) differentiate(data *workset.Data, gradient, scores []float64) (variance float64, err error) {
	if err := data.Expand(gradient, scores); err != nil {
		return 0, err
	}
	sums := append(gradient, floats.Dot(scores, scores))
	err = r.agents.Sum(sums)
	floats.Scale(2/r.degrees, gradient)
	return sums[len(gradient)] / r.degrees, err
}

// remove takes a component out of the remainder.
func (r *remainder) remove(c *candidate) {
	length := math.Sqrt(c.variance * r.degrees)
	left, right := c.scores, c.gradient
	floats.Scale(1/length, left)
	floats.Scale(r.degrees/(2*length), right)
	r.view, r.lefts, r.rights = r.view.Deflate(left, right), append(r.lefts, left), append(r.rights, right)
	r.objective += c.objective

	for j, v := range right {
		r.squares[j] = max(r.squares[j]-v*v, 0)
	}
	along := linalg.Inner(r.agents.Team, r.dense.Vectors, workset.Column(right)).Data
	for i, v := range along {
		floats.AddScaled(r.overlap.Row(i), -v, along)
	}
}
