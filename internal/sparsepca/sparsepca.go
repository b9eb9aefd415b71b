// Package sparsepca finds principal components with few nonzero loadings, one after another.
//
// Each is a local maximum of the variance that is left once the earlier components' scores are
// regressed out of the data, so the variances add up without counting anything twice.
package sparsepca

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Problem asks for components with Nonzeros loadings each, or else for those that maximise their variance less Penalty.
// With neither they are dense.
type Problem struct {
	engine.Eigenproblem
	Nonzeros int
	Penalty  *prox.Separable
}

// Tolerances: of the dense components, which are only starts, and for work that must not depend on the user's.
const (
	startTolerance = 1e-3
	usualTolerance = 1e-7
)

// Solve returns the components with their adjusted sums of squares as Values, and their plain projections as Scores.
// There are fewer than asked for if the data's rank is lower. The limits hold for each search by itself.
func Solve(ctx context.Context, a *engine.Agents, problem Problem, limits engine.Limits) (pairs *engine.Eigenpairs, err error) {
	s := &solver{Problem: problem, agents: a, limits: limits, degrees: float64(problem.Samples - 1)}
	if problem.Penalty != nil {
		s.penalty = workset.NewPenalty(problem.Penalty, problem.Penalty.Lambda())
	}
	if _, dim := problem.View.Dims(); s.penalty.Threshold == 0 && (problem.Nonzeros == 0 || problem.Nonzeros == dim) {
		return s.withoutZeros(ctx)
	}

	limits.Tolerance = startTolerance
	if s.dense, err = a.Eigen(ctx, problem.Eigenproblem, limits); err != nil {
		return nil, err
	}
	if s.data, err = workset.Load(ctx, a, problem.View, 1); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.data.Close()) }()
	if err := s.prepare(); err != nil {
		return nil, err
	}
	pairs, lost, err := s.extract(ctx)
	if lost != nil && err == nil {
		return nil, s.advise(ctx, *lost)
	}
	return pairs, err
}

// solver holds what the searches for all components share.
type solver struct {
	Problem
	agents  *engine.Agents
	limits  engine.Limits
	penalty workset.Penalty
	degrees float64 // the variances' divisor

	dense   *engine.Eigenpairs
	data    *workset.Data
	size    workset.Size
	squares []float64 // of each feature
}

// withoutZeros is for ridge, which is the same all over the unit sphere, and for a λ or a count that rules out nothing.
func (s *solver) withoutZeros(ctx context.Context) (*engine.Eigenpairs, error) {
	pairs, err := s.agents.Eigen(ctx, s.Eigenproblem, s.limits)
	if err != nil || s.penalty.Ridge == 0 {
		return pairs, err
	}
	kept := pairs.Values[:rank(pairs)]
	if c := slices.IndexFunc(kept, func(v float64) bool { return v/s.degrees <= s.penalty.Ridge/2 }); c >= 0 {
		return nil, s.allZero(c, roundDown(1.99*kept[len(kept)-1]/s.degrees))
	}
	return pairs, nil
}

func rank(pairs *engine.Eigenpairs) int {
	return floats.Count(func(v float64) bool { return v > linalg.Floor(pairs.Values[0]) }, pairs.Values)
}

func (s *solver) prepare() (err error) {
	if s.size, err = workset.Measure(s.agents, s.View); err != nil {
		return err
	}
	moments, err := s.View.Moments(s.agents.Team, nil)
	if err != nil {
		return err
	}
	s.squares = moments.Squares
	return s.agents.Sum(s.squares)
}

// loss tells of a component that the penalty shrank to 0, and of a λ below which it would have outweighed its penalty.
type loss struct {
	component  int
	affordable float64
}

// extract finds the components in turn, each as the better of the searches from two starts.
func (s *solver) extract(ctx context.Context) (*engine.Eigenpairs, *loss, error) {
	r, err := s.newRemainder()
	if err != nil {
		return nil, nil, err
	}
	samples, dim := s.View.Dims()
	count, stop, worst := rank(s.dense), engine.Converged, 0.0
	pairs := &engine.Eigenpairs{Vectors: kernel.NewMatrix(dim, count), Scores: kernel.NewMatrix(samples, count), Block: s.dense.Block}
	for c := range count {
		var best *candidate
		lost := loss{component: c}
		for _, x := range r.starts() {
			start, err := r.examine(x)
			if err != nil {
				return nil, nil, err
			}
			if s.Penalty != nil {
				lost.affordable = max(lost.affordable, s.Penalty.Lambda()*start.variance/s.cost(x))
			}
			found, err := r.search(ctx, start)
			if err != nil {
				return nil, nil, err
			}
			// A gain within rounding is none, so that every route makes the same choice.
			if found != nil && (best == nil || found.objective < best.objective-float64(1e-9*best.variance)) {
				best = found
			}
		}
		if best == nil && s.Penalty != nil {
			return nil, &lost, s.agents.Agree(seam.Scalar(&lost.affordable))
		}
		if best == nil {
			break // the dense run was cut short, and overstated the rank
		}

		stop, worst = cmp.Or(best.unfinished, stop), max(worst, best.stationarity)
		r.log.Note(r.objective+best.objective, worst)
		pairs.Values = append(pairs.Values, best.variance*s.degrees)
		setColumn(pairs.Vectors, c, best.x)
		setColumn(pairs.Scores, c, best.plainScores)
		r.remove(best)
	}
	pairs.Outcome = r.log.Outcome
	pairs.Stop = stop
	return pairs, nil, nil
}

// cost is the penalty on x over that on 0.
func (s *solver) cost(x []float64) float64 {
	if s.Penalty == nil {
		return 0
	}
	nonzeros := slices.DeleteFunc(slices.Clone(x), func(v float64) bool { return v == 0 })
	return s.penalty.Value(nonzeros) - s.penalty.Value(make([]float64, len(nonzeros)))
}

// advise returns the error for a lost component, with a lower λ that has been tried and loses none.
func (s *solver) advise(ctx context.Context, first loss) error {
	trial := *s
	trial.limits.Progress = nil
	if trial.limits.Tolerance < 0 {
		trial.limits.Tolerance = usualTolerance
	}
	lambda := s.Penalty.Lambda()
	for lost := &first; lost != nil; {
		if lambda = roundDown(min(0.8*lambda, lost.affordable)); !(lambda > 0) {
			return s.allZero(first.component, 0)
		}
		trial.Penalty, trial.penalty = s.Penalty.WithLambda(lambda), workset.NewPenalty(s.Penalty, lambda)
		var err error
		if _, lost, err = trial.extract(ctx); err != nil {
			return err
		}
	}
	return s.allZero(first.component, lambda)
}

func (s *solver) allZero(component int, lambda float64) error {
	fewer := ""
	if component > 0 {
		fewer = fmt.Sprintf(", or ask for only %d", component)
	}
	return fmt.Errorf("λ = %v makes all loadings of component %d zero: use a smaller one, such as %v, which keeps every component%s",
		s.Penalty.Lambda(), component+1, lambda, fewer)
}

// roundDown keeps two significant digits of a v that is not negative.
func roundDown(v float64) float64 {
	exact := strconv.FormatFloat(v, 'e', 16, 64)
	short, err := strconv.ParseFloat(exact[:3]+exact[min(18, len(exact)):], 64)
	if err != nil || math.IsInf(short, 0) {
		return 0
	}
	return short
}

func setColumn(m kernel.Matrix, column int, values []float64) {
	for i, v := range values {
		m.Row(i)[column] = v
	}
}
