package experiment

import (
	"context"
	"math"
	"slices"
)

const (
	// pilots is the number of trials, none of them among those reported, on which a tuning is scored.
	pilots = 3
	// leastGain is the fall in score that makes a move worth taking.
	leastGain = 0.02
	// scoreFloor keeps the level of rounding noise out of a score.
	scoreFloor = -12
)

// search improves each method's tuning by one procedure, the same for SONATA and the baselines.
func (s *simulation) search(ctx context.Context, tunings []Tuning) (err error) {
	trials := make([]*trial, pilots)
	for i := range trials {
		if trials[i], err = s.newTrial(ctx, firstPilot+i, 1); err != nil {
			return err
		}
	}
	for m, method := range s.Methods {
		if tunings[m], err = s.descend(ctx, trials, method, tunings[m]); err != nil {
			return err
		}
	}
	return nil
}

// descend moves to the best neighbour until none is better. Before it stops it looks further, to cross a plateau.
func (s *simulation) descend(ctx context.Context, trials []*trial, method string, start Tuning) (Tuning, error) {
	const near, far = 2, 8
	best := candidate{Tuning: start}
	if err := s.judge(ctx, &best, method, trials, 0, math.Inf(1)); err != nil {
		return start, err
	}
	tried := map[Tuning]bool{start: true}
	for reach := float64(near); reach <= far; {
		if s.Searching != nil {
			s.Searching(method, best.Tuning)
		}
		var candidates []candidate
		for _, t := range best.neighbours(method, reach) {
			if !tried[t] && t.with(s.Given, method) == t {
				candidates, tried[t] = append(candidates, candidate{Tuning: t}), true
			}
		}
		toBeat := best.score - leastGain
		err := s.each(ctx, len(candidates), func(ctx context.Context, i, _ int) error {
			return s.judge(ctx, &candidates[i], method, trials, best.hardest, toBeat)
		})
		if err != nil {
			return start, err
		}
		reach *= far / near
		for _, c := range candidates {
			if c.score < min(toBeat, best.score) {
				best, reach = c, near
			}
		}
	}
	return best.Tuning, nil
}

// A candidate is a tuning with its worst score, and the trial that gave it.
type candidate struct {
	Tuning
	score   float64
	hardest int
}

// judge scores c on the trials from first on, and gives up as soon as one shows that it cannot win.
func (s *simulation) judge(ctx context.Context, c *candidate, method string, trials []*trial, first int, toBeat float64) error {
	c.score = math.Inf(-1)
	for n := 0; n < len(trials) && c.score < toBeat; n++ {
		i := (first + n) % len(trials)
		curve, err := s.run(ctx, trials[i], method, c.Tuning)
		if err != nil {
			return err
		}
		if score := curve.score(trials[i].signless); score > c.score {
			c.score, c.hardest = score, i
		}
	}
	return nil
}

// score is the mean over the run of log₁₀ max(J, D) or, where the truth is the problem's own solution, of log₁₀ √NMSE.
// Of two runs that diverge, the later to do so scores better.
func (c *Curve) score(byNMSE bool) float64 {
	if c.Diverged > 0 {
		return math.Log10(runaway) + float64(curvePoints-len(c.Points))
	}
	var sum float64
	for _, p := range c.Points {
		distance := max(p.LogJ, p.LogD)
		if byNMSE {
			distance = math.Log10(p.NMSE) / 2
		}
		sum += max(distance, scoreFloor)
	}
	return sum / float64(len(c.Points))
}

// neighbours returns the valid tunings that multiply or divide one setting by reach, or the rounds together with the step's length.
func (t Tuning) neighbours(method string, reach float64) (all []Tuning) {
	for _, factor := range []float64{reach, 1 / reach} {
		tau, alpha, decay, rounds := t, t, t, t
		tau.Tau *= factor
		alpha.Alpha *= factor
		decay.Mu *= factor
		if t.Step == Power {
			decay.Beta = 0.5 + (t.Beta-0.5)*factor
		}
		rounds.Rounds = int(float64(t.Rounds) * factor)
		longer, bolder := alpha, rounds
		longer.Rounds, bolder.Tau = rounds.Rounds, t.Tau/factor
		for _, n := range []Tuning{tau, alpha, decay, rounds, longer, bolder} {
			valid := n.Rounds >= 1 && n.Beta <= 1 && n.Mu < 1 && n.Mu*n.Alpha < 1 && (n.Alpha <= 1 || IsBaseline(method))
			if valid && n != t && !slices.Contains(all, n) {
				all = append(all, n)
			}
		}
	}
	return all
}
