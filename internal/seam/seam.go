// Package seam is the narrow interface between the method, which package engine
// writes once, and the places it runs: where the agents' state lives (a Device)
// and how it reaches agents in other processes (a Link).
package seam

import (
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Device is a place for data and iterates: the CPU or a GPU.
type Device interface {
	Name() string
	// Load makes this process's samples resident. The view is nil when Spec.Gradient stands in for data.
	Load(crew *team.Team, view *matrix.View) (Data, error)
}

// Data is resident samples. Whatever is made from it must be closed before it is.
type Data interface {
	// Operator multiplies all the samples with blocks of up to width columns.
	Operator(width int) (matrix.Operator, error)
	NewVectors(spec Spec) (Vectors, error)
	NewBlocks(spec Spec, width int) (Blocks, error)
	Close() error
}

// Spec describes the agents that this process runs.
type Spec struct {
	// Local is their number, and Dim the number of variables.
	Local, Dim int
	// Agent i holds samples Start[i] to Start[i+1], and its f_i is Loss over them.
	Start []int
	Loss  Loss
	// Gradient, if set, replaces Start and Loss. It is called for several agents at once.
	Gradient func(worker, agent int, grad, x []float64)
	// Link is nil when all agents are local.
	Link Link
}

// Estimates is what every kind of state can tell about the local agents' x.
type Estimates interface {
	// Sum sets dst to the sum of the estimates.
	Sum(dst []float64) error
	// Spread returns the largest difference of any estimate from center, over a block's leading columns.
	Spread(center []float64, columns int) (float64, error)
	Close() error
}

// Vectors is the state of agents whose x is a vector.
type Vectors interface {
	Estimates
	// Start, which may be called again, sets x from one row for all or a row each, and y = g/φ.
	// The gradient is not evaluated until Step or Read needs it.
	Start(x kernel.Matrix, phi []float64) error
	Step(step *Step) error
	// Read copies out x and y, a row for each agent. A zero Matrix is skipped.
	Read(x, y kernel.Matrix) error
}

// Step is one iteration of Vectors. Its slices have an entry for each local agent.
type Step struct {
	Mix *mixing.Plan
	// Alpha is the step, and Tau the proximal weight, which is positive.
	Alpha, Tau []float64

	// Prox gives the penalty and the box by its Metric, Weight, Fade, Rate, Shape, Lower and Upper;
	// the state fills in the rest. With a nil Weight there is neither.
	Prox kernel.Prox
	// Radius, if positive, is that of a ball to project on after Prox.
	Radius float64
	// Solve, if set, finds x̃ in place of Prox and Radius. It gets the agent's previous x̃
	// (at first its x) in local, and is called for several agents at once.
	Solve func(worker, agent int, local, x, y []float64)
	// Simplex, if positive, tells a device that cannot call Solve what it does: Prox without
	// the soft threshold, since ‖x‖₁ is constant there, and then the projection on a simplex of that sum.
	Simplex float64

	// Accelerated mixes z + Momentum·(z − the previous z) in place of z = x + α(x̃ − x).
	// After Start the previous z is x. It does not go with Solve or CombineFirst.
	Accelerated bool
	Momentum    float64

	// CombineFirst is the CAA order of x, and AddFirst the add-then-mix order of y.
	// Untracked, for the baselines, keeps y = g/φ. None of the three changes between Starts.
	CombineFirst, AddFirst, Untracked bool
}

// Blocks is the state of agents whose x is a Dim × width matrix, under the Variance loss.
// Each agent has a direction z = Shift·x − y, with the Shift of the last call.
type Blocks interface {
	Estimates
	// Start, which may be called again, gives every agent x, and y = W(g/φ).
	// Unmixed, y would have no more rank than an agent has samples.
	Start(x kernel.Matrix, mix *mixing.Plan, shift float64) (*BlockReport, error)
	Step(step *BlockStep) (*BlockReport, error)
}

// BlockStep is one iteration of Blocks, in a basis turned by the orthogonal Rotation R:
//
//	x⁺ = W (Keep·x·R + z·Transforms[i])
//	y⁺ = W (y·R + (g⁺ − g·R)/φ)
type BlockStep struct {
	Mix        *mixing.Plan
	Rotation   kernel.Matrix
	Transforms []kernel.Matrix
	Keep       float64
	Shift      float64
}

// BlockReport holds the width × width matrices that the next step is made from. The next call overwrites it.
type BlockReport struct {
	// Grams has zᵀz for each local agent.
	Grams []kernel.Matrix
	// Overlap is the sum over the local agents of (D_i x_i)ᵀ(D_i x_i).
	Overlap kernel.Matrix
}
