// Package kernel holds sonata's float64 micro-kernels in portable Go, AVX2,
// AVX-512 and NEON, and picks among them at run time. The noasm build tag
// leaves only the portable ones.
//
// Every kernel runs on the calling goroutine and allocates nothing. Its result
// depends on the backend and the operands' shapes, never on their addresses.
package kernel

import (
	"fmt"
	"math"
)

// Backend is one instruction set's kernels.
type Backend struct{ name string }

// Select returns the backend called go, avx2, avx512 or neon, or the fastest
// usable one for "auto" and "". One that this machine cannot run is an error.
func Select(name string) (*Backend, error) {
	if name == "" || name == "auto" || name == "go" {
		return &Backend{name: "go"}, nil
	}
	return nil, fmt.Errorf("backend %s cannot run here", name)
}

// Names lists every backend, usable here or not, fastest first.
func Names() []string { return []string{"avx512", "avx2", "neon", "go"} }

// Name returns the name that selects k.
func (k *Backend) Name() string { return k.name }

// Apply sets c = base + a·b. The base is a zero Matrix for none, and may be c itself.
func (k *Backend) Apply(c, base, a, b Matrix) {
	for i := range c.Rows {
		startRow(c, base, i)
		for l, weight := range a.Row(i) {
			addScaled(c.Row(i), weight, b.Row(l))
		}
	}
}

// ApplyT sets c = base + aᵀ·b, with base as in Apply.
func (k *Backend) ApplyT(c, base, a, b Matrix) {
	for i := range c.Rows {
		startRow(c, base, i)
		for l := range a.Rows {
			addScaled(c.Row(i), a.Data[l*a.Stride+i], b.Row(l))
		}
	}
}

// Gram adds a·bᵀ to c.
func (k *Backend) Gram(c, a, b Matrix) {
	for i := range c.Rows {
		for j := range c.Cols {
			c.Data[i*c.Stride+j] += dot(a.Row(i), b.Row(j))
		}
	}
}

// Gather sets c = base + a·b for a sparse a, with base as in Apply.
func (k *Backend) Gather(c, base Matrix, a Sparse, b Matrix) {
	for i := range c.Rows {
		startRow(c, base, i)
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			addScaled(c.Row(i), a.Value[e], b.Row(int(a.Index[e])))
		}
	}
}

// Scatter adds aᵀ·b to c for a sparse a.
func (k *Backend) Scatter(c Matrix, a Sparse, b Matrix) {
	for i := range b.Rows {
		for e := a.Start[i]; e < a.Start[i+1]; e++ {
			addScaled(c.Row(int(a.Index[e])), a.Value[e], b.Row(i))
		}
	}
}

// Axpby sets dst = a·x + b·y and returns ‖dst‖². dst may be x or y.
func (k *Backend) Axpby(dst []float64, a float64, x []float64, b float64, y []float64) float64 {
	var squares float64
	for j := range dst {
		dst[j] = a*x[j] + b*y[j]
		squares += dst[j] * dst[j]
	}
	return squares
}

// Standardize sets dst = (src − center)·scale, element by element. dst may be src.
func (k *Backend) Standardize(dst, src, center, scale []float64) {
	for j := range dst {
		dst[j] = (src[j] - center[j]) * scale[j]
	}
}

// Widen converts src to float64.
func (k *Backend) Widen(dst []float64, src []float32) {
	for j := range dst {
		dst[j] = float64(src[j])
	}
}

// Fade says how a penalty's slope falls from its value at 0 as t = Rate·|x| grows.
type Fade int

// The fades of the built-in penalties.
const (
	FadeNone        Fade = iota // 1
	FadeReciprocal              // 1/(1+t)
	FadeSquare                  // 1/(1+t)²
	FadePower                   // (1+t)^Shape, Shape < 0
	FadeExponential             // e^−t
	FadeLinear                  // clamp((Shape−t)/(Shape−1), 0, 1), Shape > 1
	FadeRidge                   // no threshold: the penalty is x²/2
)

// Prox describes a proximal gradient step. Element j becomes
//
//	pull = Reach·Metric[j]·Weight[j]
//	v = x − Gain·Metric[j]·y
//	v = soft(v + pull·sign(x)·(1 − fade(Rate·|x|)), pull), or v/(1 + pull) for FadeRidge
//	v = clamp(v, Lower, Upper)
//	dst = Keep·x + Take·v
type Prox struct {
	Gain, Reach    float64
	Metric, Weight []float64
	Fade           Fade
	Rate, Shape    float64
	Lower, Upper   float64
	Keep, Take     float64
}

// Prox takes the step p from x along y into dst, which may be x, and returns ‖v‖².
// A NaN in x or y reaches the returned sum.
func (k *Backend) Prox(dst, x, y []float64, p *Prox) float64 {
	var squares float64
	for j := range dst {
		pull := p.Reach * p.Metric[j] * p.Weight[j]
		v := x[j] - p.Gain*p.Metric[j]*y[j]
		if p.Fade == FadeRidge {
			v /= 1 + pull
		} else {
			v += math.Copysign(pull*(1-p.fade(p.Rate*math.Abs(x[j]))), x[j])
			v -= min(max(v, -pull), pull)
		}
		v = min(max(v, p.Lower), p.Upper)
		dst[j] = p.Keep*x[j] + p.Take*v
		squares += v * v
	}
	return squares
}

func (p *Prox) fade(t float64) float64 {
	switch p.Fade {
	case FadeReciprocal:
		return 1 / (1 + t)
	case FadeSquare:
		return 1 / ((1 + t) * (1 + t))
	case FadePower:
		return math.Pow(1+t, p.Shape)
	case FadeExponential:
		return math.Exp(-t)
	case FadeLinear:
		return min(max((p.Shape-t)/(p.Shape-1), 0), 1)
	default:
		return 1
	}
}

func startRow(c, base Matrix, i int) {
	if base.Data == nil {
		clear(c.Row(i))
	} else {
		copy(c.Row(i), base.Row(i))
	}
}

func addScaled(dst []float64, a float64, x []float64) {
	for j, v := range x[:len(dst)] {
		dst[j] += a * v
	}
}

func dot(x, y []float64) (sum float64) {
	for j, v := range y[:len(x)] {
		sum += x[j] * v
	}
	return sum
}
