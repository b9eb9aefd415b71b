package engine

import (
	"context"
	"errors"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/pooled"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// Eigenproblem asks for the leading eigenvectors of DᵀD, where D is all agents' samples.
type Eigenproblem struct {
	// View is this process's samples. Samples and SumOfSquares, which is positive, are over all agents.
	View         *matrix.View
	Samples      int
	SumOfSquares float64

	// Components is at most the number of samples or of features. A Block of 0 is tuned.
	Components, Block int
	Seed              uint64
	Overrides
}

// Eigenpairs is the answer. Values descend; those below linalg.Floor are beyond the rank.
type Eigenpairs struct {
	Outcome
	Values []float64
	// Vectors has a row for each feature, and Scores one for each local sample.
	Vectors, Scores kernel.Matrix
	Block           int
}

// Eigen solves the problem by SONATA, or for pooled data by the fastest exact route.
// The trace's objective is minus the sum of the components' variances.
func (a *Agents) Eigen(ctx context.Context, problem Eigenproblem, limits Limits) (pairs *Eigenpairs, err error) {
	data, err := a.Device.Load(a.Team, problem.View)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, data.Close()) }()
	if a.Pooled {
		return a.pooledEigen(ctx, data, problem, limits)
	}

	_, dim := problem.View.Dims()
	width := problem.Block
	if width == 0 {
		width = blockWidth(problem.Components)
	}
	ritz, err := a.newRitz(data, problem, min(width, dim, problem.Samples), limits.Tolerance)
	if err != nil {
		return nil, err
	}
	start, gap, most := a.startSubspace, 3, 2000
	if ritz.basis.Cols == 1 {
		start, gap, most = a.startPower, 20, 100_000
	}
	method, tuning, err := start(data, ritz)
	if ritz.state != nil {
		defer func() { err = errors.Join(err, ritz.state.Close()) }()
	}
	if err != nil {
		return nil, err
	}

	limits.Gap = gap
	if limits.MaxIterations == 0 {
		limits.MaxIterations = most
	}
	out, err := Drive(ctx, method, limits)
	if err != nil {
		return nil, err
	}
	out.Rounds, out.Alpha, out.Tau = tuning.Rounds, tuning.Alpha, problem.Tau
	return &Eigenpairs{Outcome: out, Values: ritz.values, Vectors: ritz.vectors, Scores: ritz.scores, Block: ritz.basis.Cols}, nil
}

// blockWidth leaves spare columns, which widen the gap that sets the rate, and fills whole vector registers.
func blockWidth(components int) int { return (max(components*3/2, components+4) + 7) / 8 * 8 }

func (a *Agents) pooledEigen(ctx context.Context, data seam.Data, problem Eigenproblem, limits Limits) (*Eigenpairs, error) {
	var out Outcome
	options := pooled.Options{
		Components: problem.Components, Block: problem.Block, Seed: problem.Seed,
		Tolerance: limits.Tolerance, MaxIterations: limits.MaxIterations,
		Progress: func(iteration int, objective, residual float64) {
			p := Point{Iteration: iteration, Objective: objective / float64(problem.Samples-1), Stationarity: residual}
			out.Trace = append(out.Trace, p)
			if limits.Progress != nil {
				limits.Progress(p)
			}
		},
	}
	if a.Device.Name() != "cpu" {
		var err error
		if options.Operator, err = data.Operator(max(problem.Block, problem.Components, 8)); err != nil {
			return nil, err
		}
	}
	result, err := pooled.PCA(ctx, a.Team, problem.View, options)
	if err != nil {
		return nil, err
	}
	out.Iterations, out.Stop = result.Iterations, IterationLimit
	if result.Converged {
		out.Stop = Converged
	}
	return &Eigenpairs{Outcome: out, Values: result.Values, Vectors: result.Vectors, Scores: result.Scores, Block: result.Block}, nil
}
