package sonata

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Problem is the minimum over Set of Σf_i(x) + Penalty(x), where agent i alone knows f_i.
type Problem struct {
	Loss Loss
	// Penalty and Set may be nil. A user's own are called for several agents at once.
	Penalty prox.Penalty
	Set     prox.Set
	// Start has one row for all agents, or a row for each that this process runs.
	// It is projected on the set. The default is 0.
	Start mat.Matrix
}

// Loss is the smooth part of a problem: either Dim and Func, or a value from LeastSquares, Logistic or NegativeVariance.
type Loss struct {
	// Dim is the number of variables.
	Dim int
	// Func returns an agent's f_i(x), and puts its gradient in grad, which starts as zeros.
	// It must not change or keep x. Unless Settings.Threads is 1, it is called for several agents at once.
	Func func(agent int, grad, x []float64) float64
	// ConvexPart is, in the same form, a convex term of f_i, for the PartialLinear surrogate.
	ConvexPart func(agent int, grad, x []float64) float64
	// ConvexBlock lists variables in which f_i is convex when the others are held, for the PartialConvex surrogate.
	ConvexBlock []int

	builtin *builtinLoss
}

type builtinLoss struct {
	data mat.Matrix
	seam.Loss
}

// LeastSquares is f_i(x) = ‖b_i − A_i·x‖², where the settings share out the rows of a and b.
func LeastSquares(a mat.Matrix, b []float64) Loss { return builtin(seam.Squared, a, b) }

// Logistic is f_i(x) = Σ log(1 + exp(aᵀx)) − b·aᵀx over agent i's rows of a and labels b, which are 0 or 1.
func Logistic(a mat.Matrix, b []float64) Loss { return builtin(seam.Logistic, a, b) }

// NegativeVariance is f_i(x) = −‖A_i·x‖², whose minimum on the unit ball is the first principal component.
// The rows of a are not centred, and since 0 is stationary it needs a Start.
func NegativeVariance(a mat.Matrix) Loss { return builtin(seam.Variance, a, nil) }

func builtin(kind seam.LossKind, a mat.Matrix, b []float64) Loss {
	return Loss{builtin: &builtinLoss{data: a, Loss: seam.Loss{Kind: kind, Scale: 1, Target: b}}}
}

func convexBuiltin(p *engine.Problem) bool { return p.View != nil && p.Loss.Kind != seam.Variance }

// translate checks the problem, and returns it in the engine's terms with its number of samples.
func (p Problem) translate() (problem *engine.Problem, samples int, err error) {
	loss := p.Loss
	problem = &engine.Problem{
		Dim: loss.Dim, Func: loss.Func, ConvexPart: loss.ConvexPart, ConvexBlock: loss.ConvexBlock,
		Penalty: p.Penalty, Set: p.Set,
	}
	if separable, ok := p.Penalty.(*prox.Separable); ok && separable == nil {
		problem.Penalty = nil
	}
	samples = noSamples
	switch {
	case loss.builtin != nil && loss.Func != nil:
		return nil, 0, errors.New("a built-in loss cannot also have a Func")
	case loss.builtin != nil:
		if problem.View, err = newView(loss.builtin.data); err != nil {
			return nil, 0, err
		}
		problem.Loss = loss.builtin.Loss
		samples, problem.Dim = problem.View.Dims()
		if problem.Loss.Kind != seam.Variance {
			if err := checkResponse(problem.Loss.Target, samples, problem.Loss.Kind == seam.Logistic); err != nil {
				return nil, 0, err
			}
		} else if p.Start == nil {
			return nil, 0, errors.New("the variance is stationary at 0, so the problem needs a Start")
		}
	case loss.Func == nil || loss.Dim < 1 || loss.Dim > math.MaxInt32:
		return nil, 0, errors.New("the loss needs a Func, and a Dim from 1 to 2³¹ − 1")
	}
	for _, j := range loss.ConvexBlock {
		if j < 0 || j >= problem.Dim {
			return nil, 0, fmt.Errorf("the convex block names variable %d, but there are only %d", j, problem.Dim)
		}
	}
	if p.Start != nil {
		problem.Start, err = startRows(p.Start, problem.Dim)
	}
	return problem, samples, err
}

func startRows(start mat.Matrix, dim int) (kernel.Matrix, error) {
	if vector, ok := start.(mat.Vector); ok && vector.Len() == dim {
		if _, cols := start.Dims(); cols == 1 {
			start = start.T()
		}
	}
	if rows, cols := start.Dims(); cols != dim || rows == 0 {
		return kernel.Matrix{}, fmt.Errorf("the start is %d × %d, but each row must have the problem's %d variables", rows, cols, dim)
	}
	rows := kernel.Matrix(mat.DenseCopyOf(start).RawMatrix())
	return rows, checkFinite("the start", rows.Data)
}

// checkAgainst makes the checks that need the agents.
func checkAgainst(agents *engine.Agents, problem *engine.Problem) error {
	if rows := problem.Start.Rows; rows > 1 && rows != agents.Local() {
		return fmt.Errorf("the start has %d rows for %d agents: give one, or one for each", rows, agents.Local())
	}
	if problem.View != nil {
		if _, err := problem.View.Moments(agents.Team, nil); err != nil { // finds any NaN or infinity
			return err
		}
	}
	return agents.Introduce(problem.View, problem.Loss.Target, problem.Start.Data)
}
