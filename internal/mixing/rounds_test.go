package mixing

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/network"
)

// shrinkage returns the exact factor by which a plan shrinks the spread of the worst start.
func shrinkage(p *Plan) (worst float64) {
	w := matrixOf(p)
	for i := range w.Rows {
		for j := range i {
			worst = max(worst, floats.Distance(w.Row(i), w.Row(j), 1)/2)
		}
	}
	return worst
}

func TestRoundsSufficeAndAreNotWasteful(t *testing.T) {
	for _, agents := range []int{2, 5, 12, 30} {
		for name, net := range networks(agents) {
			for _, shrink := range []float64{0.1, 1e-4, 1e-11} {
				rounds := must(Rounds(net, shrink))
				m := New(net, false).Use(fastest)
				for range 3 {
					if got := shrinkage(must(m.Next(rounds))); got > shrink {
						t.Errorf("%s of %d: %d rounds shrink by %.2g, want %g", name, agents, rounds, got, shrink)
					}
					must(m.Next(1))
				}
				if half := rounds/2 - 3; half > 0 && name != "funnel" && shrinkage(must(m.Next(half))) < shrink {
					t.Errorf("%s of %d: %d rounds for %g, but %d suffice", name, agents, rounds, shrink, half)
				}
			}
		}
	}
}

func TestRoundsOfLongRings(t *testing.T) {
	if testing.Short() {
		t.Skip("surveys 3,000 agents")
	}
	const agents, shrink = 3000, 1e-17
	for _, c := range []struct {
		net  *network.Network
		rate float64
	}{
		{must(network.Named("ring", agents, 0)), (1 + 2*math.Cos(2*math.Pi/agents)) / 3},
		{must(network.Schedule(agents, directedRing(agents))), math.Cos(math.Pi / agents)},
	} {
		need := math.Log(shrink) / math.Log(c.rate)
		if got := float64(must(Rounds(c.net, shrink))); got < need || got > 1.5*need {
			t.Errorf("got %.3g rounds where the eigenvalue asks for %.3g", got, need)
		}
	}
}

func TestOneExactRound(t *testing.T) {
	for _, agents := range []int{1, 2, 3, 30, 100} {
		if got := must(Rounds(must(network.Named("complete", agents, 0)), 1e-17)); got != 1 {
			t.Errorf("%d agents: %d rounds", agents, got)
		}
	}
}

func TestGraphThatFallsSilent(t *testing.T) {
	net := must(network.Func(6, func(slot int) []network.Edge {
		if slot > 0 {
			return nil
		}
		return directedRing(6)
	}))
	if _, err := Rounds(net, 1e-3); !errors.Is(err, errNoMixing) {
		t.Errorf("got %v", err)
	}
}

func TestLog2(t *testing.T) {
	for _, x := range []float64{1e-17, 0.3, 0.5, 1 - 1e-6, 1, 12} {
		if got := log2(x); math.Abs(got-math.Log2(x)) > 1e-13 {
			t.Errorf("log2(%g) = %v", x, got)
		}
	}
}

func BenchmarkRounds(b *testing.B) {
	for _, agents := range []int{30, 3000} {
		for _, name := range network.Names() {
			b.Run(fmt.Sprint(name, "/", agents), func(b *testing.B) {
				net := must(network.Named(name, agents, 0))
				var rounds int
				for b.Loop() {
					rounds = must(Rounds(net, 1e-17))
				}
				b.ReportMetric(float64(rounds), "rounds")
			})
		}
	}
}
