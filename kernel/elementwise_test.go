package kernel

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

// eachLength runs test at every length and alignment round the unrolled vector widths.
func (f *fixture) eachLength(name string, longest int, test func(n int)) {
	placements := []placement{{atEnd: true}}
	for _, offset := range upTo(lineFloats - 1) {
		placements = append(placements, placement{offset: offset})
	}
	for _, n := range upTo(longest) {
		f.runAt(fmt.Sprint(name, ", length ", n), func() { test(n) }, placements...)
	}
}

func TestAxpby(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for alias, name := range []string{"apart", "onto x", "onto y"} {
			f.eachLength(name, 75, func(n int) {
				x, y := f.vector(n), f.vector(n)
				dst, want, squares := [][]float64{f.vector(n), x, y}[alias], make([]float64, n), 0.0
				for j := range want {
					want[j] = 3*x[j] - 0.5*y[j]
					squares += want[j] * want[j]
				}
				f.near([]float64{f.Axpby(dst, 3, x, -0.5, y)}, []float64{squares}, 0)
				f.near(dst, want, 0)
			})
		}
		one := []float64{1}
		if got := f.Axpby(make([]float64, 1), math.Inf(1), one, 1, one); !math.IsInf(got, 1) {
			f.Errorf("an infinite factor gives %v: an idle lane reached the sum", got)
		}
	})
}

func TestStandardize(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for alias, name := range []string{"apart", "in place"} {
			f.eachLength(name, 75, func(n int) {
				src, center, scale := f.vector(n), f.vector(n), f.vector(n)
				dst, want := [][]float64{f.vector(n), src}[alias], make([]float64, n)
				for j := range want {
					want[j] = (src[j] - center[j]) * scale[j]
				}
				f.Standardize(dst, src, center, scale)
				f.near(dst, want, 0)
			})
		}
	})
}

func TestWiden(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		f.eachLength("Widen", 75, func(n int) {
			src, dst, want := make([]float32, n), f.vector(n), make([]float64, n)
			for j := range src {
				src[j] = float32(f.random.NormFloat64())
				want[j] = float64(src[j])
			}
			f.Widen(dst, placeCopy(f, src))
			f.near(dst, want, 0)
		})
	})
}

var fades = []struct {
	name  string
	fade  Fade
	shape float64
	at    func(t float64) float64
}{
	{"none", FadeNone, 0, func(float64) float64 { return 1 }},
	{"reciprocal", FadeReciprocal, 0, func(t float64) float64 { return 1 / (1 + t) }},
	{"square", FadeSquare, 0, func(t float64) float64 { return math.Pow(1+t, -2) }},
	{"power", FadePower, -2.5, func(t float64) float64 { return math.Pow(1+t, -2.5) }},
	{"slow-power", FadePower, -0.01, func(t float64) float64 { return math.Pow(1+t, -0.01) }},
	{"exponential", FadeExponential, 0, func(t float64) float64 { return math.Exp(-t) }},
	{"linear", FadeLinear, 3.7, func(t float64) float64 { return min(max((3.7-t)/2.7, 0), 1) }},
	{"ridge", FadeRidge, 0, nil},
}

func naiveProx(x, y []float64, p *Prox, fade func(float64) float64) (dst []float64, squares float64) {
	for j := range x {
		pull := p.Reach * p.Metric[j] * p.Weight[j]
		v := x[j] - p.Gain*p.Metric[j]*y[j]
		if p.Fade == FadeRidge {
			v /= 1 + pull
		} else {
			v += math.Copysign(pull*(1-fade(p.Rate*math.Abs(x[j]))), x[j])
			v = math.Copysign(max(math.Abs(v)-pull, 0), v)
		}
		v = min(max(v, p.Lower), p.Upper)
		dst = append(dst, p.Keep*x[j]+p.Take*v)
		squares += v * v
	}
	return dst, squares
}

func (f *fixture) uniform(n int, low, high float64) []float64 {
	values := f.vector(n)
	for j := range values {
		values[j] = low + (high-low)*f.random.Float64()
	}
	return values
}

func (f *fixture) step(n int, fade Fade, shape float64) *Prox {
	return &Prox{
		Gain: 0.7, Reach: 0.4, Metric: f.uniform(n, 0, 2), Weight: f.uniform(n, 0, 2),
		Fade: fade, Rate: 2.5, Shape: shape, Lower: math.Inf(-1), Upper: math.Inf(1), Keep: 0.25, Take: 0.75,
	}
}

func TestProx(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, c := range fades {
			// The last box leaves out 0, so that an idle lane would show in the sum.
			for i, box := range [][2]float64{{math.Inf(-1), math.Inf(1)}, {-1, 0.5}, {0.25, 1}} {
				f.eachLength(fmt.Sprint(c.name, box), 25, func(n int) {
					x, y, p := f.uniform(n, -2, 2), f.uniform(n, -1, 1), f.step(n, c.fade, c.shape)
					p.Lower, p.Upper = box[0], box[1]
					want, squares := naiveProx(x, y, p, c.at)
					dst := [][]float64{f.vector(n), x}[i%2]
					f.near([]float64{f.Prox(dst, x, y, p)}, []float64{squares}, 1e-14*(1+squares))
					f.near(dst, want, 2e-15)
				})
			}
		}
	})
}

// With a tiny x, y = −1 and a pull of 1, the step is 1 − fade(t).
func TestFadesAreAccurateAtEveryScale(t *testing.T) {
	const n, tiny = 4000, 0x1p-700
	eachBackend(t, func(f *fixture) {
		for _, c := range fades[:len(fades)-1] {
			f.runAt(c.name, func() {
				x, want, ones := f.uniform(n, -12, 8), make([]float64, n), slices.Repeat([]float64{1}, n)
				copy(x, []float64{math.Inf(-1), -150, 20, 100, 400})
				for j := range x {
					at := math.Exp(x[j])
					x[j], want[j] = at*tiny, 1-c.at(at)
				}
				f.Prox(x, x, ones, &Prox{
					Gain: -1, Reach: 1, Metric: ones, Weight: ones, Fade: c.fade, Rate: 1 / tiny, Shape: c.shape, Upper: 2, Take: 1,
				})
				f.near(x, want, 1e-15)
			}, placement{})
		}
	})
}

func TestProxGivesExactZeros(t *testing.T) {
	const n = 19
	eachBackend(t, func(f *fixture) {
		for _, c := range fades[:len(fades)-1] {
			f.run(c.name, func() {
				x, p := make([]float64, n), f.step(n, c.fade, c.shape)
				p.Weight = f.uniform(n, 2, 3)
				f.Prox(x, x, f.uniform(n, -1, 1), p)
				f.near(x, make([]float64, n), 0)
			})
		}
	})
}

func TestProxPassesNaNOn(t *testing.T) {
	const n = 11
	eachBackend(t, func(f *fixture) {
		for _, c := range fades {
			for j := range 2 * n {
				f.run(fmt.Sprint(c.name, " at ", j), func() {
					xy, p := f.uniform(2*n, -1, 1), f.step(n, c.fade, c.shape)
					xy[j], p.Lower, p.Upper = math.NaN(), -0.5, 0.5
					if sum := f.Prox(f.vector(n), xy[:n], xy[n:], p); !math.IsNaN(sum) {
						f.fail("the sum is %v", sum)
					}
				})
			}
		}
	})
}
