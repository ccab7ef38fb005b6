package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// perfectFit is the share of a constant prediction's loss below which gaps are taken relative
// to that share, since nothing is relatively close to zero.
const perfectFit = 1e-8

// certificate is what is known of one problem's optimal objective.
type certificate struct {
	// Bound is proven to lie below it.
	Bound float64
	// Estimate is the likely distance from it, or zero if there is none to go by.
	Estimate float64
	// Trusted is set when a proof is too large to attempt, but even a cautious estimate is
	// small enough.
	Trusted bool

	// Attempts counts those at a proof. The last was Waited rounds ago, at the estimate Tried.
	Attempts, Waited int
	Tried            float64
	// Stalled is set when proofs keep failing although the objective has stayed at Objective
	// since round GainedAt.
	Stalled   bool
	Objective float64
	GainedAt  int
}

// termination holds the tests that end an iteration, whatever its method.
type termination struct {
	design *design
	it     *consensus.Iteration
	// floor is the least objective that gaps are relative to.
	floor float64
}

func (s *solver) termination() termination {
	return termination{s.design, s.Iteration, perfectFit * min(s.StartLoss, s.design.constantLoss())}
}

// scale is what gaps are relative to.
func (t termination) scale() float64 {
	return max(t.it.Objective, t.floor, math.SmallestNonzeroFloat64)
}

// allowed is the largest absolute gap within a relative tolerance of the optimum.
func (t termination) allowed(tolerance float64) float64 {
	return t.scale() * tolerance / (1 + tolerance)
}

// roundingSlope is the most that rounding can leave in a sum of the rows' slopes.
func (t termination) roundingSlope() float64 {
	const epsilon = 0x1p-52
	return epsilon * float64(500+t.design.rows) * t.design.typicalSlope(t.scale())
}

func (t termination) proven(c *certificate) bool {
	return t.it.Objective-c.Bound <= t.allowed(t.it.Tolerance)
}

// gap returns the proven relative gap, or the estimate if that is trusted. A gap of one says
// nothing.
func (t termination) gap(c *certificate) (gap float64, certified bool) {
	if c.Trusted {
		return c.Estimate / t.scale(), false
	}
	// Both sums carry rounding error, so no gap is known to be zero.
	gap = min(max(t.it.Objective-c.Bound, 0)/t.scale()+1e-14, 1)
	return gap, gap < 1
}

// raiseBound raises the certificate's bound by a cut if that is a proof. It returns the bound
// that the cut would give with no slope along the directions that g leaves free.
func (t termination) raiseBound(c *certificate, g *penalty.Penalty, cut consensus.Cut, w []float64) (hoped float64) {
	hoped, leak := g.LowerBound(cut.Constant, cut.Slope, w, t.design.unit)
	if leak.Slope <= t.roundingSlope() {
		c.Bound = max(c.Bound, hoped-leak.Value)
	}
	return hoped
}

// separated reports whether the classes are split so well that the loss has all but
// vanished, along a direction that neither the penalty nor a bound resists.
func (t termination) separated(g *penalty.Penalty) bool {
	if !t.design.canSeparate() || t.it.Objective > t.floor || t.it.Objective > 1.01*t.it.Loss {
		return false
	}
	further := make([]float64, len(t.it.Best))
	linalg.Axpy(further, 1e100, t.it.Best)
	allowed := slices.Clone(further)
	g.Project(allowed)
	return slices.Equal(allowed, further)
}
