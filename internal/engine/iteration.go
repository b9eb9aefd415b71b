package engine

import (
	"errors"
	"math"

	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Surrogate is the model of f_i that an agent minimises; see sonata.Surrogate.
type Surrogate int

// The surrogates.
const (
	Linear Surrogate = iota
	PartialLinear
	PartialConvex
)

// Baseline is a method without gradient tracking, for comparison.
type Baseline int

// The baselines.
const (
	NoBaseline Baseline = iota
	SubgradientPush
	ProjectedGradient
)

// Variant is one member of the SONATA family, or a baseline.
type Variant struct {
	Surrogate Surrogate
	Baseline  Baseline
	// Taus, if not nil, has τ for every agent of the run.
	Taus []float64
	// Steps, if not nil, is called for each iteration in turn, and sets α for every agent of the run.
	Steps                  func(alpha []float64)
	CombineFirst, AddFirst bool
	InnerTolerance         float64
}

// Iteration takes the steps of a Variant on a Problem, and neither measures nor stops.
type Iteration struct {
	*Agents
	*Problem
	Variant
	Tuning *Tuning
	// Tau stands in for a nil Taus.
	Tau float64

	data    seam.Data
	vectors seam.Vectors
	mixer   *mixing.Mixer
	step    seam.Step
	alphas  []float64
	count   int
	solvers *solvers // nil when the kernels find x̃
	forget  func()
}

// NewIteration places the agents at the projection of their start. The caller sets Tuning, and closes the result.
func (a *Agents) NewIteration(problem *Problem, variant Variant) (it *Iteration, err error) {
	it = &Iteration{Agents: a, Problem: problem, Variant: variant, mixer: a.NewMixer(), alphas: make([]float64, a.Count())}
	it.step = seam.Step{
		Alpha: make([]float64, a.Local()), Tau: make([]float64, a.Local()),
		CombineFirst: variant.CombineFirst, AddFirst: variant.AddFirst, Untracked: variant.Baseline != NoBaseline,
	}
	if _, err := prox.NewOperator(problem.Penalty, problem.Set, problem.Dim); err != nil {
		return nil, err
	}
	if !it.fuseProx() {
		if it.solvers, err = newSolvers(it); err != nil {
			return nil, err
		}
		it.step.Solve = it.solvers.solve
	}

	spec := a.Spec(problem.Dim, problem.Loss)
	if problem.Func != nil {
		spec.Gradient = func(_, i int, grad, x []float64) { problem.Func(a.First()+i, grad, x) }
	}
	if it.data, err = a.Device.Load(a.Team, problem.View); err != nil {
		return nil, err
	}
	it.forget = a.Keep(it.solvers.learnt)
	if it.vectors, err = it.data.NewVectors(spec); err == nil {
		err = it.vectors.Start(it.feasibleStart(), it.mixer.Phi())
	}
	if err != nil {
		return nil, errors.Join(err, it.Close())
	}
	return it, nil
}

func (it *Iteration) feasibleStart() kernel.Matrix {
	given := it.Problem.Start
	start := kernel.NewMatrix(max(given.Rows, 1), it.Dim)
	for i := range start.Rows {
		if i < given.Rows {
			copy(start.Row(i), given.Row(i))
		}
		if it.Set != nil {
			it.Set.Project(start.Row(i))
		}
	}
	return start
}

// fuseProx describes the penalty and the set to the kernels, and reports whether the CPU's can find x̃ exactly.
func (it *Iteration) fuseProx() bool {
	separable, known := it.Penalty.(*prox.Separable)
	if it.Penalty != nil && !known || it.Surrogate != Linear || it.Baseline == SubgradientPush {
		return false
	}
	for _, tau := range it.Taus {
		if tau == 0 {
			return false
		}
	}
	fused := kernel.Prox{Lower: math.Inf(-1), Upper: math.Inf(1)}
	boxed := false
	switch set := it.Set.(type) {
	case nil:
	case prox.Ball:
		it.step.Radius = set.Radius
	case prox.Box:
		fused.Lower, fused.Upper, boxed = set.Lower, set.Upper, true
	case prox.Simplex:
		it.step.Simplex = set.Sum
	default:
		return false
	}
	var weight float64
	if known {
		weight, fused.Fade, fused.Rate, fused.Shape = separable.Kernel()
	}
	if known || boxed {
		fused.Metric, fused.Weight = repeat(1, it.Dim), repeat(weight, it.Dim)
		it.step.Prox = fused
	}
	return it.step.Simplex == 0
}

// Advance takes one iteration, and returns the number of vectors that each agent sent.
func (it *Iteration) Advance() (exchanges int, err error) {
	if it.step.Mix, err = it.mixer.Next(it.Tuning.Rounds); err != nil {
		return 0, err
	}
	switch {
	case it.Baseline == SubgradientPush && it.count == 0:
		clear(it.alphas) // it mixes before its first step, and its estimate is the mixed point
	case it.Steps != nil:
		it.Steps(it.alphas)
	default:
		fill(it.alphas, it.Tuning.Alpha)
	}
	it.count++

	exchanges = 2 * it.Tuning.Rounds
	for i := range it.Local() {
		alpha, tau := it.alphas[it.First()+i], it.Tau
		if it.Taus != nil {
			tau = it.Taus[it.First()+i]
		}
		if it.Baseline != NoBaseline { // a full step to the projection of x − α·g/φ
			alpha, tau, exchanges = 1, float64(it.Count())/alpha, it.Tuning.Rounds
		}
		it.step.Alpha[i], it.step.Tau[i] = alpha, tau
	}
	if err := it.vectors.Step(&it.step); err != nil {
		return 0, err
	}
	return exchanges, it.solvers.fault()
}

// Read copies out the local agents' x and y, skipping a zero Matrix, and returns their φ.
func (it *Iteration) Read(x, y kernel.Matrix) (phi []float64, err error) {
	return it.mixer.Phi()[it.First():][:it.Local()], it.vectors.Read(x, y)
}

// Close frees the state.
func (it *Iteration) Close() error {
	it.forget()
	var err error
	if it.vectors != nil {
		err = it.vectors.Close()
	}
	return errors.Join(err, it.data.Close())
}
