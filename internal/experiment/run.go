package experiment

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

const (
	// curvePoints is the most measurements of a run, apart from the one at its start.
	curvePoints = 100
	// paperInnerTolerance is where the paper stops its inner solver.
	paperInnerTolerance = 1e-8
)

// Options says how to run an experiment. The results do not depend on Threads.
type Options struct {
	Trials int
	// Iterations, if not 0, replaces the budget of exchanges that all methods otherwise share.
	Iterations int
	// Methods are some of those that the function Methods lists for the experiment.
	Methods []string
	// Tuning is Tuned, Paper or Search. What is set in Given replaces its choice, in every method that has such a setting.
	Tuning                 string
	Given                  Tuning
	CombineFirst, AddFirst bool

	// Network returns the network of a trial.
	Network func(seed uint64) (*network.Network, error)
	Seed    uint64
	Backend *kernel.Backend
	Threads int
	// Progress, if set, is told of each finished trial, and Searching of the best tuning so far. Their calls never overlap.
	Progress  func(trials int)
	Searching func(method string, best Tuning)
}

type simulation struct {
	*Experiment
	Options
	budget int // the exchanges that each method may spend
}

// Run returns a curve for each method. A method that diverges is a result, not an error.
func (e *Experiment) Run(ctx context.Context, o Options) ([]*Curve, error) {
	if err := e.requireMemory(max(min(o.Threads, o.Trials), pilots)); err != nil {
		return nil, err
	}
	s := &simulation{Experiment: e, Options: o}
	tunings, err := s.tunings(ctx)
	if err != nil {
		return nil, err
	}

	runs := make([][]*Curve, len(o.Methods))
	for m := range runs {
		runs[m] = make([]*Curve, o.Trials)
	}
	var reporting sync.Mutex
	finished := 0
	err = s.each(ctx, o.Trials, func(ctx context.Context, number, threads int) error {
		trial, err := s.newTrial(ctx, number, threads)
		if err != nil {
			return err
		}
		for m, method := range o.Methods {
			if runs[m][number], err = s.run(ctx, trial, method, tunings[m]); err != nil {
				return err
			}
		}
		reporting.Lock()
		defer reporting.Unlock()
		if finished++; o.Progress != nil {
			o.Progress(finished)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	curves := make([]*Curve, len(runs))
	for m := range runs {
		curves[m] = mean(runs[m])
	}
	return curves, nil
}

// tunings returns each method's settings.
func (s *simulation) tunings(ctx context.Context) (tunings []Tuning, err error) {
	source, slowness := s.paper, 1
	if s.Tuning != Paper {
		source = s.tuned
		if slowness, err = s.slowness(); err != nil {
			return nil, err
		}
	}
	s.budget = source.exchanges * slowness
	for _, method := range s.Methods {
		tuning := source.methods[method]
		tuning.Rounds *= slowness
		tunings = append(tunings, tuning.with(s.Given, method))
	}
	if s.Tuning == Search {
		err = s.search(ctx, tunings)
	}
	return tunings, err
}

// slowness returns how many rounds of the network do the work of one of the paper's.
func (s *simulation) slowness() (int, error) {
	papers, err := network.Named("ring+random", 30, 0)
	if err != nil {
		return 0, err
	}
	ours, err := s.Network(s.Seed)
	if err != nil {
		return 0, err
	}
	var rounds [2]int
	for i, net := range []*network.Network{papers, ours} {
		if rounds[i], err = mixing.Rounds(net, 1e-16); err != nil {
			return 0, err
		}
	}
	return int(max(1, math.Round(float64(rounds[1])/float64(rounds[0])))), nil
}

// each runs the jobs side by side, sharing out the threads, until one fails.
// The jobs take seconds, so a spinning team would waste a core on waiting for the last.
func (s *simulation) each(ctx context.Context, jobs int, job func(ctx context.Context, number, threads int) error) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var claimed atomic.Int64
	var group sync.WaitGroup
	workers := min(s.Threads, jobs)
	for range workers {
		group.Go(func() {
			for number := int(claimed.Add(1)) - 1; number < jobs && ctx.Err() == nil; number = int(claimed.Add(1)) - 1 {
				if err := job(ctx, number, s.Threads/workers); err != nil {
					fail(err)
				}
			}
		})
	}
	group.Wait()
	return context.Cause(ctx)
}

// A trial is a problem and a network, which are the same for all methods.
type trial struct {
	*instance
	settings sonata.Settings
}

func (s *simulation) newTrial(ctx context.Context, stream, threads int) (*trial, error) {
	rng := newRand(s.Seed, stream)
	net, err := s.Network(rng.Uint64())
	if err != nil {
		return nil, err
	}
	in := s.draw(s.Backend, rng)
	settings := sonata.Settings{Network: net, Shares: in.shares, Tolerance: -1, Backend: s.Backend.Name(), Threads: threads}
	return &trial{in, settings}, in.solvePooled(ctx, settings.Backend, threads)
}

// run returns the curve of one method in one trial.
func (s *simulation) run(ctx context.Context, t *trial, name string, tuning Tuning) (*Curve, error) {
	method, perRound := tuning.method(name, t.curvature, s.Agents), 1
	if !IsBaseline(name) {
		method.CombineFirst, method.AddFirst, perRound = s.CombineFirst, s.AddFirst, 2
	}
	if name == PartialLinear && s.Tuning == Paper {
		method.InnerTolerance = paperInnerTolerance
	}
	settings := t.settings
	settings.Rounds, settings.MaxIterations = tuning.Rounds, s.Iterations
	if s.Iterations == 0 {
		settings.MaxIterations = max(1, s.budget/(perRound*tuning.Rounds))
	}

	curve := &Curve{Method: name, Tuning: tuning, Trials: 1}
	method.MeasureEvery = (settings.MaxIterations + curvePoints - 1) / curvePoints
	ctx, abandon := context.WithCancel(ctx)
	defer abandon()
	method.Observe = func(m sonata.Measurement, estimates mat.Matrix) {
		if curve.record(m, t.nmse(estimates)); curve.Diverged > 0 {
			abandon()
		}
	}
	if _, err := sonata.Minimize(ctx, t.Problem, method, &settings); err != nil && curve.Diverged == 0 {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	curve.end()
	return curve, nil
}
