package sonata

import (
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/network"
)

// Device is a GPU from package cuda. Its methods are not for other packages to call or implement.
type Device interface{ seam.Device }

// Cluster is a place in a run across machines, from package cluster.
// Its methods are not for other packages to call or implement.
type Cluster interface{ seam.Cluster }

// Settings says where a problem is solved and when to stop. A nil or zero
// Settings solves it on this machine's CPU and tunes the method itself.
type Settings struct {
	// Agents splits the samples, in order and evenly, over that many agents.
	// PCA and Regress pool the data when it is 0 and there are no Shares, Network or Cluster.
	Agents int
	// Shares gives each agent's number of samples, in place of an even split.
	Shares []int
	// Network links the agents. The default is a directed ring plus one random edge per agent and slot.
	Network *network.Network

	// Tolerance is the relative stationarity to reach, 1e-7 by default.
	// A negative one runs all MaxIterations.
	Tolerance float64
	// MaxIterations defaults to a limit that suits the method.
	MaxIterations int

	// Rounds (of mixing per iteration), Alpha (a constant step in (0, 1]) and
	// Tau (the surrogate's proximal weight) are tuned when left at 0.
	Rounds int
	Alpha  float64
	Tau    float64

	// Seed fixes the start, the default network and the cross-validation folds.
	// The same seed and backend give the same bits with any number of threads.
	Seed uint64
	// Threads defaults to one for each core.
	Threads int
	// Backend forces the CPU kernels: "avx512", "avx2", "neon" or "go". The default is the fastest.
	Backend string
	// Device moves the data and the iteration to a GPU; see package cuda.
	Device Device
	// Cluster makes this process one agent among others, each with its own data; see package cluster.
	Cluster Cluster

	// Progress, if set, is called on the solving goroutine with each measurement.
	Progress func(Measurement)
}

// Measurement is one look at a run.
type Measurement struct {
	Iteration int
	// Exchanges counts what each agent has sent in the iterations: two vectors for each mixing round, or one for a baseline.
	Exchanges int
	// Objective is the value being minimised, at the agents' mean.
	Objective float64
	// Stationarity is the measure that Tolerance bounds.
	Stationarity float64
	// Disagreement is the largest difference between an entry of any agent's estimate and of the mean.
	Disagreement float64
	// J is the paper's stationarity, ‖x̄ − prox(x̄ − ∇F(x̄) + ∇G⁻(x̄))‖∞, which depends on the problem's units. Only Minimize sets it.
	J float64
}

// Stop says why a run ended.
type Stop string

// The reasons for a run to end.
const (
	// Converged means that the stationarity was measured and is within the tolerance.
	Converged      Stop = "converged"
	IterationLimit Stop = "iteration limit"
	Diverged       Stop = "diverged"
)

// Run is the part of a result that tells how the solver fared. A run that did
// not converge returns its last estimate and no error, so check Stop.
type Run struct {
	Stop Stop
	// Advice says what to change when Stop is not Converged. Otherwise it is empty, or a warning about the result.
	Advice string

	Iterations, Exchanges int
	// Trace holds the measurements, thinned in a long run; the last is always there.
	Trace []Measurement

	// Agents is 0 for pooled data.
	Agents  int
	Backend string
	Threads int
	// Rounds, Alpha and Tau are the tuning in force at the end, and 0 for pooled data.
	Rounds     int
	Alpha, Tau float64
}
