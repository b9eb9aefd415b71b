package experiment

import (
	"cmp"
	"fmt"

	"github.com/sonata-go/sonata"
)

// The methods.
const (
	Linear            = "sonata-l"
	PartialLinear     = "sonata-pl"
	SubgradientPush   = "subgradient-push"
	ProjectedGradient = "projected-gradient"
)

// Methods lists the methods for regression, or else for PCA, with the baseline last.
func Methods(regression bool) []string {
	if regression {
		return []string{Linear, PartialLinear, SubgradientPush}
	}
	return []string{Linear, ProjectedGradient}
}

// IsBaseline reports whether a method is one that SONATA is compared with.
func IsBaseline(method string) bool { return method == SubgradientPush || method == ProjectedGradient }

// The sources of the methods' settings.
const (
	Tuned  = "tuned"  // what Search found at the paper's sizes
	Paper  = "paper"  // as printed
	Search = "search" // found anew on pilot trials, starting from Tuned
)

// The step rules.
const (
	Constant = "constant"
	Decay    = "decay" // α ← α(1 − μα)
	Power    = "power" // α₀/(n+1)^β
)

// Tuning is one method's settings.
type Tuning struct {
	Tau    float64 `json:"tau,omitempty"`
	Step   string  `json:"step"`
	Alpha  float64 `json:"alpha"`
	Mu     float64 `json:"mu,omitempty"`
	Beta   float64 `json:"beta,omitempty"`
	Rounds int     `json:"rounds"`

	// Tau may be in units of the curvature L, and Alpha in units of I/L, so that they suit data of any scale.
	TauPerCurvature   bool `json:"tau_in_units_of_L,omitempty"`
	AlphaPerCurvature bool `json:"alpha_in_units_of_I_over_L,omitempty"`
}

// A recipe holds an experiment's stored settings.
type recipe struct{ paper, tuned lineup }

// A lineup is each method's tuning, and the exchanges that each may spend on the paper's network.
type lineup struct {
	exchanges int
	methods   map[string]Tuning
}

var (
	regressionRecipe = recipe{
		paper: lineup{4000, map[string]Tuning{
			Linear:          {Tau: 1.5, Step: Decay, Alpha: 0.5, Mu: 0.01, Rounds: 1},
			PartialLinear:   {Tau: 1.5, Step: Decay, Alpha: 0.5, Mu: 0.01, Rounds: 1},
			SubgradientPush: {Step: Decay, Alpha: 0.5, Mu: 0.01, Rounds: 1},
		}},
		tuned: lineup{4000, map[string]Tuning{
			Linear:          {Tau: 1, TauPerCurvature: true, Step: Constant, Alpha: 1, Rounds: 4},
			PartialLinear:   {Tau: 0.5, TauPerCurvature: true, Step: Constant, Alpha: 1, Rounds: 4},
			SubgradientPush: {Step: Decay, Alpha: 8, Mu: 0.01, Rounds: 4},
		}},
	}
	pcaRecipe = recipe{
		paper: lineup{12000, paperPCA},
		// The budget is for trials whose two largest eigenvalues nearly tie. So is the baseline's step: the pilots
		// have no such trial and favour 64, but those trials set its mean NMSE.
		tuned: lineup{30000, map[string]Tuning{
			Linear:            {Tau: 0.5, TauPerCurvature: true, Step: Constant, Alpha: 1, Rounds: 2},
			ProjectedGradient: {Step: Power, Alpha: 256, AlphaPerCurvature: true, Beta: 1, Rounds: 4},
		}},
	}
	genesRecipe = recipe{
		paper: lineup{3000, paperPCA},
		tuned: lineup{800, map[string]Tuning{
			Linear:            {Tau: 0.5, TauPerCurvature: true, Step: Constant, Alpha: 1, Rounds: 2},
			ProjectedGradient: {Step: Power, Alpha: 8, AlphaPerCurvature: true, Beta: 1, Rounds: 1},
		}},
	}
	paperPCA = map[string]Tuning{
		Linear:            {Tau: 1, Step: Decay, Alpha: 1, Mu: 1e-3, Rounds: 1},
		ProjectedGradient: {Step: Decay, Alpha: 1, Mu: 1e-2, Rounds: 1},
	}
)

// with returns t with whatever is set in given in place of its own.
func (t Tuning) with(given Tuning, method string) Tuning {
	if given.Tau != 0 && !IsBaseline(method) {
		t.Tau, t.TauPerCurvature = given.Tau, false
	}
	if given.Alpha != 0 {
		t.Alpha, t.AlphaPerCurvature = given.Alpha, false
	}
	t.Step, t.Rounds = cmp.Or(given.Step, t.Step), cmp.Or(given.Rounds, t.Rounds)
	mu, beta := cmp.Or(given.Mu, t.Mu, 0.01), cmp.Or(given.Beta, t.Beta, 0.75)
	t.Mu, t.Beta = 0, 0
	switch t.Step {
	case Decay:
		t.Mu = mu
	case Power:
		t.Beta = beta
	}
	return t
}

// method returns the named method under t, for a problem of the given curvature.
func (t Tuning) method(name string, curvature float64, agents int) sonata.Method {
	if t.TauPerCurvature {
		t.Tau *= curvature
	}
	if t.AlphaPerCurvature {
		t.Alpha *= float64(agents) / curvature
	}
	step := sonata.ConstantStep(t.Alpha)
	switch t.Step {
	case Decay:
		step = sonata.DecayingStep(t.Alpha, t.Mu)
	case Power:
		step = sonata.PowerStep(t.Alpha, t.Beta)
	}
	switch name {
	case SubgradientPush:
		return sonata.SubgradientPush(step)
	case ProjectedGradient:
		return sonata.ProjectedGradient(step)
	case PartialLinear:
		return sonata.Method{Surrogate: sonata.PartialLinear, Tau: []float64{t.Tau}, Step: step}
	}
	return sonata.Method{Tau: []float64{t.Tau}, Step: step}
}

func (t Tuning) String() string {
	var text string
	if t.Tau != 0 {
		text = fmt.Sprintf("τ = %g%s, ", t.Tau, unit(t.TauPerCurvature, " L"))
	}
	alpha := fmt.Sprintf("%g%s", t.Alpha, unit(t.AlphaPerCurvature, " I/L"))
	switch t.Step {
	case Decay:
		text += fmt.Sprintf("α₀ = %s, μ = %g", alpha, t.Mu)
	case Power:
		text += fmt.Sprintf("α₀ = %s, β = %g", alpha, t.Beta)
	default:
		text += "α = " + alpha
	}
	return fmt.Sprintf("%s, %d round%s", text, t.Rounds, unit(t.Rounds != 1, "s"))
}

func unit(applies bool, suffix string) string {
	if applies {
		return suffix
	}
	return ""
}
