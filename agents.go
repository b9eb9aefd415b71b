package sonata

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"

	"github.com/sonata-go/sonata/batch"
	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

const (
	defaultTolerance = 1e-7
	maxThreads       = 4096
	noSamples        = -1 // the sample count of a loss without data
)

func (s *Settings) orDefault() *Settings {
	if s == nil {
		return &Settings{}
	}
	return s
}

func (s *Settings) check() error {
	for _, count := range []struct {
		name  string
		value int
	}{{"agents", s.Agents}, {"iterations", s.MaxIterations}, {"rounds", s.Rounds}, {"threads", s.Threads}} {
		if count.value < 0 {
			return fmt.Errorf("the number of %s cannot be %d", count.name, count.value)
		}
	}
	switch {
	case s.Threads > maxThreads:
		return fmt.Errorf("%d threads are too many: the most is %d", s.Threads, maxThreads)
	case math.IsNaN(s.Tolerance) || math.IsInf(s.Tolerance, 1):
		return fmt.Errorf("the tolerance cannot be %v", s.Tolerance)
	case !(s.Alpha >= 0 && s.Alpha <= 1):
		return fmt.Errorf("the step α must be in (0, 1], not %v", s.Alpha)
	}
	return checkTau(s.Tau)
}

func checkTau(tau float64) error {
	if !(tau >= 0) || math.IsInf(tau, 0) {
		return fmt.Errorf("τ must be finite and not negative, not %v", tau)
	}
	return nil
}

// agentCount returns the number of agents that the settings agree on, or 0 if none gives it.
func (s *Settings) agentCount() (int, error) {
	count, source := s.Agents, "Agents"
	var conflict error
	claim := func(n int, name string) {
		if count != 0 && n != count {
			conflict = fmt.Errorf("the number of agents is %d by %s but %d by %s", count, source, n, name)
		}
		count, source = n, name
	}
	if s.Shares != nil {
		claim(len(s.Shares), "Shares")
	}
	if s.Network != nil {
		claim(s.Network.Agents(), "Network")
	}
	if s.Cluster != nil {
		_, agents := s.Cluster.Place()
		claim(agents, "Cluster")
	}
	return count, conflict
}

// split returns where each local agent's samples start, and where the last ends.
func (s *Settings) split(samples, agents int) ([]int, error) {
	switch {
	case samples == noSamples:
		return nil, nil
	case s.Cluster != nil && s.Shares != nil:
		return nil, errors.New("an agent of a cluster holds all of its data, so Shares must be nil")
	case s.Cluster != nil:
		return []int{0, samples}, nil
	case agents > samples:
		return nil, fmt.Errorf("%d agents cannot share %d samples: use at most %d", agents, samples, samples)
	}
	start := make([]int, agents+1)
	for i := range agents {
		share := (samples + agents - 1 - i) / agents
		if s.Shares != nil {
			if share = s.Shares[i]; share < 1 || share > samples {
				return nil, fmt.Errorf("agent %d cannot have %d of the %d samples", i, share, samples)
			}
		}
		start[i+1] = start[i] + share
	}
	if start[agents] != samples {
		return nil, fmt.Errorf("the agents' shares add up to %d, but there are %d samples", start[agents], samples)
	}
	return start, nil
}

// gather sets up the agents of one solve. The caller closes their Team.
// The terms describe the problem, for the agents of a cluster to compare.
func (s *Settings) gather(ctx context.Context, samples int, terms map[string]string) (*engine.Agents, error) {
	if err := s.check(); err != nil {
		return nil, err
	}
	backend, err := kernel.Select(s.Backend)
	if err != nil {
		return nil, err
	}
	count, err := s.agentCount()
	if err != nil {
		return nil, err
	}
	if s.Shares != nil && count == 0 {
		return nil, errors.New("there are no agents in Shares")
	}
	a := &engine.Agents{Device: batch.CPU(), Net: s.Network, Pooled: count == 0}
	if s.Device != nil {
		a.Device = s.Device
	}
	if a.Start, err = s.split(samples, max(count, 1)); err != nil {
		return nil, err
	}
	if a.Net == nil {
		if a.Net, err = network.Named("ring+random", max(count, 1), s.Seed); err != nil {
			return nil, err
		}
	}
	if s.Cluster != nil {
		maps.Copy(terms, describe("tolerance", s.limits().Tolerance, "iteration limit", s.MaxIterations,
			"rounds", s.Rounds, "alpha", s.Alpha, "tau", s.Tau, "seed", s.Seed))
		if a.Link, err = s.Cluster.Open(ctx, a.Net, terms); err != nil {
			return nil, err
		}
	}
	a.Team = team.New(backend, s.Threads)
	return a, nil
}

// describe makes terms from pairs of a name and a value.
func describe(pairs ...any) map[string]string {
	terms := make(map[string]string)
	for i := 0; i < len(pairs); i += 2 {
		terms[fmt.Sprint(pairs[i])] = fmt.Sprint(pairs[i+1])
	}
	return terms
}

func (s *Settings) overrides() engine.Overrides {
	return engine.Overrides{Rounds: s.Rounds, Alpha: s.Alpha, Tau: s.Tau}
}

func (s *Settings) limits() engine.Limits {
	limits := engine.Limits{Tolerance: s.Tolerance, MaxIterations: s.MaxIterations}
	if limits.Tolerance == 0 {
		limits.Tolerance = defaultTolerance
	}
	if s.Progress != nil {
		limits.Progress = func(p engine.Point) { s.Progress(Measurement(p)) }
	}
	return limits
}

// newRun reports an outcome in the package's own terms.
func (s *Settings) newRun(a *engine.Agents, out engine.Outcome) Run {
	run := Run{
		Stop: Stop(out.Stop), Iterations: out.Iterations, Trace: make([]Measurement, len(out.Trace)),
		Backend: a.Team.Name(), Threads: a.Team.Size(),
	}
	for i, p := range out.Trace {
		run.Trace[i] = Measurement(p)
	}
	if s.Device != nil {
		run.Backend = s.Device.Name()
	}
	if !a.Pooled {
		run.Agents, run.Exchanges, run.Rounds, run.Alpha, run.Tau = a.Count(), out.Exchanges, out.Rounds, out.Alpha, out.Tau
	}
	switch {
	case run.Stop == Diverged:
		run.Advice = "the estimates grew without bound: raise τ, shorten the step α or mix for more rounds, or leave all three to be tuned; " +
			"if they were, the objective may have no minimum"
	case run.Stop == IterationLimit && s.Tolerance < 0:
		run.Advice = "no tolerance was set, so all iterations ran"
	case run.Stop == IterationLimit && s.overrides() != engine.Overrides{}:
		run.Advice = "leave τ, α and the rounds to be tuned, or allow more iterations"
	case run.Stop == IterationLimit:
		run.Advice = "allow more iterations or a looser tolerance"
	}
	return run
}
