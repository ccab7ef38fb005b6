package admm

import "github.com/kedge/kedge/internal/numeric/tuning"

// Rebalance returns the penalty γ for the next epoch: the geometric mean of the old one
// and the ratio of the distances that the dual and primal points moved over the last.
func Rebalance(gamma, dualMove, primalMove float64) float64 {
	return tuning.Rebalance(gamma, dualMove, primalMove)
}
