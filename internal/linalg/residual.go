package linalg

// Epsilon is the distance from 1 to the next float64.
const Epsilon = 0x1p-52

// Floor returns what rounding alone can leave of an eigenvalue or a residual, given the largest eigenvalue.
// A component whose value is not above it is beyond the rank.
func Floor(largest float64) float64 { return 100 * Epsilon * largest }

// RelativeResidual is the measure that a tolerance bounds: the part of ‖Cv − λv‖ above the floor, over λ.
// It is 0 for a component beyond the rank, and NaN if any argument is.
func RelativeResidual(residualNorm, value, largest float64) float64 {
	excess := max(0, residualNorm-Floor(largest))
	if value <= Floor(largest) {
		return 0 * excess
	}
	return excess / value
}
