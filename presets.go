package sonata

import (
	"fmt"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

// preset is what a named method asks of its problem and network.
type preset struct {
	name             string
	baseline         engine.Baseline
	gradientMethod   bool // τ = I, with no penalty and no constraint
	doublyStochastic bool
	static           bool
}

// NEXT is SONATA on doubly stochastic weights.
func NEXT(tau float64, step StepRule) Method {
	return Method{Tau: []float64{tau}, Step: step, preset: preset{name: "NEXT", doublyStochastic: true}}
}

// PushDIGing is the gradient method x⁺ = W(x − αy), on any network.
func PushDIGing(alpha float64) Method {
	return Method{Step: ConstantStep(alpha), preset: preset{name: "push-DIGing", gradientMethod: true}}
}

// AddOpt is the gradient method x⁺ = Wx − α(φ/φ⁺)y, on a static digraph.
func AddOpt(alpha float64) Method {
	return Method{Step: ConstantStep(alpha), CombineFirst: true, preset: preset{name: "ADD-OPT", gradientMethod: true, static: true}}
}

// DIGing is the gradient method x⁺ = Wx − αy, on doubly stochastic weights.
func DIGing(alpha float64) Method {
	return Method{Step: ConstantStep(alpha), CombineFirst: true, preset: preset{name: "DIGing", gradientMethod: true, doublyStochastic: true}}
}

// QuLi is the gradient method x⁺ = W(x − αy), on static, doubly stochastic weights.
func QuLi(alpha float64) Method {
	return Method{Step: ConstantStep(alpha), preset: preset{name: "Qu–Li", gradientMethod: true, doublyStochastic: true, static: true}}
}

// AugDGM is QuLi with y⁺ = W(y + g⁺ − g), and one step for all agents or one for each.
func AugDGM(alpha ...float64) Method {
	return Method{
		Step: ConstantStep(alpha...), AddFirst: true,
		preset: preset{name: "Aug-DGM", gradientMethod: true, doublyStochastic: true, static: true},
	}
}

// SubgradientPush is the baseline u = Wx, x⁺ = u − αs/φ⁺, for a subgradient s of f_i + G/I at u.
// An agent's estimate is u. It takes no constraint, and its step may exceed 1.
func SubgradientPush(step StepRule) Method {
	return Method{Step: step, preset: preset{name: "subgradient-push", baseline: engine.SubgradientPush}}
}

// ProjectedGradient is the baseline x⁺ = W·P(x − αg/φ). It takes no penalty, and its step may exceed 1.
func ProjectedGradient(step StepRule) Method {
	return Method{Step: step, preset: preset{name: "projected gradient", baseline: engine.ProjectedGradient}}
}

func (p preset) check(m Method, problem *engine.Problem, net *network.Network) error {
	_, builtin := problem.Penalty.(*prox.Separable)
	var needs string
	switch {
	case p.doublyStochastic && !net.DoublyStochastic():
		needs = "doubly stochastic weights, such as Metropolis weights on an undirected graph"
	case p.static && net.Period() != 1:
		needs = "a static network"
	case problem.Set != nil && (p.gradientMethod || p.baseline == engine.SubgradientPush):
		needs = "a problem without a constraint"
	case problem.Penalty != nil && (p.gradientMethod || p.baseline == engine.ProjectedGradient):
		needs = "a problem without a penalty"
	case p.baseline == engine.SubgradientPush && problem.Penalty != nil && !builtin:
		needs = "one of the penalties of package prox"
	case p.baseline != engine.NoBaseline && m.Step.first == nil && m.Step.err == nil:
		needs = "a step rule"
	case p.baseline != engine.NoBaseline && (m.Surrogate != Linear || m.Tau != nil || m.CombineFirst || m.AddFirst):
		needs = "the default surrogate, τ and orders, since it has none of them"
	default:
		return nil
	}
	return fmt.Errorf("%s needs %s", p.name, needs)
}
