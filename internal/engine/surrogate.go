package engine

import (
	"errors"
	"math"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

const (
	maxInnerIterations = 10_000
	// An inner solve may stop once its error is this part of the move it has found.
	// The errors then shrink with the moves, as the theory of inexact steps requires.
	innerSlack = 0.01
)

// solvers finds x̃ on the host, for the surrogates, penalties and sets that the kernels do not cover.
type solvers struct {
	*Iteration
	workers    []*solver
	curvatures []float64 // by local agent: a bound on that of the convex part, learnt as the run goes
	inBlock    []bool    // under PartialConvex
}

// solver is one thread's scratch space.
type solver struct {
	*solvers
	operator *prox.Operator
	products *matrix.Products
	scores   []float64
	err      error

	linear, grad, point, lastGrad, lastPoint, next, spare []float64
}

func newSolvers(it *Iteration) (*solvers, error) {
	s := &solvers{Iteration: it, curvatures: make([]float64, it.Local()), inBlock: make([]bool, it.Dim)}
	for _, j := range it.ConvexBlock {
		s.inBlock[j] = true
	}
	for range it.Team.Size() {
		operator, err := prox.NewOperator(it.Penalty, it.Set, it.Dim)
		if err != nil {
			return nil, err
		}
		w := &solver{solvers: s, operator: operator}
		for _, v := range []*[]float64{&w.linear, &w.grad, &w.point, &w.lastGrad, &w.lastPoint, &w.next, &w.spare} {
			*v = make([]float64, it.Dim)
		}
		if it.View != nil && it.Surrogate != Linear {
			w.products, w.scores = it.View.Products(it.Team.Solo(), 1), make([]float64, it.Agents.Start[it.Local()])
		}
		s.workers = append(s.workers, w)
	}
	return s, nil
}

// learnt returns what one solve leaves for the next. It is nil for a nil s.
func (s *solvers) learnt() [][]float64 {
	if s == nil {
		return nil
	}
	return [][]float64{s.curvatures}
}

// fault returns the first error of any solve. It is nil for a nil s.
func (s *solvers) fault() error {
	if s != nil {
		for _, w := range s.workers {
			if w.err != nil {
				return w.err
			}
		}
	}
	return nil
}

func (s *solvers) solve(worker, i int, local, x, y []float64) {
	w, tau := s.workers[worker], s.step.Tau[i]

	// linear is the surrogate's gradient at x: I·y − ∇G⁻.
	clear(w.linear)
	if s.Penalty != nil {
		s.Penalty.ConcaveGradient(w.linear, x)
	}
	squares := s.Team.Axpby(w.linear, -1, w.linear, float64(s.Count()), y)
	switch {
	case !finite(squares):
		fill(local, math.NaN()) // for the next measurement to find
	case s.Baseline == SubgradientPush:
		w.subgradientStep(i, local, x, y, tau)
	case s.Surrogate == Linear:
		if tau == 0 { // the limit, to rounding: the set's extreme point against the gradient
			tau = max(1e-30*math.Sqrt(squares), 1e-150)
		}
		s.Team.Axpby(local, 1, x, -1/tau, w.linear)
		w.prox(local, 1/tau)
	default:
		w.minimize(i, local, x, tau)
	}
}

func (w *solver) prox(x []float64, step float64) {
	if err := w.operator.Apply(x, step); err != nil && w.err == nil {
		w.err = err
	}
}

// subgradientStep sets local = x − α·s/φ for a subgradient s of f_i + G/I. Here y = g/φ and τ = I/α.
func (w *solver) subgradientStep(i int, local, x, y []float64, tau float64) {
	agents := float64(w.Count())
	w.Team.Axpby(local, 1, x, -agents/tau, y)
	if w.Penalty == nil {
		return
	}
	weight, fade, _, _ := w.Penalty.(*prox.Separable).Kernel()
	w.Penalty.ConcaveGradient(w.grad, x)
	for j, v := range x {
		if fade == kernel.FadeRidge {
			w.grad[j] = weight * v
		} else if v != 0 {
			w.grad[j] = math.Copysign(weight, v) - w.grad[j]
		}
	}
	w.Team.Axpby(local, 1, local, -1/(tau*w.step.Mix.Before[w.First()+i]), w.grad)
}

// convexGradient sets grad to the gradient at u of what the surrogate about x keeps of f_i.
func (w *solver) convexGradient(i int, grad, u, x []float64) {
	clear(grad)
	if w.Surrogate == PartialConvex {
		copy(w.spare, x)
		for _, j := range w.ConvexBlock {
			w.spare[j] = u[j]
		}
		w.Func(w.First()+i, grad, w.spare)
		for j, kept := range w.inBlock {
			if !kept {
				grad[j] = 0
			}
		}
		return
	}
	if w.ConvexPart != nil {
		w.ConvexPart(w.First()+i, grad, u)
		return
	}
	first, end := w.Agents.Start[i], w.Agents.Start[i+1]
	w.products.Aim(first, end)
	_, _ = evaluate(w.products, &w.Loss, first, w.scores[first:end], grad, u) // only a GPU's products fail
}

// minimize improves u, the previous answer, towards the minimum over the set of
//
//	h(u) + (linear − ∇h(x))ᵀu + (τ/2)‖u − x‖² + G⁺(u)
//
// where h is the convex part of f_i, by accelerated proximal gradient steps with restarts.
func (w *solver) minimize(i int, u, x []float64, tau float64) {
	k := w.Team
	w.convexGradient(i, w.lastGrad, x, x)
	copy(w.lastPoint, x)
	k.Axpby(w.linear, 1, w.linear, -1, w.lastGrad)
	k.Axpby(w.linear, 1, w.linear, -tau, x)

	size := norm(x)
	curvature := 0.95 * w.curvatures[i] // lets the bound come down again
	if curvature+tau == 0 {
		curvature = max(norm(w.linear), 1e-150) / max(size, 1)
	}
	copy(w.point, u)
	for n, age := 0, 0.0; n < maxInnerIterations; n, age = n+1, age+1 {
		w.convexGradient(i, w.grad, w.point, x)
		moved := math.Sqrt(k.Axpby(w.lastPoint, 1, w.point, -1, w.lastPoint))
		changed := math.Sqrt(k.Axpby(w.lastGrad, 1, w.grad, -1, w.lastGrad))
		if changed > curvature*moved && moved > 1e-10*size {
			curvature, age = 1.2*changed/moved, 0
		}
		w.curvatures[i] = curvature
		copy(w.lastPoint, w.point)
		copy(w.lastGrad, w.grad)

		step := 1 / (curvature + tau)
		k.Axpby(w.grad, 1, w.grad, 1, w.linear)
		if !finite(k.Axpby(w.next, 1-step*tau, w.point, -step, w.grad)) {
			fill(u, math.NaN())
			return
		}
		w.prox(w.next, step)

		// The step's length bounds the distance from the minimum, by the condition number.
		stride := k.Axpby(w.spare, 1, w.next, -1, w.point)
		overshot := k.Axpby(w.spare, 1, w.point, -1, u) > stride+k.Axpby(w.spare, 1, w.next, -1, u)
		distance := math.Sqrt(stride) * min((curvature+tau)/tau, 1e3)
		enough := w.InnerTolerance
		if enough == 0 {
			enough = innerSlack * math.Sqrt(k.Axpby(w.spare, 1, w.next, -1, x))
		}
		// The first step cannot end the solve: it may have been taken before any curvature was seen.
		if n > 0 && (distance <= enough || math.Sqrt(stride) <= 8*epsilon*(size+norm(w.next))) {
			copy(u, w.next)
			return
		}

		if overshot {
			age = 0
		}
		root := math.Sqrt(tau * step)
		momentum := min(age/(age+3), (1-root)/(1+root))
		k.Axpby(w.point, 1+momentum, w.next, -momentum, u)
		copy(u, w.next)
	}
	if w.InnerTolerance > 0 && w.err == nil {
		w.err = errors.New("the inner solver did not reach its tolerance: raise τ or the inner tolerance")
	}
}
