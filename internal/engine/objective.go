package engine

import (
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Func returns a function of one agent at x and adds its gradient to grad, which starts as zeros.
// Agents are numbered over the whole run. It is called for several agents at once.
type Func func(agent int, grad, x []float64) float64

// Problem is the minimum over Set of Σf_i + Penalty.
type Problem struct {
	Dim int
	// f_i is Loss over agent i's samples in View, or else Func.
	View *matrix.View
	Loss seam.Loss
	Func Func
	// ConvexPart, or ConvexBlock, is what a surrogate keeps of f_i; see sonata.Loss.
	ConvexPart  Func
	ConvexBlock []int

	Penalty prox.Penalty
	Set     prox.Set
	// Start has one row for all agents or a row for each local one. A zero Matrix starts at 0.
	Start kernel.Matrix
}

// objective evaluates the whole problem at one point, which is what measuring and tuning need.
type objective struct {
	*Agents
	*Problem
	operator matrix.Operator // of the built-in loss
	scores   []float64
	parts    kernel.Matrix // by local agent: the gradient of Func, then its value
	total    []float64     // the same, summed
}

func (a *Agents) newObjective(problem *Problem, data seam.Data) (o *objective, err error) {
	o = &objective{Agents: a, Problem: problem, total: make([]float64, problem.Dim+1)}
	if problem.Func != nil {
		o.parts = kernel.NewMatrix(a.Local(), problem.Dim+1)
		return o, nil
	}
	o.scores = make([]float64, a.Start[a.Local()])
	o.operator, err = data.Operator(1)
	return o, err
}

// smooth returns F = Σf_i and its gradient, which the next call overwrites.
func (o *objective) smooth(x []float64) (value float64, grad []float64, err error) {
	err = o.Once(func() error {
		if err := o.evaluateLocal(x); err != nil {
			return err
		}
		return o.Sum(o.total)
	}, o.total)
	return o.total[o.Dim], o.total[:o.Dim], err
}

// evaluateLocal sets total to the local agents' part.
func (o *objective) evaluateLocal(x []float64) (err error) {
	if o.Func == nil {
		o.total[o.Dim], err = evaluate(o.operator, &o.Loss, 0, o.scores, o.total[:o.Dim], x)
		return err
	}
	clear(o.parts.Data)
	clear(o.total)
	o.Team.For(o.Local(), func(_, i int) {
		o.parts.Row(i)[o.Dim] = o.Func(o.First()+i, o.parts.Row(i)[:o.Dim:o.Dim], x)
	})
	for i := range o.Local() {
		o.Team.Axpby(o.total, 1, o.total, 1, o.parts.Row(i))
	}
	return nil
}

// vouch ties a checkpoint to a user's function, as far as its value and gradient at x can.
func (o *objective) vouch(x []float64) error {
	if o.Link == nil || o.Func == nil {
		return nil
	}
	if err := o.evaluateLocal(x); err != nil {
		return err
	}
	return o.Link.Vouch(map[string]string{"loss at the start": seam.Digest(o.total)})
}

// evaluate returns the loss over the operator's samples, which are numbered from first, and sets grad.
func evaluate(operator matrix.Operator, loss *seam.Loss, first int, scores, grad, x []float64) (value float64, err error) {
	if err := operator.Mul(asColumn(scores), asColumn(x)); err != nil {
		return 0, err
	}
	for j, score := range scores {
		value += loss.Value(first+j, score)
		scores[j] = loss.Slope(first+j, score)
	}
	return value, operator.TMul(asColumn(grad), kernel.Matrix{}, asColumn(scores))
}

// curvature estimates the Lipschitz constant of ∇F near x by the power method on differences of gradients.
// A user's function is only asked about points of the set. The result is 0 for a linear F.
func (o *objective) curvature(x, grad []float64, seed uint64) (float64, error) {
	reach := 1e-4 * max(1, norm(x))
	direction, probe := linalg.Random(1, o.Dim, seed).Data, make([]float64, o.Dim)
	var largest float64
	for range 30 {
		o.Team.Axpby(probe, 1, x, reach/norm(direction), direction)
		if o.Func != nil && o.Set != nil {
			o.Set.Project(probe)
		}
		_, there, err := o.smooth(probe)
		if err != nil {
			return 0, err
		}
		moved := math.Sqrt(o.Team.Axpby(probe, 1, probe, -1, x))
		ratio := math.Sqrt(o.Team.Axpby(direction, 1, there, -1, grad)) / moved
		change := ratio * moved / norm(grad)
		if err := o.Agree(seam.Scalar(&ratio), seam.Scalar(&change)); err != nil {
			return 0, err
		}
		if change < 1e-8 && reach < 1e60 && o.Func == nil {
			reach *= 1e6 // the difference drowned in rounding: the problem's scale is far larger than x's
			copy(direction, linalg.Random(1, o.Dim, seed).Data)
			continue
		}
		if !finite(ratio) || ratio <= 1.002*largest {
			break
		}
		largest = ratio
	}
	return largest, nil
}

// proxPoint sets dst = prox(x − (grad − ∇G⁻(x))/tau), and returns ‖dst − x‖∞.
func (o *objective) proxPoint(operator *prox.Operator, dst, x, grad []float64, tau float64) (float64, error) {
	clear(dst)
	if o.Penalty != nil {
		o.Penalty.ConcaveGradient(dst, x)
	}
	o.Team.Axpby(dst, 1/tau, dst, -1/tau, grad)
	o.Team.Axpby(dst, 1, dst, 1, x)
	if slices.ContainsFunc(dst, func(v float64) bool { return !finite(v) }) {
		return math.Inf(1), nil
	}
	if err := operator.Apply(dst, 1/tau); err != nil {
		return 0, err
	}
	var largest float64
	for j, v := range dst {
		largest = max(largest, math.Abs(v-x[j]))
	}
	return largest, nil
}

func norm(x []float64) float64 { return math.Sqrt(dot(x, x)) }

func maxAbs(x []float64) (largest float64) {
	for _, v := range x {
		largest = max(largest, math.Abs(v))
	}
	return largest
}
