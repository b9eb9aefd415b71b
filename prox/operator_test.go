package prox

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func checkClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, tolerance) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func applied(t *testing.T, p Penalty, s Set, x []float64, step float64) []float64 {
	t.Helper()
	o, err := NewOperator(p, s, len(x))
	if err != nil {
		t.Fatal(err)
	}
	x = slices.Clone(x)
	if err := o.Apply(x, step); err != nil {
		t.Fatal(err)
	}
	return x
}

// groupLasso is the penalty ‖x‖₂, which is not separable.
type groupLasso struct{}

func (groupLasso) Value(x []float64) float64        { return floats.Norm(x, 2) }
func (groupLasso) ConcaveGradient(dst, _ []float64) { clear(dst) }
func (groupLasso) Prox(x []float64, step float64) {
	floats.Scale(1-step/max(floats.Norm(x, 2), step), x)
}

// argmin searches an interval for the least value of a convex function.
func argmin(f func(float64) float64, low, high float64) float64 {
	for range 60 {
		if a, b := low+0.45*(high-low), low+0.55*(high-low); f(a) < f(b) {
			high = b
		} else {
			low = a
		}
	}
	return (low + high) / 2
}

func TestEveryPairingAgainstSearch(t *testing.T) {
	chord := func(u float64) float64 { return math.Sqrt(max(1-u*u, 0)) }
	shiftedDisc := Projection(func(x []float64) {
		floats.AddConst(-0.9, x)
		Ball{Radius: 1}.Project(x)
		floats.AddConst(0.9, x)
	})
	sets := []struct { // in the plane: the range of the first entry, and of the second given the first
		set       Set
		low, high float64
		second    func(u float64) (low, high float64)
	}{
		{nil, -20, 20, func(float64) (float64, float64) { return -20, 20 }},
		{Ball{Radius: 1}, -1, 1, func(u float64) (float64, float64) { return -chord(u), chord(u) }},
		{Box{Lower: -0.5, Upper: 1}, -0.5, 1, func(float64) (float64, float64) { return -0.5, 1 }},
		{&Box{Lower: 0.3, Upper: 1}, 0.3, 1, func(float64) (float64, float64) { return 0.3, 1 }},
		{Nonnegative(), 0, 20, func(float64) (float64, float64) { return 0, 20 }},
		{Simplex{Sum: 2}, 0, 2, func(u float64) (float64, float64) { return 2 - u, 2 - u }},
		{shiftedDisc, -0.1, 1.9, func(u float64) (float64, float64) { return 0.9 - chord(u-0.9), 0.9 + chord(u-0.9) }},
	}
	penalties := []struct {
		penalty Penalty
		convex  func(u, v float64) float64
	}{
		{nil, func(_, _ float64) float64 { return 0 }},
		{(*Separable)(nil), func(_, _ float64) float64 { return 0 }},
		{L1(0.8), func(u, v float64) float64 { return 0.8 * (math.Abs(u) + math.Abs(v)) }},
		{TL1(0.5, 2), func(u, v float64) float64 { return 1.5 * (math.Abs(u) + math.Abs(v)) }},
		{Ridge(2), func(u, v float64) float64 { return u*u + v*v }},
		{groupLasso{}, math.Hypot},
	}
	const step = 0.7
	rng := rand.New(rand.NewPCG(1, 2))
	for i, s := range sets {
		for j, p := range penalties {
			for range 8 {
				x := []float64{2 * rng.NormFloat64(), 2 * rng.NormFloat64()}
				cost := func(u, v float64) float64 { return step*p.convex(u, v) + ((u-x[0])*(u-x[0])+(v-x[1])*(v-x[1]))/2 }
				second := func(u float64) float64 {
					low, high := s.second(u)
					return argmin(func(v float64) float64 { return cost(u, v) }, low, high)
				}
				u := argmin(func(u float64) float64 { return cost(u, second(u)) }, s.low, s.high)
				checkClose(t, fmt.Sprintf("set %d, penalty %d at %v", i, j, x), applied(t, p.penalty, s.set, x, step), []float64{u, second(u)}, 2e-6)
			}
		}
	}
}

func TestIterationReachesTheExactAnswer(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for _, s := range []Set{Ball{Radius: 1}, Box{Lower: 0.01, Upper: 1}, Nonnegative(), Simplex{Sum: 1}} {
		for _, step := range []float64{0, 1e-6, 0.5, 100} {
			for _, size := range []float64{0, 1e-3, 1, 1e3} {
				x := make([]float64, 200)
				for j := range x {
					x[j] = size * rng.NormFloat64()
				}
				checkClose(t, fmt.Sprintf("%T, step %g, size %g", s, step, size),
					applied(t, L1(1), Projection(s.Project), x, step), applied(t, L1(1), s, x, step), 1e-9)
			}
		}
	}
}

func TestProjectionsOfExtremeEntries(t *testing.T) {
	for _, c := range []struct {
		set     Set
		x, want []float64
	}{
		{Simplex{Sum: 1}, []float64{1e30, 3, -1e30}, []float64{1, 0, 0}},
		{Simplex{Sum: 1}, []float64{1e30, 1e30, 0}, []float64{0.5, 0.5, 0}},
		{Simplex{Sum: 1}, []float64{-1e30, 0.5, 0}, []float64{0, 0.75, 0.25}},
		{Simplex{Sum: 3}, []float64{-1e308, 1e308}, []float64{0, 3}},
		{Ball{Radius: 1}, []float64{3e200, -4e200}, []float64{0.6, -0.8}},
		{Ball{Radius: 1}, []float64{0, 0}, []float64{0, 0}},
	} {
		checkClose(t, fmt.Sprint(c.set, c.x), applied(t, nil, c.set, c.x, 1), c.want, 1e-15)
	}
}

func TestNaNIsPassedOn(t *testing.T) {
	for _, s := range []Set{nil, Ball{Radius: 1}, Nonnegative(), Simplex{Sum: 1}, Projection(Nonnegative().Project)} {
		if got := applied(t, L1(1), s, []float64{1, math.NaN(), 2}, 1); !floats.HasNaN(got) {
			t.Errorf("%T: got %v", s, got)
		}
	}
}

func TestFaultyProjectionIsAnError(t *testing.T) {
	calls := 0.0
	for name, project := range map[string]Projection{
		"restless": func(x []float64) { calls++; x[0] = math.Sin(calls) },
		"NaN":      func(x []float64) { x[0] = math.NaN() },
	} {
		o, err := NewOperator(L1(1), project, 1)
		if err != nil {
			t.Fatal(err)
		}
		if x := []float64{5}; o.Apply(x, 1) == nil || x[0] != 5 {
			t.Errorf("%s: no error, or x changed to %v", name, x)
		}
	}
}

func TestApplyAllocatesNothing(t *testing.T) {
	for _, s := range []Set{Simplex{Sum: 1}, Projection(Ball{Radius: 1}.Project)} {
		o, err := NewOperator(L1(1), s, len(points))
		if err != nil {
			t.Fatal(err)
		}
		x := make([]float64, len(points))
		if n := testing.AllocsPerRun(5, func() { copy(x, points); err = o.Apply(x, 1) }); n > 0 || err != nil {
			t.Errorf("%T: %v allocations, error %v", s, n, err)
		}
	}
}
