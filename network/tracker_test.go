package network

import (
	"context"
	"errors"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// waves gives each agent a signal with a large mean, a tiny one and a zero one.
func waves(agents int, time float64) *mat.Dense {
	signals := mat.NewDense(agents, 3, nil)
	for i := range agents {
		wave := math.Sin(float64(i*i) + time)
		signals.SetRow(i, []float64{100 + wave, 1e-9 * wave, 0})
	}
	return signals
}

func worstError(estimates, signals *mat.Dense, column int) (worst float64) {
	mean := stat.Mean(mat.Col(nil, column, signals), nil)
	for _, v := range mat.Col(nil, column, estimates) {
		worst = max(worst, math.Abs(v-mean))
	}
	return worst
}

func TestAverageOnEveryGraph(t *testing.T) {
	for _, name := range Names() {
		for _, agents := range []int{1, 2, 17} {
			values := waves(agents, 1)
			estimates, _, err := Average(t.Context(), must(Named(name, agents, 0)), values, 0)
			if err != nil {
				t.Fatal(err)
			}
			for j, size := range []float64{101, 1e-9, 0} {
				if got := worstError(estimates, values, j); !(got <= 1e-10*size) {
					t.Errorf("%s of %d: column %d is off by %g", name, agents, j, got)
				}
			}
		}
	}
}

func TestAverageEnds(t *testing.T) {
	once := must(Func(3, func(slot int) []Edge {
		if slot > 0 {
			return nil
		}
		return line(0, 1, 3, true)
	}))
	_, _, err := Average(t.Context(), once, waves(3, 0), 0)
	checkRefusal(t, err, "stopped connecting")

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, _, err := Average(ctx, once, waves(3, 0), 0); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v after cancelling", err)
	}
}

func TestTrackerFollowsAndCatchesUp(t *testing.T) {
	const agents = 12
	for _, speed := range []float64{1e-2, 1e-4} {
		tracker := must(NewTracker(must(Named("ring+random", agents, 0)), waves(agents, 0)))
		for slot := range 100 {
			must(0, tracker.Update(waves(agents, speed*float64(slot+1))))
		}
		last := waves(agents, speed*100)
		if lag := worstError(tracker.Estimates(), last, 0); !(lag < 10*speed) {
			t.Errorf("at speed %g the lag is %g", speed, lag)
		}
		for range 100 {
			must(0, tracker.Update(last))
		}
		if lag := worstError(tracker.Estimates(), last, 0); !(lag < 1e-12) {
			t.Errorf("at rest the lag is %g", lag)
		}
	}
}

func TestTrackerRefusesBadSignals(t *testing.T) {
	tracker := must(NewTracker(must(Named("ring", 4, 0)), waves(4, 0)))
	checkRefusal(t, tracker.Update(waves(5, 0)), "each of the 4 agents needs a row")
	checkRefusal(t, tracker.Update(mat.NewDense(4, 2, nil)), "had 3 columns")
	checkRefusal(t, tracker.Update(waves(4, math.NaN())), "agent 0 has the value NaN in column 0")
	if !mat.Equal(tracker.Estimates(), waves(4, 0)) {
		t.Error("a refused update changed the estimates")
	}
}
