package sonata

import (
	"cmp"
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/regress"
	"github.com/sonata-go/sonata/prox"
)

// RegressionModel says what to fit. The zero value is the lasso, with λ picked by cross-validation.
//
// The objective is (1/2n)‖response − β₀ − data·x‖² + λΣg(xⱼ), or the mean logistic loss plus the same penalty.
type RegressionModel struct {
	// Logistic needs a response of 0 or 1.
	Logistic bool
	// Penalty gives g, and λ unless CrossValidate is set. Nil is l1, cross-validated.
	Penalty *prox.Separable
	// CrossValidate picks the λ of least held-out loss along a path.
	CrossValidate bool
	// Folds defaults to five, or the number of samples if that is lower.
	Folds int
	// NoIntercept fixes β₀ at 0. Scale applies the penalty as if each feature had unit variance (divisor n − 1).
	NoIntercept, Scale bool
}

// RegressionResult is a fitted model. A sample's prediction, or log-odds, is Intercept + sample·Coefficients.
// Under cross-validation, Run counts the iterations and exchanges of all the fits. A converged logistic model
// has Advice if it separates the classes and the penalty does not bound its coefficients.
type RegressionResult struct {
	Run
	// Intercept and Coefficients are in the data's own units, also under Scale.
	Intercept    float64
	Coefficients []float64
	// LambdaMax is the least λ at which all coefficients are 0. Ridge has none, and gives where its path starts.
	Lambda, LambdaMax float64
	Objective         float64
	// Path holds the values of λ that cross-validation tried, from the largest down.
	Path []PathPoint

	// Constant lists the features that were left out: those that do not vary, or under NoIntercept are always 0.
	Constant []int
	// Samples counts those of all agents.
	Samples int
}

// PathPoint is one λ of a cross-validation.
type PathPoint struct {
	// Error is the mean over the folds of the held-out loss: half the mean squared error, or the mean logistic loss.
	Lambda, Error, StandardError float64
	// Features and Coefficients are the nonzeros of the fit to all samples.
	Features     []int
	Coefficients []float64
}

// Regress fits a penalised linear or logistic model to data, which has a row for each sample.
//
// It has converged when, on every feature, the objective's subdifferential comes within Tolerance of 0, relative
// to the loss's largest gradient entry at 0. That must hold both in the data's units and with all features scaled alike.
// Under cross-validation MaxIterations limits each fit, and the fits that only rank λ have a looser tolerance.
func Regress(ctx context.Context, data mat.Matrix, response []float64, model RegressionModel, settings *Settings) (*RegressionResult, error) {
	settings = settings.orDefault()
	view, err := newView(data)
	if err != nil {
		return nil, err
	}
	rows, dim := view.Dims()
	if model.Penalty == nil {
		model.Penalty, model.CrossValidate = prox.L1(0), true
	}
	if model.CrossValidate {
		model.Penalty = model.Penalty.WithLambda(0)
	}
	if model.Folds < 0 || model.Folds == 1 {
		return nil, fmt.Errorf("cross-validation needs at least 2 folds, not %d", model.Folds)
	}
	if err := cmp.Or(model.Penalty.Check(), checkResponse(response, rows, model.Logistic)); err != nil {
		return nil, err
	}
	agents, err := settings.gather(ctx, rows, describe("model", "Regress", "features", dim, "logistic loss", model.Logistic,
		"penalty", describeTerm(model.Penalty), "cross-validation", model.CrossValidate, "folds", model.Folds,
		"intercept", !model.NoIntercept, "scaling", model.Scale))
	if err != nil {
		return nil, err
	}
	defer agents.Team.Close()
	if err := agents.Introduce(view, response); err != nil {
		return nil, err
	}

	fit, err := regress.Fit(ctx, agents, regress.Problem{
		View: view, Response: response, Logistic: model.Logistic, Intercept: !model.NoIntercept, Scale: model.Scale,
		Penalty: model.Penalty, CrossValidate: model.CrossValidate, Folds: model.Folds,
		Seed: settings.Seed, Overrides: settings.overrides(),
	}, settings.limits())
	if err != nil {
		return nil, err
	}
	result := &RegressionResult{
		Run: settings.newRun(agents, fit.Outcome), Intercept: fit.Intercept, Coefficients: fit.Coefficients,
		Lambda: fit.Lambda, LambdaMax: fit.LambdaMax, Objective: fit.Objective, Constant: fit.Constant, Samples: fit.Samples,
	}
	result.Advice = cmp.Or(fit.Advice, result.Advice)
	for _, point := range fit.Path {
		result.Path = append(result.Path, PathPoint(point))
	}
	return result, nil
}
