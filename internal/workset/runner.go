package workset

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// Runner runs SONATA on one working set after another, and carries the network's slot and the tuning along.
type Runner struct {
	*engine.Agents
	tuning *engine.Tuning
	mixer  *mixing.Mixer
	// priming is the number of rounds that bring the trackers together at a start.
	priming int
}

// NewRunner tunes whatever the overrides leave open, apart from τ.
func NewRunner(a *engine.Agents, given engine.Overrides) (*Runner, error) {
	tuning, err := a.TuneGradientSteps(given)
	if err != nil {
		return nil, err
	}
	priming, err := mixing.Rounds(a.Net, 1e-13)
	return &Runner{Agents: a, tuning: tuning, mixer: a.NewMixer(), priming: priming}, err
}

// Task is a built-in loss and penalty on a working set.
type Task struct {
	Data  *Data
	Loss  seam.Loss
	Start []float64
	// Prox, Radius and Accelerated are as in seam.Step.
	Prox        kernel.Prox
	Radius      float64
	Accelerated bool
	// Tau is raised if the run goes badly, unless it is Fixed.
	Tau   float64
	Fixed bool
	// Measure judges the agents' mean, from values that all of them agree on.
	Measure func(mean []float64, tau float64) (Reading, error)
	// Measured is as engine.Method's: all that Measure changes, or nil.
	Measured [][]float64
}

// Reading is what a Task makes of a point.
type Reading struct {
	Objective, Stationarity float64
	// Overshot restarts the momentum.
	Overshot bool
}

// Run iterates within the limits, and measures at the start and after every limits.Gap iterations.
// The outcome's trace has only the last measurement.
func (r *Runner) Run(ctx context.Context, task Task, limits engine.Limits) (out engine.Outcome, err error) {
	a := r.Agents
	vectors, err := task.Data.NewVectors(a.Spec(len(task.Start), task.Loss))
	if err != nil {
		return out, err
	}
	defer func() { err = errors.Join(err, vectors.Close()) }()
	m := &method{Runner: r, Task: task, vectors: vectors, mean: slices.Clone(task.Start), best: slices.Clone(task.Start), lowest: math.Inf(1)}
	m.step = seam.Step{
		Alpha: make([]float64, a.Local()), Tau: make([]float64, a.Local()),
		Prox: task.Prox, Radius: task.Radius, Accelerated: task.Accelerated, AddFirst: a.Count() > 1,
	}
	limits.Regular = true
	if out, err = engine.Drive(ctx, m, limits); err != nil {
		return out, err
	}
	out.Rounds, out.Alpha, out.Tau, out.Trace = r.tuning.Rounds, r.tuning.Alpha, m.Tau, out.Trace[len(out.Trace)-1:]
	out.Trace[0].Disagreement, err = a.Disagreement(m.mean, vectors, 1)
	return out, err
}

// method is one Task under way.
type method struct {
	*Runner
	Task
	vectors seam.Vectors
	step    seam.Step
	started bool
	age     float64 // of the momentum, in iterations

	mean, best []float64
	lowest     float64 // the objective at best
	misses     float64 // measurements since then
}

func (m *method) Advance() (exchanges int, err error) {
	if !m.started {
		if exchanges, err = m.start(); err != nil {
			return 0, err
		}
	}
	m.age++
	return exchanges + 2*m.tuning.Rounds, m.take(m.tuning.Alpha, m.tuning.Rounds, (m.age-1)/(m.age+2))
}

// start places the agents at the best point, and mixes without moving. A tracker begins as the agent's own
// gradient, which is far from the average even at a solution, so a step along it would waste a warm start.
func (m *method) start() (exchanges int, err error) {
	m.started, m.age = true, 0
	if err := m.vectors.Start(kernel.Shape(m.best, 1, len(m.best)), m.mixer.Phi()); err != nil || m.Count() == 1 {
		return 0, err
	}
	return 2 * m.priming, m.take(0, m.priming, 0)
}

func (m *method) take(alpha float64, rounds int, momentum float64) (err error) {
	if m.step.Mix, err = m.mixer.Next(rounds); err != nil {
		return err
	}
	for i := range m.step.Alpha {
		m.step.Alpha[i], m.step.Tau[i] = alpha, m.Tau
	}
	m.step.Momentum = momentum
	return m.vectors.Step(&m.step)
}

func (m *method) Measured() [][]float64 {
	if m.Task.Measured == nil {
		return nil
	}
	return append([][]float64{m.mean, m.best, seam.Scalar(&m.lowest), seam.Scalar(&m.misses), seam.Scalar(&m.age)}, m.Task.Measured...)
}

func (m *method) Measure(p *engine.Point) (conclusive bool, err error) {
	if m.started {
		if err := m.Mean(m.mean, m.vectors); err != nil {
			return false, err
		}
	}
	reading, err := m.Task.Measure(m.mean, m.Tau)
	if err != nil {
		return false, err
	}
	if reading.Overshot {
		m.age = 0
	}
	err = m.Agree(seam.Scalar(&m.age), seam.Scalar(&reading.Objective))
	p.Objective, p.Stationarity = reading.Objective, reading.Stationarity
	if m.misses++; reading.Objective < m.lowest {
		m.lowest, m.misses = reading.Objective, 0
		copy(m.best, m.mean)
	}
	return m.started, err
}

// Retune cannot tell poor mixing from a τ that is too small, so it allows for both.
func (m *method) Retune(diverged bool) (bool, error) {
	const patience = 10
	if !diverged && m.misses < patience {
		return false, nil // momentum climbs now and then
	}
	m.misses = 0
	changed := m.tuning.Tighten()
	if !m.Fixed && m.Tau < 1e100 {
		m.Tau, changed = 2*m.Tau, true
	}
	if changed {
		m.started, m.age = !diverged, 0
	}
	return changed, nil
}
