package engine

import "github.com/sonata-go/sonata/internal/mixing"

// Overrides are the user's choices; 0 leaves one to the engine.
type Overrides struct {
	Rounds     int
	Alpha, Tau float64
}

// Tuning balances the step against the mixing: the agents must come together faster than their own gradients pull them apart.
type Tuning struct {
	Rounds int
	Alpha  float64

	maxRounds int
	minAlpha  float64
}

// Tune takes full steps, with enough rounds to shrink disagreement by the given factor in each iteration.
// If the user allows fewer rounds, the step shortens to match.
func (a *Agents) Tune(shrink float64, given Overrides) (*Tuning, error) {
	wanted, err := mixing.Rounds(a.Net, shrink)
	if err != nil {
		return nil, err
	}
	t := &Tuning{Rounds: given.Rounds, maxRounds: given.Rounds, Alpha: given.Alpha, minAlpha: given.Alpha}
	if given.Rounds == 0 {
		t.Rounds = wanted
		if t.maxRounds, err = mixing.Rounds(a.Net, 1e-16); err != nil {
			return nil, err
		}
	}
	if given.Alpha == 0 {
		t.Alpha = min(1, 2*float64(t.Rounds)/float64(wanted))
		t.minAlpha = t.Alpha
		if given.Rounds != 0 && a.Count() > 1 {
			t.minAlpha /= 256
		}
	}
	return t, nil
}

// TuneGradientSteps is Tune for a τ near the curvature of the whole loss. One agent may hold
// all of that curvature, which is I times its share, and the mixing must make up for it.
func (a *Agents) TuneGradientSteps(given Overrides) (*Tuning, error) {
	return a.Tune(min(1e-2, 0.3/float64(a.Count())), given)
}

// Tighten doubles the rounds or else halves the step, and reports whether either was still open.
func (t *Tuning) Tighten() bool {
	switch {
	case t.Rounds < t.maxRounds:
		t.Rounds = min(2*t.Rounds, t.maxRounds)
	case t.Alpha > t.minAlpha:
		t.Alpha /= 2
	default:
		return false
	}
	return true
}
