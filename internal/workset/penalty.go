package workset

import (
	"math"

	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Penalty is a separable penalty, one entry at a time. Its convex part is Threshold·|x| + Ridge·x²/2.
type Penalty struct {
	*prox.Separable
	Threshold, Ridge float64
}

// NewPenalty returns the penalty of that shape with the given λ.
func NewPenalty(shape *prox.Separable, lambda float64) Penalty {
	p := Penalty{Separable: shape.WithLambda(lambda)}
	if weight, fade, _, _ := p.Kernel(); fade == kernel.FadeRidge {
		p.Ridge = weight
	} else {
		p.Threshold = weight
	}
	return p
}

// Violation returns how far a loss's gradient at x is from one that would make x stationary.
func (p Penalty) Violation(x, gradient float64) float64 {
	if x == 0 {
		return max(math.Abs(gradient)-p.Threshold, 0)
	}
	return math.Abs(gradient + p.Slope(x))
}

// Slope returns the derivative at an x other than 0.
func (p Penalty) Slope(x float64) float64 {
	return math.Copysign(p.Threshold, x) + p.Ridge*x - p.concave(x)
}

// Shrink returns the soft threshold of v plus the concave part's pull at x.
func (p Penalty) Shrink(v, x float64) float64 {
	if x != 0 {
		v += p.concave(x)
	}
	if math.Abs(v) <= p.Threshold {
		return 0
	}
	return v - math.Copysign(p.Threshold, v)
}

func (p Penalty) concave(x float64) float64 {
	v := [1]float64{x}
	p.ConcaveGradient(v[:], v[:])
	return v[0]
}

// Fuse describes the penalty on a set to the kernels, with a step of metric(j)/τ for feature j.
func (p Penalty) Fuse(set *Set, metric func(feature int) float64) kernel.Prox {
	weight, fade, rate, shape := p.Kernel()
	return kernel.Prox{
		Metric: set.Gather(metric), Weight: set.Gather(func(int) float64 { return weight }),
		Fade: fade, Rate: rate, Shape: shape, Lower: math.Inf(-1), Upper: math.Inf(1),
	}
}
