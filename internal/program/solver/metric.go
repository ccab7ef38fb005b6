package solver

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/numeric/tuning"
)

const (
	// firstSpread is the first weight of an equality, and the inverse of a free entry's.
	firstSpread = 1e4
	// widestSpread keeps products of two weights within the precision of the factorisation.
	widestSpread = 1e8
	// Extreme weights magnify rounding. When an epoch moves the point by a share s of its size,
	// the spread is held to s/rounding, down to narrowestSpread.
	narrowestSpread = 1e3
	// flattest is the least ρ beside a row of Q: any less is lost where a singular Q cancels.
	flattest = 1e-11
	// stillness is the share of the whole movement below which an entry counts as at rest.
	stillness = 1e-6
	// widestImbalance is how far γ may stray from ‖y‖/‖w‖, once movements are mostly rounding.
	widestImbalance = 100
	// widestDrift is how far γ may stray from its first value, as it would for ever without an optimum.
	widestDrift = 1e12
	// settling is the restart at which a weight may no more than double. The changes allowed
	// have a finite product, so the metric of a long run settles, as convergence needs.
	settling = 1000
)

// Penalty is what the diagonal metric ρ = γ·weight·(dual unit)/(primal unit) has in common over all entries.
//
// At a restart, the rule that balances γ is also applied to each entry alone. An entry that
// rests on a bound moves only its multiplier, so it grows heavy and acts as an equality; one
// that is off its bounds grows light and stops holding the others back. As the active set
// settles, a step comes ever closer to solving for the optimum on that set.
type Penalty struct {
	Gamma float64
	// Weights stay within a factor of Spread from 1.
	Spread float64
	// Change is the most that a weight may change by, or 0 to keep them, in the common unit.
	// Floor is the movement below which an entry counts as at rest.
	Change, Floor float64
	Primal, Dual  Units
}

// Movement has sums of squares of the point, and of its change over the epoch.
type Movement struct {
	Primal, Dual, PrimalChange, DualChange float64
	// Change is that of both, in the metric.
	Change float64
	// PrimalPeak and DualPeak bound the point's entries.
	PrimalPeak, DualPeak float64
	// At a restart, Gradient has the size of each shared variable's gradient, and Sensitivity
	// the peak of the constraints' relative change with it.
	Gradient, Sensitivity []float64
}

// penaltyRule chooses the penalty of each epoch.
type penaltyRule struct {
	FirstGamma, Gamma float64
	// Spread is the widest that has not failed to factor.
	Spread   float64
	Restarts float64
	// LeastCost is the least scaled cost but 0, and at most 1.
	LeastCost float64
}

func newPenaltyRule(gamma, leastCost float64) penaltyRule {
	return penaltyRule{FirstGamma: gamma, Gamma: gamma, Spread: widestSpread, LeastCost: min(leastCost, 1)}
}

func (r *penaltyRule) first() Penalty {
	return Penalty{Gamma: r.Gamma, Spread: min(r.Spread, firstSpread)}
}

// next rebalances the penalty after an epoch.
func (r *penaltyRule) next(m Movement) Penalty {
	dualMove, primalMove := math.Sqrt(m.DualChange), math.Sqrt(m.PrimalChange)
	dualSize, primalSize := math.Sqrt(m.Dual), math.Sqrt(m.Primal)
	r.Gamma = tuning.RebalanceWithin(r.FirstGamma, r.Gamma, dualMove, primalMove)
	if ratio := dualSize / primalSize; ratio > 0 && !math.IsInf(ratio, 0) {
		r.Gamma = clamp(r.Gamma, ratio/widestImbalance, ratio*widestImbalance)
	}
	r.Gamma = clamp(r.Gamma, r.FirstGamma/widestDrift, r.FirstGamma*widestDrift)
	r.Restarts++
	share := (dualMove + r.Gamma*primalMove) / cmp.Or(dualSize+r.Gamma*primalSize, 1)
	return Penalty{
		Gamma: r.Gamma, Spread: min(r.Spread, max(share/rounding, narrowestSpread)),
		Change: 1 + settling*settling/(r.Restarts*r.Restarts), Floor: stillness * math.Sqrt(m.Change),
		Primal: newUnits(1/r.FirstGamma, m.PrimalPeak), Dual: newUnits(r.LeastCost, m.DualPeak),
	}
}

// soften makes the linear system easier to factor, and reports whether it could. It narrows the
// weights and, when they are all equal, raises γ to outweigh the rounding in Q.
func (r *penaltyRule) soften() (Penalty, bool) {
	if r.Spread == 1 {
		r.Gamma *= 10
	}
	r.Spread = max(1, r.Spread/3)
	return Penalty{Gamma: r.Gamma, Spread: r.Spread}, r.Gamma < largest
}

func (it *iteration) measure(m *Movement) {
	var primal, dual float64
	for i := it.border; i < it.size(); i++ {
		w, y := it.w[i], it.y[i]
		dw, dy := w-it.w0[i], y-it.y0[i]
		m.Primal += w * w
		m.Dual += y * y
		m.PrimalChange += dw * dw
		m.DualChange += dy * dy
		m.Change += dw*dw*it.rho[i] + dy*dy/it.rho[i]
		primal, dual = max(primal, math.Abs(w)), max(dual, math.Abs(y))
	}
	m.PrimalPeak += peak(primal)
	m.DualPeak += peak(dual)
}

// setPenalty sets ρ. Equalities and free entries never change sides, so they get the extreme weights.
func (p *part) setPenalty(penalty Penalty, m magnitudes) {
	it, root := p.main, math.Sqrt(penalty.Gamma)
	for i := it.border; i < it.size(); i++ {
		weight, primalUnit, dualUnit := p.weight[i], 1.0, 1.0
		if penalty.Change > 0 {
			primalUnit, dualUnit = penalty.Primal.of(m.primal[i]), penalty.Dual.of(m.dual[i])
		}
		switch lower, upper := it.lower[i], it.upper[i]; {
		case lower == upper:
			weight = penalty.Spread
		case math.IsInf(lower, 0) && math.IsInf(upper, 0):
			weight = 1 / penalty.Spread
		case penalty.Change > 0:
			dual, primal := math.Abs(it.y[i]-it.y0[i])/dualUnit/root, math.Abs(it.w[i]-it.w0[i])/primalUnit*root
			weight = clamp(admm.Rebalance(weight, dual+penalty.Floor, primal+penalty.Floor), weight/penalty.Change, weight*penalty.Change)
		}
		p.weight[i] = clamp(weight, 1/penalty.Spread, penalty.Spread)
		it.rho[i] = penalty.Gamma * p.weight[i] * dualUnit / primalUnit
	}
	for j := it.border; j < it.n; j++ {
		it.rho[j] = max(it.rho[j], flattest*p.curvatures[j]/p.objective)
	}
}
