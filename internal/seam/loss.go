package seam

import "math"

// LossKind is a function of a sample's score s = dᵀx and its target t.
type LossKind int

// The built-in losses.
const (
	Variance LossKind = iota // −s²
	Squared                  // (s − t)²
	Logistic                 // log(1 + eˢ) − t·s
)

// Loss is Scale · Σ Weight[j] · Kind(s_j, Target[j]) over samples j. A nil Weight is all ones.
type Loss struct {
	Kind           LossKind
	Scale          float64
	Target, Weight []float64
}

// Value returns sample j's term at the score s.
func (l *Loss) Value(j int, s float64) float64 {
	switch l.Kind {
	case Squared:
		return l.weight(j) * (s - l.Target[j]) * (s - l.Target[j])
	case Logistic:
		return l.weight(j) * (max(s, 0) - l.Target[j]*s + math.Log1p(math.Exp(-math.Abs(s))))
	default:
		return -l.weight(j) * s * s
	}
}

// Slope returns the derivative of Value in s.
func (l *Loss) Slope(j int, s float64) float64 {
	switch l.Kind {
	case Squared:
		return 2 * l.weight(j) * (s - l.Target[j])
	case Logistic:
		return l.weight(j) * (1/(1+math.Exp(-s)) - l.Target[j])
	default:
		return -2 * l.weight(j) * s
	}
}

func (l *Loss) weight(j int) float64 {
	if l.Weight == nil {
		return l.Scale
	}
	return l.Scale * l.Weight[j]
}
