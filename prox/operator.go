package prox

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/kernel"
)

const (
	// gapTolerance is how close, relative to the operands, the penalty's answer and the set's must come.
	gapTolerance = 1e-13
	maxSweeps    = 50_000
)

// Operator is the prox of a penalty's convex part over a set. One goroutine uses it at a time.
//
// It is exact for any penalty or set alone, for a Separable over a Ball, Box or Simplex, and for Ridge
// over any set. Other pairs are solved by iteration, to rounding.
type Operator struct {
	penalty Penalty
	set     Set
	dim     int

	iterative                     bool
	normal, ahead, shrunk, inside []float64
}

// NewOperator checks the parameters of p and s, either of which may be nil,
// and returns their operator on vectors of length dim.
func NewOperator(p Penalty, s Set, dim int) (*Operator, error) {
	if dim < 1 {
		return nil, fmt.Errorf("the dimension must be at least 1, not %d", dim)
	}
	s = byValue(s)
	if err := checkSet(s); err != nil {
		return nil, err
	}
	o := &Operator{penalty: p, set: s, dim: dim, iterative: p != nil && s != nil}
	if separable, ok := p.(*Separable); ok {
		if err := o.simplify(separable); err != nil {
			return nil, err
		}
	}
	if o.iterative {
		scratch := kernel.NewMatrix(4, dim)
		o.normal, o.ahead, o.shrunk, o.inside = scratch.Row(0), scratch.Row(1), scratch.Row(2), scratch.Row(3)
	}
	return o, nil
}

// simplify spots the pairs for which the prox and then the projection give the exact answer.
func (o *Operator) simplify(p *Separable) error {
	if p == nil {
		o.penalty, o.iterative = nil, false
		return nil
	}
	if err := p.Check(); err != nil {
		return err
	}
	if p.fade == kernel.FadeRidge { // it only moves the point to be projected
		o.iterative = false
		return nil
	}
	switch o.set.(type) {
	case Ball, Box:
		o.iterative = false
	case Simplex: // on which ‖x‖₁ is constant
		o.penalty, o.iterative = nil, false
	}
	return nil
}

// Apply replaces x with the u in the set that minimises step·G⁺(u) + ½‖u − x‖². It allocates nothing.
// A NaN in x is passed on. If an iteration does not settle, that is an error and x is left as it was.
func (o *Operator) Apply(x []float64, step float64) error {
	switch {
	case len(x) != o.dim:
		return fmt.Errorf("the operator is for %d variables, not %d", o.dim, len(x))
	case !(step >= 0):
		return fmt.Errorf("the step must be 0 or more, not %g", step)
	case o.iterative:
		return o.iterate(x, step)
	}
	if o.penalty != nil {
		o.penalty.Prox(x, step)
	}
	if o.set != nil {
		o.set.Project(x)
	}
	return nil
}

// iterate runs Dykstra's splitting, which is gradient ascent on the dual, with momentum and restarts.
// It looks for the normal vector of the set at which the prox of x − normal lies in the set.
func (o *Operator) iterate(x []float64, step float64) error {
	var size float64
	for _, v := range x {
		size = max(size, math.Abs(v))
	}
	if !isFinite(size) {
		return nil
	}
	clear(o.normal)
	clear(o.ahead)
	var gap, sinceRestart float64
	for range maxSweeps {
		o.penalty.Prox(floats.SubTo(o.shrunk, x, o.ahead), step)
		o.set.Project(floats.AddTo(o.inside, o.shrunk, o.ahead))

		var progress float64
		scale := size
		gap = 0
		for j, u := range o.inside {
			ascent := o.shrunk[j] - u
			gap, scale = max(gap, math.Abs(ascent)), max(scale, math.Abs(u), math.Abs(o.ahead[j]))
			o.ahead[j] += ascent
			progress += ascent * (o.ahead[j] - o.normal[j])
		}
		if !isFinite(gap) {
			return errors.New("the penalty's prox or the set's projection turned finite numbers into NaN or Inf")
		}
		if gap <= gapTolerance*scale {
			copy(x, o.inside)
			return nil
		}

		if sinceRestart++; progress < 0 {
			sinceRestart = 0
		}
		momentum := sinceRestart / (sinceRestart + 3)
		for j, next := range o.ahead {
			o.ahead[j], o.normal[j] = next+momentum*(next-o.normal[j]), next
		}
	}
	return fmt.Errorf("the prox of the penalty over the set did not settle in %d sweeps (a gap of %.2g is left): check that both are convex, that the projection is exact, and that the penalty is finite somewhere in the set",
		maxSweeps, gap)
}
