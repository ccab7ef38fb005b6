// Package tuning holds the rules by which the single-node methods size their steps and
// judge their residuals.
package tuning

import "math"

const (
	// widestRatio limits what one epoch can say about γ, and so its change to tenfold.
	widestRatio = 100
	// widestDrift limits how far γ moves from its first value in a whole run.
	widestDrift = 1e9
	// smallestShare is the least that one side of a solution counts for beside the other.
	smallestShare = 1e-4
)

// Rebalance returns the geometric mean of γ and the ratio of two distances,
// or γ itself when there is no such ratio.
func Rebalance(gamma, numerator, denominator float64) float64 {
	ratio := numerator / denominator
	if !(ratio > 0) || math.IsInf(ratio, 0) {
		return gamma
	}
	return math.Sqrt(gamma * ratio)
}

// RebalanceWithin is [Rebalance] in bounded steps. It also acts when only one side has
// moved, as when a badly scaled iteration rests on a corner of its constraints.
func RebalanceWithin(first, gamma, numerator, denominator float64) float64 {
	next := Rebalance(gamma,
		max(numerator, gamma*denominator/widestRatio),
		max(denominator, numerator/gamma/widestRatio))
	return min(max(next, first/widestDrift), first*widestDrift)
}

// Relative compares a splitting's residual with the primal and the dual part of its point,
// all in the same units. It must be small beside both, or a poor γ could pass for
// convergence. A part that is zero at the solution borrows its size from the other part,
// or from the first residual.
func Relative(residual, primal, dual, firstResidual float64) float64 {
	if residual == 0 {
		return 0
	}
	return residual / max(min(primal, dual), smallestShare*max(primal, dual, firstResidual))
}
