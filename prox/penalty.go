// Package prox holds penalties, constraint sets, and the proximal operator of a penalty over a set.
//
// A penalty is a difference G⁺ − G⁻ of convex functions, of which G⁻ is smooth.
// The solver takes the prox of G⁺ and linearises G⁻.
package prox

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/sonata-go/sonata/kernel"
)

// Penalty is G⁺ − G⁻. Its methods may be called from several goroutines at once.
type Penalty interface {
	// Value returns G⁺(x) − G⁻(x).
	Value(x []float64) float64
	// Prox replaces x with the u that minimises step·G⁺(u) + ½‖u − x‖².
	Prox(x []float64, step float64)
	// ConcaveGradient sets dst = ∇G⁻(x).
	ConcaveGradient(dst, x []float64)
}

// Separable is the penalty λ·Σg(xⱼ). Except in Ridge, G⁺ is λη‖x‖₁, where η is the slope of g at 0.
// Its constructors write t for |x|, and leave bad parameters for Check to report.
type Separable struct {
	name    string
	lambda  float64
	g       func(t float64) float64
	invalid error // of the shape parameters

	// The slope of g is eta times the fade at rate·t.
	eta         float64
	fade        kernel.Fade
	rate, shape float64
}

// L1 returns the lasso penalty, g = t.
func L1(lambda float64) *Separable {
	return &Separable{name: "l1", lambda: lambda, eta: 1, fade: kernel.FadeNone,
		g: func(t float64) float64 { return t }}
}

// Ridge returns the penalty with g = t²/2.
func Ridge(lambda float64) *Separable {
	return &Separable{name: "ridge", lambda: lambda, eta: 1, fade: kernel.FadeRidge,
		g: func(t float64) float64 { return t * t / 2 }}
}

// Log returns the penalty with g = log(1 + θt)/log(1 + θ), for θ > 0.
func Log(lambda, theta float64) *Separable {
	atOne := math.Log1p(theta)
	return &Separable{name: "log", lambda: lambda, eta: theta / atOne, fade: kernel.FadeReciprocal, rate: theta,
		g:       func(t float64) float64 { return math.Log1p(theta*t) / atOne },
		invalid: above("theta", theta, 0)}
}

// Exp returns the penalty with g = 1 − exp(−θt), for θ > 0.
func Exp(lambda, theta float64) *Separable {
	return &Separable{name: "exp", lambda: lambda, eta: theta, fade: kernel.FadeExponential, rate: theta,
		g:       func(t float64) float64 { return -math.Expm1(-theta * t) },
		invalid: above("theta", theta, 0)}
}

// TL1 returns the transformed l1 penalty, g = (1 + θ)t/(1 + θt), for θ > 0.
func TL1(lambda, theta float64) *Separable {
	return &Separable{name: "tl1", lambda: lambda, eta: 1 + theta, fade: kernel.FadeSquare, rate: theta,
		g:       func(t float64) float64 { return (1 + theta) * t / (1 + theta*t) },
		invalid: above("theta", theta, 0)}
}

// SCAD returns the smoothly clipped absolute deviation, for θ > 0 and a > 1:
// g rises with slope 2θ/(a + 1) up to t = 1/θ, bends along a parabola, and is 1 from t = a/θ on.
func SCAD(lambda, theta, a float64) *Separable {
	eta := 2 * theta / (a + 1)
	g := func(t float64) float64 {
		if theta*t <= 1 {
			return eta * t
		}
		short := max(a-theta*t, 0)
		return 1 - short*short/((a-1)*(a+1))
	}
	return &Separable{name: "scad", lambda: lambda, eta: eta, fade: kernel.FadeLinear, rate: theta, shape: a, g: g,
		invalid: cmp.Or(above("theta", theta, 0), above("a", a, 1))}
}

// LpPlus returns the penalty with g = (t + ε)^(1/θ), for θ > 1 and ε > 0.
func LpPlus(lambda, theta, epsilon float64) *Separable {
	p := 1 / theta
	return &Separable{name: "lp+", lambda: lambda, eta: p * math.Pow(epsilon, p-1), fade: kernel.FadePower, rate: 1 / epsilon, shape: p - 1,
		g:       func(t float64) float64 { return math.Pow(t+epsilon, p) },
		invalid: cmp.Or(above("theta", theta, 1), above("epsilon", epsilon, 0))}
}

// LpMinus returns the penalty with g = 1 − (1 + θt)ᵖ, for θ > 0 and p < 0.
func LpMinus(lambda, theta, p float64) *Separable {
	invalid := above("theta", theta, 0)
	if !(p < 0) || math.IsInf(p, 0) {
		invalid = fmt.Errorf("the power must be a finite number below 0, not %g", p)
	}
	return &Separable{name: "lp-", lambda: lambda, eta: -p * theta, fade: kernel.FadePower, rate: theta, shape: p - 1,
		g:       func(t float64) float64 { return -math.Expm1(p * math.Log1p(theta*t)) },
		invalid: invalid}
}

func above(name string, value, floor float64) error {
	if value > floor && !math.IsInf(value, 0) {
		return nil
	}
	return fmt.Errorf("%s must be a finite number above %g, not %g", name, floor, value)
}

// Check reports a parameter that is out of range.
func (p *Separable) Check() error {
	switch {
	case p.g == nil:
		return errors.New("the penalty is empty: make one with L1, Log or another constructor")
	case p.invalid != nil:
		return fmt.Errorf("%s penalty: %w", p.name, p.invalid)
	case !(p.lambda >= 0) || math.IsInf(p.lambda, 0):
		return fmt.Errorf("%s penalty: lambda must be a finite number, 0 or more, not %g", p.name, p.lambda)
	case !isFinite(p.lambda*p.eta) || !isFinite(p.rate):
		return fmt.Errorf("%s penalty: its parameters make the slope at 0 overflow", p.name)
	}
	return nil
}

func isFinite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// Name returns l1, ridge, log, exp, tl1, scad, lp+ or lp-.
func (p *Separable) Name() string { return p.name }

// Lambda returns λ.
func (p *Separable) Lambda() float64 { return p.lambda }

// WithLambda returns a penalty of the same shape with another λ.
func (p *Separable) WithLambda(lambda float64) *Separable {
	changed := *p
	changed.lambda = lambda
	return &changed
}

// Kernel describes p in the terms of kernel.Prox. The weight is λη, or λ for Ridge.
func (p *Separable) Kernel() (weight float64, fade kernel.Fade, rate, shape float64) {
	return p.lambda * p.eta, p.fade, p.rate, p.shape
}

// Value returns λ·Σg(xⱼ).
func (p *Separable) Value(x []float64) float64 {
	var sum float64
	atZero := p.g(0)
	for _, v := range x {
		if v == 0 { // as most are
			sum += atZero
		} else {
			sum += p.g(math.Abs(v))
		}
	}
	return p.lambda * sum
}

// Prox soft-thresholds x at step·λη, or for Ridge divides it by 1 + step·λ.
func (p *Separable) Prox(x []float64, step float64) {
	pull := step * p.lambda * p.eta
	if p.fade == kernel.FadeRidge {
		for j := range x {
			x[j] /= 1 + pull
		}
		return
	}
	for j, v := range x {
		x[j] = v - min(max(v, -pull), pull)
	}
}

// ConcaveGradient sets dst = ∇G⁻(x). dst may be x.
func (p *Separable) ConcaveGradient(dst, x []float64) {
	weight := p.lambda * p.eta
	for j, v := range x {
		if v == 0 {
			dst[j] = 0
		} else {
			dst[j] = math.Copysign(weight*p.slopeLost(p.rate*math.Abs(v)), v)
		}
	}
}

// slopeLost returns 1 less the fade at t, in forms that do not cancel near 0.
func (p *Separable) slopeLost(t float64) float64 {
	switch p.fade {
	case kernel.FadeReciprocal:
		return t / (1 + t)
	case kernel.FadeSquare:
		lost := t / (1 + t)
		return lost * (2 - lost)
	case kernel.FadePower:
		return -math.Expm1(p.shape * math.Log1p(t))
	case kernel.FadeExponential:
		return -math.Expm1(-t)
	case kernel.FadeLinear:
		return min(max((t-1)/(p.shape-1), 0), 1)
	default:
		return 0
	}
}
