package experiment

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var solo = team.New(must(kernel.Select("auto")), 1)

func options(e *Experiment, graph string, methods ...string) Options {
	return Options{
		Trials: 1, Methods: methods, Tuning: Tuned, Backend: solo.Backend, Threads: 1,
		Network: func(seed uint64) (*network.Network, error) { return network.Named(graph, e.Agents, seed) },
	}
}

// smallGenes has 20 samples of 12 features, far from the origin, whose spreads fall from the given one.
func smallGenes(agents int, spread float64) *Experiment {
	data := dense(gaussian(newRand(1, 0), 20, 12))
	data.Apply(func(_, j int, v float64) float64 { return spread * (50 + v/float64(j+1)) }, data)
	return must(Genes(solo, agents, data))
}

func TestRegressionProblem(t *testing.T) {
	e := Regression(30, 0.1, 0)
	first, second := e.draw(solo.Backend, newRand(0, 0)), e.draw(solo.Backend, newRand(0, 1))
	if nonzeros := floats.Count(func(v float64) bool { return v != 0 }, first.truth); nonzeros != 100 {
		t.Errorf("the signal has %d nonzeros", nonzeros)
	}
	if rows, cols := first.data.Dims(); rows != 600 || cols != 500 || math.Abs(floats.Norm(first.data.RawRowView(7), 2)-1) > 1e-14 {
		t.Errorf("the data is %d × %d, or its rows are not of unit length", rows, cols)
	}
	if !floats.Equal(first.truth, second.truth) || mat.Equal(first.data, second.data) {
		t.Error("trials must share the signal and not the data")
	}
}

func TestSyntheticSamplesHaveTheirVariance(t *testing.T) {
	if testing.Short() {
		t.Skip("orthonormalises a matrix of 500 × 500")
	}
	data := PCA(solo, 4, 0).draw(solo.Backend, newRand(0, 0)).data.RawMatrix().Data
	if variance := floats.Dot(data, data) / (4 * 30 * 500); math.Abs(variance-0.5) > 0.04 {
		t.Errorf("the mean variance is %v, and the eigenvalues' mean is 0.5", variance)
	}
}

func TestGenesAreCentredAndDealt(t *testing.T) {
	in := smallGenes(6, 1).draw(solo.Backend, newRand(0, 0))
	if want := []int{3, 3, 3, 3, 3, 5}; !reflect.DeepEqual(in.shares, want) {
		t.Errorf("shares %v, want %v", in.shares, want)
	}
	if sum := mat.Sum(in.data.ColView(3)); math.Abs(sum) > 1e-11 {
		t.Errorf("a feature sums to %v", sum)
	}
}

func TestNMSE(t *testing.T) {
	estimates := mat.NewDense(2, 2, []float64{-2, 0, -2, 1})
	for signless, want := range map[bool]float64{false: 33.0 / 8, true: 1.0 / 8} {
		if got := (&instance{truth: []float64{2, 0}, signless: signless}).nmse(estimates); got != want {
			t.Errorf("signless %v: got %v, want %v", signless, got, want)
		}
	}
}

func TestTunedGenesSuitAnyScaleAndGraph(t *testing.T) {
	for _, spread := range []float64{1e-9, 1e9} {
		for _, graph := range []string{"ring+random", "ring"} {
			e := smallGenes(16, spread)
			o := options(e, graph, Linear)
			o.Iterations = 300
			if c := must(e.Run(t.Context(), o))[0]; c.Converged != 1 || !(c.WorstNMSE < 1e-16) {
				t.Errorf("spread %g, %s: ended at %+v", spread, graph, c.Last())
			}
		}
	}
}

func TestThreadsChangeNothing(t *testing.T) {
	e := Regression(4, 0.1, 3)
	o := options(e, "ring+random", Methods(true)...)
	o.Trials, o.Iterations = 3, 5
	want := must(e.Run(t.Context(), o))
	for _, o.Threads = range []int{2, 7} {
		if got := must(e.Run(t.Context(), o)); !reflect.DeepEqual(got, want) {
			t.Errorf("%d threads give other curves", o.Threads)
		}
	}
}

func TestMethodsShareTheBudgetAndTheStart(t *testing.T) {
	e := smallGenes(5, 1)
	e.tuned.exchanges = 96
	curves := must(e.Run(t.Context(), options(e, "ring+random", Methods(false)...)))
	for _, c := range curves {
		if c.Last().Exchanges != 96 || c.Points[0] != curves[0].Points[0] {
			t.Errorf("%s went from %+v to %+v", c.Method, c.Points[0], c.Last())
		}
	}
}

func TestSearchImprovesEveryMethodAndKeepsWhatIsGiven(t *testing.T) {
	e := smallGenes(5, 1)
	e.tuned.exchanges = 120
	e.tuned.methods = map[string]Tuning{
		Linear:            {Tau: 8, TauPerCurvature: true, Step: Constant, Alpha: 0.25, Rounds: 1},
		ProjectedGradient: {Step: Power, Alpha: 0.05, AlphaPerCurvature: true, Beta: 1, Rounds: 1},
	}
	o := options(e, "ring+random", Methods(false)...)
	o.Given.Rounds = 2
	before := must(e.Run(t.Context(), o))
	o.Tuning = Search
	for m, c := range must(e.Run(t.Context(), o)) {
		if !(c.WorstNMSE < before[m].WorstNMSE/10) || c.Tuning.Rounds != 2 {
			t.Errorf("%s: NMSE %g with %s, from %g", c.Method, c.WorstNMSE, c.Tuning, before[m].WorstNMSE)
		}
	}
}

func TestCancellation(t *testing.T) {
	e := smallGenes(5, 1)
	o := options(e, "ring", Linear)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Trials, o.Iterations, o.Progress = 1000, 1, func(int) { cancel() }
	if _, err := e.Run(ctx, o); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestMeanEndsWhereATrialDiverges(t *testing.T) {
	trial := func(js ...float64) *Curve {
		c := &Curve{Method: Linear, Trials: 1}
		for n, j := range js {
			c.record(sonata.Measurement{Iteration: n, Exchanges: 2 * n, J: j, Stationarity: j}, j)
		}
		return c
	}
	got := mean([]*Curve{trial(1, 0.1, 1e-3, 1e-9), trial(1, 1000, math.NaN(), 1e-9)})
	if want := (Point{1, 2, 1, logFloor, 500.05}); got.Converged != 1 || got.Diverged != 1 || len(got.Points) != 2 ||
		math.Abs(got.Last().LogJ-want.LogJ) > 1e-15 || got.Last().LogD != want.LogD || got.Last().NMSE != want.NMSE {
		t.Errorf("got %+v", got)
	}

	for _, curve := range []*Curve{got, trial(1, math.Inf(1)), trial(0, 0)} {
		var svg bytes.Buffer
		must(0, Figure(&svg, "A <title>", []*Curve{curve}))
		if err := xml.Unmarshal(svg.Bytes(), new(struct{})); err != nil || strings.Contains(svg.String(), "NaN") ||
			strings.Contains(svg.String(), "diverged in 1") != (curve.Diverged > 0) {
			t.Errorf("the figure of %+v is malformed or mislabelled: %v", curve, err)
		}
	}
}

func TestARunThatEndsFarOffHasDiverged(t *testing.T) {
	for last, want := range map[float64]int{1e-3: 0, 50: 0, 1e4: 1, 1e87: 1} {
		c := &Curve{}
		for _, j := range []float64{2, 1e20, last} {
			c.record(sonata.Measurement{J: j, Stationarity: j}, 1)
		}
		if c.end(); c.Diverged != want || len(c.Points) != 3 {
			t.Errorf("a run that ends at %g gives %+v", last, c)
		}
	}
}
