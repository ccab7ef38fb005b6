package admm

import "math"

// Rebalance returns the penalty γ for the next epoch: the geometric mean of the old one
// and the ratio of the distances that the dual and primal points moved over the last.
func Rebalance(gamma, dualMove, primalMove float64) float64 {
	ratio := dualMove / primalMove
	if !(ratio > 0) || math.IsInf(ratio, 0) {
		return gamma
	}
	return math.Sqrt(gamma * ratio)
}
