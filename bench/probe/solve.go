package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

// stopwatch times a solve, and the iterations from its first measurement to its last, with the checks among them.
type stopwatch struct {
	began, first, last time.Time
	from, to           int
}

func startWatch(settings *sonata.Settings) *stopwatch {
	w := &stopwatch{}
	settings.Progress = func(m sonata.Measurement) {
		if w.last, w.to = time.Now(), m.Iteration; w.first.IsZero() {
			w.first, w.from = w.last, w.to
		}
	}
	w.began = time.Now()
	return w
}

func (w *stopwatch) stop(run sonata.Run) reply {
	answer := reply{"seconds": time.Since(w.began).Seconds(), "iterations": run.Iterations, "converged": run.Stop == sonata.Converged}
	if w.to > w.from {
		answer["iteration"] = w.last.Sub(w.first).Seconds() / float64(w.to-w.from)
	}
	return answer
}

func (p *probe) pca(ctx context.Context, data mat.Matrix, r request) (reply, error) {
	settings := r.settings()
	watch := startWatch(settings)
	fit, err := sonata.PCA(ctx, data, sonata.PCAModel{Components: r.Components, Block: r.Block}, settings)
	if err != nil {
		return nil, err
	}
	answer := watch.stop(fit.Run)
	answer["variances"], p.loadings = fit.Variances, fit.Loadings
	return answer, nil
}

func (p *probe) gonum(_ context.Context, data mat.Matrix, r request) (reply, error) {
	var pc stat.PC
	var vectors mat.Dense
	began := time.Now()
	if !pc.PrincipalComponents(data, nil) {
		return nil, errors.New("gonum's SVD failed")
	}
	pc.VectorsTo(&vectors)
	seconds := time.Since(began).Seconds()
	p.loadings = vectors.Slice(0, vectors.RawMatrix().Rows, 0, r.Components)
	return reply{"seconds": seconds, "variances": pc.VarsTo(nil)[:r.Components]}, nil
}

// descend runs the regression iteration on every feature, where Regress would keep to a working set.
func descend(ctx context.Context, data mat.Matrix, r request) (reply, error) {
	penalty, known := map[string]*prox.Separable{"l1": prox.L1(r.Lambda), "log": prox.Log(r.Lambda, 2)}[r.Penalty]
	if !known {
		return nil, fmt.Errorf("there is no penalty %q", r.Penalty)
	}
	settings := r.settings()
	watch := startWatch(settings)
	fit, err := sonata.Minimize(ctx, sonata.Problem{Loss: sonata.LeastSquares(data, r.Response), Penalty: penalty}, sonata.Method{}, settings)
	if err != nil {
		return nil, err
	}
	answer := watch.stop(fit.Run)
	var tracked mat.VecDense
	tracked.MulVec(fit.Trackers.T(), mat.NewVecDense(len(fit.Phi), fit.Phi))
	answer["tracked"], answer["estimates"] = tracked.RawVector().Data, mat.DenseCopyOf(fit.Estimates).RawMatrix().Data
	answer["objective"] = fit.Trace[len(fit.Trace)-1].Objective
	return answer, nil
}

func lasso(ctx context.Context, data mat.Matrix, r request) (reply, error) {
	settings := r.settings()
	watch := startWatch(settings)
	fit, err := sonata.Regress(ctx, data, r.Response, sonata.RegressionModel{Penalty: prox.L1(r.Lambda)}, settings)
	if err != nil {
		return nil, err
	}
	answer := watch.stop(fit.Run)
	answer["intercept"], answer["coefficients"] = fit.Intercept, fit.Coefficients
	return answer, nil
}
