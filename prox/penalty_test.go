package prox

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/sonata-go/sonata/kernel"
)

const lambda, theta = 0.7, 2.5

// definitions gives each penalty's g and η as they are published.
var definitions = []struct {
	penalty *Separable
	g       func(t float64) float64
	eta     float64
}{
	{L1(lambda), func(t float64) float64 { return t }, 1},
	{Log(lambda, theta), func(t float64) float64 { return math.Log(1+theta*t) / math.Log(1+theta) }, theta / math.Log(1+theta)},
	{Exp(lambda, theta), func(t float64) float64 { return 1 - math.Exp(-theta*t) }, theta},
	{TL1(lambda, theta), func(t float64) float64 { return (1 + theta) * t / (1 + theta*t) }, 1 + theta},
	{LpPlus(lambda, theta, 0.1), func(t float64) float64 { return math.Pow(t+0.1, 1/theta) }, math.Pow(0.1, 1/theta-1) / theta},
	{LpMinus(lambda, theta, -0.5), func(t float64) float64 { return 1 - math.Pow(theta*t+1, -0.5) }, 0.5 * theta},
	{SCAD(lambda, theta, 3.7), func(t float64) float64 {
		switch {
		case t <= 1/theta:
			return 2 * theta / 4.7 * t
		case t <= 3.7/theta:
			return (-theta*theta*t*t + 2*3.7*theta*t - 1) / (3.7*3.7 - 1)
		}
		return 1
	}, 2 * theta / 4.7},
}

var points = []float64{-30, -1.48, -0.9, -0.4, -0.01, 0, 1e-4, 0.2, 0.41, 1, 1.47, 1.5, 8}

func TestValuesAndFiniteDifferences(t *testing.T) {
	for _, d := range definitions {
		concavePart := func(x float64) float64 { return lambda*d.eta*math.Abs(x) - d.penalty.Value([]float64{x}) }
		gradient := make([]float64, len(points))
		d.penalty.ConcaveGradient(gradient, points)
		var sum float64
		for j, x := range points {
			sum += lambda * d.g(math.Abs(x))
			const h = 1e-7
			if want := (concavePart(x+h) - concavePart(x-h)) / (2 * h); math.Abs(gradient[j]-want) > 1e-6 {
				t.Errorf("%s: ∇G⁻(%g) = %v, want %v", d.penalty.Name(), x, gradient[j], want)
			}
		}
		if got := d.penalty.Value(points); math.Abs(got-sum) > 1e-13 {
			t.Errorf("%s: value %v, want %v", d.penalty.Name(), got, sum)
		}
		if !slices.IsSorted(gradient) {
			t.Errorf("%s: G⁻ is not convex: %v", d.penalty.Name(), gradient)
		}
		if weight, _, _, _ := d.penalty.Kernel(); math.Abs(weight-lambda*d.eta) > 1e-14 {
			t.Errorf("%s: weight %v, want %v", d.penalty.Name(), weight, lambda*d.eta)
		}
	}
	if got := Ridge(3).Value([]float64{1, -2}); got != 7.5 {
		t.Errorf("ridge: value %v, want 7.5", got)
	}
}

func TestKernelTakesTheSameStep(t *testing.T) {
	k, err := kernel.Select("auto")
	if err != nil {
		t.Fatal(err)
	}
	penalties := []*Separable{Ridge(lambda)}
	for _, d := range definitions {
		penalties = append(penalties, d.penalty)
	}
	const step = 0.3
	n := len(points)
	for _, p := range penalties {
		want := make([]float64, n)
		p.ConcaveGradient(want, points)
		for j, x := range points {
			want[j] = x + step*want[j]
		}
		p.Prox(want, step)

		weight, fade, rate, shape := p.Kernel()
		got := make([]float64, n)
		k.Prox(got, points, make([]float64, n), &kernel.Prox{
			Reach: step, Metric: slices.Repeat([]float64{1}, n), Weight: slices.Repeat([]float64{weight}, n),
			Fade: fade, Rate: rate, Shape: shape, Lower: math.Inf(-1), Upper: math.Inf(1), Take: 1,
		})
		checkClose(t, p.Name(), got, want, 1e-12)
	}
}

func TestWithLambdaCopies(t *testing.T) {
	p := Log(1, theta)
	if q := p.WithLambda(3); p.Lambda() != 1 || q.Lambda() != 3 || q.Value(points) != 3*p.Value(points) {
		t.Errorf("λ = %g and %g", p.Lambda(), q.Lambda())
	}
}

func TestBadParametersAreNamed(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, c := range []struct {
		penalty Penalty
		set     Set
		want    string
	}{
		{L1(-1), nil, "l1 penalty: lambda"},
		{Ridge(nan), nil, "ridge penalty: lambda"},
		{L1(1).WithLambda(inf), nil, "l1 penalty: lambda"},
		{Log(1, 0), nil, "log penalty: theta"},
		{Exp(1, inf), nil, "exp penalty: theta"},
		{Exp(1e200, 1e200), nil, "overflow"},
		{TL1(1, -1), nil, "tl1 penalty: theta"},
		{SCAD(1, 2, 1), nil, "scad penalty: a must"},
		{LpPlus(1, 1, 0.1), nil, "lp+ penalty: theta must be a finite number above 1"},
		{LpPlus(1, 2, 0), nil, "lp+ penalty: epsilon"},
		{LpMinus(1, 2, 0), nil, "lp- penalty: the power"},
		{&Separable{}, nil, "empty"},
		{nil, Ball{}, "radius"},
		{nil, &Ball{Radius: nan}, "radius"},
		{nil, Box{Lower: 1}, "box is empty"},
		{nil, Box{Lower: inf, Upper: inf}, "box is empty"},
		{nil, Simplex{}, "simplex's sum"},
		{nil, Projection(nil), "nil function"},
	} {
		if _, err := NewOperator(c.penalty, c.set, 3); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
