package qp

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	// leash is how far γ may stray from ‖y‖/‖w‖, once movements are mostly rounding.
	leash = 100
	// widestDrift is how far γ may stray from its first value, as it would for ever without an optimum.
	widestDrift = 1e12
	// settling is the restart at which a weight may no more than double. The changes allowed
	// have a finite product, so the metric of a long run settles, as convergence needs.
	settling = 1000
)

// metric is the diagonal penalty ρ = γ·weight.
//
// At a restart, the rule that balances γ is also applied to each entry alone. An entry that
// rests on a bound moves only its multiplier, so it grows heavy and acts as an equality; one
// that is off its bounds grows light and stops holding the others back. As the active set
// settles, a step comes ever closer to solving for the optimum on that set.
type metric struct {
	box               *form
	firstGamma, gamma float64
	spread            float64 // weights stay within this factor of 1
	weight, rho       []float64
	restarts          float64
}

func newMetric(f *form) *metric {
	gamma := 1 / typical(slices.Concat(f.lower, f.upper))
	m := &metric{
		box: f, firstGamma: gamma, gamma: gamma, spread: widestSpread,
		weight: slices.Repeat([]float64{1}, f.size()), rho: make([]float64, f.size()),
	}
	m.apply(firstSpread)
	return m
}

// apply sets ρ. Equalities and free entries never change sides, so they get the extreme weights.
func (m *metric) apply(spread float64) {
	for i, weight := range m.weight {
		switch lower, upper := m.box.lower[i], m.box.upper[i]; {
		case lower == upper:
			weight = spread
		case math.IsInf(lower, 0) && math.IsInf(upper, 0):
			weight = 1 / spread
		}
		m.weight[i] = clamp(weight, 1/spread, spread)
		m.rho[i] = m.gamma * m.weight[i]
	}
	for j := range m.box.n {
		m.rho[j] = max(m.rho[j], flattest*m.box.curvature(j).largest())
	}
}

// adapt rebalances the metric after an epoch that moved from w0 and y0 to w and y.
func (m *metric) adapt(w, y, w0, y0 []float64) {
	dualMove, primalMove := floats.Distance(y, y0, 2), floats.Distance(w, w0, 2)
	dualSize, primalSize := floats.Norm(y, 2), floats.Norm(w, 2)
	m.gamma = tuning.RebalanceWithin(m.firstGamma, m.gamma, dualMove, primalMove)
	if ratio := dualSize / primalSize; ratio > 0 && !math.IsInf(ratio, 0) {
		m.gamma = clamp(m.gamma, ratio/leash, ratio*leash)
	}
	m.gamma = clamp(m.gamma, m.firstGamma/widestDrift, m.firstGamma*widestDrift)
	m.adaptWeights(w, y, w0, y0)
	share := (dualMove + m.gamma*primalMove) / cmp.Or(dualSize+m.gamma*primalSize, 1)
	m.apply(min(m.spread, max(share/rounding, narrowestSpread)))
}

func (m *metric) adaptWeights(w, y, w0, y0 []float64) {
	var squares float64
	for i, rho := range m.rho {
		dw, dy := w[i]-w0[i], y[i]-y0[i]
		squares += dw*dw*rho + dy*dy/rho
	}
	m.restarts++
	floor, root := stillness*math.Sqrt(squares), math.Sqrt(m.gamma)
	change := 1 + settling*settling/(m.restarts*m.restarts)
	for i, weight := range m.weight {
		dual, primal := math.Abs(y[i]-y0[i])/root, math.Abs(w[i]-w0[i])*root
		m.weight[i] = clamp(admm.Rebalance(weight, dual+floor, primal+floor), weight/change, weight*change)
	}
}

// soften makes the linear system easier to factor, and reports whether it could. It narrows the
// weights and, when they are all equal, raises γ to outweigh the rounding in Q.
func (m *metric) soften() bool {
	if m.spread == 1 {
		m.gamma *= 10
	}
	m.spread = max(1, m.spread/3)
	m.apply(m.spread)
	return m.gamma < largest
}
