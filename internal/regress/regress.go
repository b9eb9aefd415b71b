// Package regress fits penalised linear and logistic models.
//
// One outer loop serves pooled data and agents alike. It takes the gradient on all the features, picks a
// working set, and minimises the penalty plus a quadratic model of the loss there: by SONATA, or for
// pooled data from the set's Gram matrix. Every decision comes from sums that all agents share.
package regress

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Problem is a regression on this process's samples; see sonata.RegressionModel.
type Problem struct {
	View                       *matrix.View
	Response                   []float64
	Logistic, Intercept, Scale bool
	Penalty                    *prox.Separable
	CrossValidate              bool
	Folds                      int
	Seed                       uint64
	engine.Overrides
}

// Result is a fitted model; see sonata.RegressionResult.
type Result struct {
	engine.Outcome
	// Advice is set where the usual advice for the Stop would mislead, or a converged model needs care.
	Advice string

	Intercept                    float64
	Coefficients                 []float64
	Lambda, LambdaMax, Objective float64
	Path                         []PathPoint
	Constant                     []int
	Samples                      int
}

// solver holds what all fits to one data set share.
type solver struct {
	Problem
	agents *engine.Agents
	limits engine.Limits
	log    workset.Log
	runner *workset.Runner // made when first needed

	// The data is (x − center)·factor, and the loss's targets are the response less offset.
	data           *workset.Data
	size           workset.Size
	center, factor []float64
	loss           seam.Loss
	offset         float64
	// spread is the root mean square of each of the data's columns. Those where it is 0 are left out.
	spread []float64
	// commonSpread stands in for any smaller one in SONATA's steps.
	commonSpread float64

	// null is the model without features. Stationarity is in units that its gradient sets.
	null          *point
	unit          []float64
	interceptUnit float64

	// products is the samples' Gram matrix, for ridge on few pooled samples.
	products kernel.Matrix
	leftDual bool

	folds []int // by local sample
	batch batch
}

const defaultIterations = 100_000

// Fit solves the problem. The limits hold for each fit of a cross-validation by itself.
func Fit(ctx context.Context, a *engine.Agents, problem Problem, limits engine.Limits) (result *Result, err error) {
	limits.MaxIterations = cmp.Or(limits.MaxIterations, defaultIterations)
	if a.Pooled {
		problem.Overrides = engine.Overrides{}
	}
	s := &solver{Problem: problem, agents: a, limits: limits, log: workset.Log{Progress: limits.Progress}}
	view, err := s.standardize()
	if err != nil {
		return nil, err
	}
	intercept, err := s.describeResponse()
	if err != nil {
		return nil, err
	}
	fits, err := s.newFits()
	if err != nil {
		return nil, err
	}
	if s.data, err = workset.Load(ctx, a, view, min(len(fits), batchWidth)); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, s.data.Close()) }()

	for _, f := range fits {
		f.at.intercept = intercept
	}
	if err := s.evaluate(fits); err != nil {
		return nil, err
	}
	whole := fits[0]
	s.setUnits(whole.at)
	result = &Result{Lambda: s.Penalty.Lambda(), LambdaMax: s.lambdaMax(), Samples: int(s.size.Samples)}
	if s.CrossValidate {
		err = s.crossValidate(ctx, fits, result)
	} else {
		err = s.solve(ctx, fits, result.Lambda, limits.Tolerance, true)
	}
	if err != nil {
		return nil, err
	}
	return result, s.report(whole, result)
}

// standardize describes the features, and returns the view that the penalty applies to.
func (s *solver) standardize() (view *matrix.View, err error) {
	features, err := s.agents.Describe(s.View)
	if err != nil {
		return nil, err
	}
	if s.size, err = workset.Measure(s.agents, s.View); err != nil {
		return nil, err
	}
	n, dim := s.size.Samples, len(features.Mean)
	s.spread, s.factor = make([]float64, dim), slices.Repeat([]float64{1}, dim)
	for j, variance := range features.Variance {
		if features.Constant(j) {
			variance = 0
		} else if s.Scale {
			s.factor[j] = 1 / math.Sqrt(variance)
		}
		square := variance * (n - 1) / n
		if !s.Intercept {
			square += features.Mean[j] * features.Mean[j]
		}
		if square != 0 && !(square > 1e-280 && square < 1e300) {
			return nil, fmt.Errorf("the values of feature %d are too small or too large to square: rescale the data", j+1)
		}
		s.spread[j] = math.Sqrt(square) * s.factor[j]
	}
	if s.Intercept {
		s.center = features.Mean
	}
	if s.Scale {
		return s.View.Standardize(s.center, s.factor), nil
	}
	return s.View.Standardize(s.center, nil), nil
}

// describeResponse sets up the loss, and returns the intercept of the model without features.
func (s *solver) describeResponse() (intercept float64, err error) {
	column, err := matrix.NewView(mat.NewDense(len(s.Response), 1, s.Response))
	if err != nil {
		return 0, err
	}
	sums := []float64{0}
	for _, v := range s.Response {
		sums[0] += v * v
	}
	if err := s.agents.Sum(sums); err != nil {
		return 0, err
	}
	if s.Logistic {
		s.loss = seam.Loss{Kind: seam.Logistic, Scale: 1, Target: s.Response}
		ones := sums[0]
		if ones == 0 || ones == s.size.Samples {
			return 0, fmt.Errorf("the response is %v for every sample, but the logistic loss needs two classes", s.Response[0])
		}
		if s.Intercept {
			intercept = math.Log(ones / (s.size.Samples - ones))
		}
		return intercept, nil
	}

	if squares := sums[0]; squares != 0 && !(squares > 1e-280 && squares < 1e300) {
		return 0, errors.New("the response is too small or too large to square: rescale it")
	}
	s.loss = seam.Loss{Kind: seam.Squared, Scale: 0.5, Target: slices.Clone(s.Response)}
	if s.Intercept {
		described, err := s.agents.Describe(column)
		if err != nil {
			return 0, err
		}
		s.offset = described.Mean[0]
		for i := range s.loss.Target {
			s.loss.Target[i] -= s.offset
		}
	}
	return 0, nil
}

// setUnits measures each feature's violation against the largest gradient entry at 0, both as the data stands
// and as if all features had the same spread, so that one in large units cannot hide the others.
func (s *solver) setUnits(null *point) {
	s.null = &point{gradient: slices.Clone(null.gradient), loss: null.loss}
	largest, standardized := s.steepest()
	// A response that no feature correlates with leaves a gradient of mere rounding.
	least := max(1e-6*math.Sqrt(null.loss), 1e-150)
	s.interceptUnit, s.unit = max(standardized, least), make([]float64, len(s.spread))
	for j, spread := range s.spread {
		if s.unit[j] = max(min(largest, spread*standardized), spread*least); spread == 0 {
			s.unit[j] = math.Inf(1)
		}
	}
}

// steepest returns the largest entry of the null model's gradient, and the largest over its feature's spread.
func (s *solver) steepest() (largest, standardized float64) {
	for j, g := range s.null.gradient {
		if s.spread[j] > 0 {
			largest, standardized = max(largest, math.Abs(g)), max(standardized, math.Abs(g)/s.spread[j])
		}
	}
	return largest, standardized
}

// report fills in the result from the fit to all samples.
func (s *solver) report(f *fit, r *Result) error {
	r.Outcome, r.Objective = s.log.Outcome, f.objective
	r.Stop, r.Intercept = f.stop, s.offset+f.at.intercept
	r.Coefficients = make([]float64, len(s.spread))
	for j, x := range f.at.x {
		r.Coefficients[j] = x * s.factor[j]
		if s.Intercept {
			r.Intercept -= s.center[j] * r.Coefficients[j]
		}
		if s.spread[j] == 0 {
			r.Constant = append(r.Constant, j)
		}
	}
	if !s.Logistic || r.Stop != engine.Converged {
		return nil
	}
	return s.checkSeparation(f, r)
}

// checkSeparation looks for a logistic model that only seems settled: the gradient vanishes on the way to infinity, too.
func (s *solver) checkSeparation(f *fit, r *Result) error {
	var mistakes, doubledLoss float64
	for i, score := range f.at.scores {
		if doubledLoss += s.loss.Value(i, 2*score) / s.size.Samples; score*(2*s.Response[i]-1) <= 0 {
			mistakes++
		}
	}
	sums := []float64{mistakes, doubledLoss}
	if err := s.agents.Sum(sums); err != nil || sums[0] > 0 {
		return err
	}
	doubled := slices.Clone(f.at.x)
	floats.Scale(2, doubled)
	switch penalty := s.Penalty.WithLambda(r.Lambda); {
	case r.Lambda == 0:
		r.Stop, r.Advice = engine.Diverged, "the features separate the classes, so without a penalty the coefficients grow without bound: use a λ above 0"
	case penalty.Value(doubled)-penalty.Value(f.at.x) < f.at.loss-sums[1]:
		r.Advice = "the chosen features separate the classes, and the penalty is too flat to hold their coefficients back, " +
			"so their size and the probabilities mean little: use l1, with a λ well above the tolerance"
	}
	return nil
}
