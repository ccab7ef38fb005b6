package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	epsilon = 0x1p-52
	// perfectFit is the share of a constant prediction's loss below which gaps are taken relative
	// to that share, since nothing is relatively close to zero.
	perfectFit = 1e-8
	// A fit has stalled after so many steps without progress, which are few for the methods that
	// converge in a few dozen. Columns that are known to be beyond them divide that.
	secondOrderPatience, firstOrderPatience, unresolvedHaste = 60, 300, 4
)

// certificate is what is known of one problem's optimal objective.
type certificate struct {
	// Bound is proven to lie below it. FadedAt, unless zero, is the step after which it was proven
	// with some rows that had no curvature left.
	Bound   float64
	FadedAt int
	// Estimate is the likely distance from it, or zero if there is none to go by.
	Estimate float64

	// Attempts counts those at a proof. The last was at the estimate Tried, with TriedSlope left
	// along the free coordinates, and ended at round TriedAt after Cost rounds.
	Attempts, TriedAt, Cost int
	Tried, TriedSlope       float64

	// Steps counts those of the iteration, and Milestone is where it last made progress.
	Steps     int
	Milestone milestone
}

type milestone struct {
	Step                       int
	Objective, Bound, Estimate float64
}

// termination holds the tests that end an iteration, whatever its method.
type termination struct {
	solver *solver
	design *design
	it     *consensus.Iteration
	// floor is the least objective that gaps are relative to.
	floor float64
}

func (s *solver) termination() termination {
	return termination{s, s.design, s.Iteration, perfectFit * min(s.StartLoss, s.design.constantLoss())}
}

// scale is what gaps are relative to.
func (t termination) scale() float64 {
	return max(t.it.Objective, t.floor, math.SmallestNonzeroFloat64)
}

// allowed is the largest absolute gap within a relative tolerance of the optimum.
func (t termination) allowed(tolerance float64) float64 {
	return t.scale() * tolerance / (1 + tolerance)
}

// roundingSlope is the most that rounding is taken to leave in a sum of the rows' slopes. In long
// sums the errors mostly cancel.
func (t termination) roundingSlope() float64 {
	rows := float64(t.design.rows)
	return epsilon * (1000 + min(rows, 300*math.Sqrt(rows))) * t.design.typicalSlope(t.scale())
}

// distance is the most that the model's objective can be above the optimum.
func (t termination) distance(c *certificate) float64 {
	return t.it.Objective + t.solver.Rounding.Rise - c.Bound
}

func (t termination) proven(c *certificate) bool { return t.distance(c) <= t.allowed(t.it.Tolerance) }

// gap returns the proven relative gap. A gap of one says nothing.
func (t termination) gap(c *certificate) (gap float64, certified bool) {
	// Both sums carry rounding error, so no gap is known to be zero.
	gap = min(max(t.distance(c), 0)/t.scale()+1e-14, 1)
	return gap, gap < 1
}

// lowerBound returns the bound that a cut would give with no slope along the directions that g
// leaves free, and the one that it proves.
func (t termination) lowerBound(g *penalty.Penalty, cut consensus.Cut, w []float64, linearised ...int) (hoped, proven float64) {
	hoped, leak := g.LowerBound(cut.Constant, cut.Slope, w, t.design.unit, linearised...)
	if leak.Slope > t.roundingSlope() {
		return hoped, 0
	}
	// Scaling the data rounded it, which shows once the coefficients are large enough to cancel.
	rounded := epsilon * linalg.MaxAbs(w) * t.design.typicalSlope(t.scale())
	return hoped, hoped - leak.Value - rounded - t.hidden(leak.Slope)
}

// hidden is the most that the objective could fall along the directions in which columns nearly
// cancel, where a slope that is left, or is lost in rounding, may be a steep one.
func (t termination) hidden(slopeLeft float64) (fall float64) {
	d := t.design
	if len(d.conditioning.Unresolved) == 0 {
		return 0
	}
	g, w := d.penalty(t.solver.Strength), t.solver.best()
	for _, unresolved := range d.conditioning.Unresolved {
		for output := range d.outputs {
			length, reach := t.reach(g, w, output, unresolved.With)
			slope := length * (slopeLeft + 2*epsilon*d.typicalSlope(t.scale()))
			if reach = min(reach, d.unit); !d.piecewise() {
				// The curvature of most losses falls with the loss itself.
				reach = min(reach, 10*slope/(d.constant.Curvature*min(1, t.scale()/d.constantLoss())))
			}
			fall += slope * reach
		}
	}
	return fall
}

// reach returns the length of a combination in the solver's coordinates, and the largest multiple
// of it, of either sign, that g lets the optimum be away from w.
func (t termination) reach(g *penalty.Penalty, w []float64, output int, c collinear.Combination) (length, reach float64) {
	forward, backward := math.Inf(1), math.Inf(1)
	for k, j := range c.Features {
		move := c.Weights[k] / t.design.columnScale(j)
		if term, x := g.Terms[j], w[int(j)*g.Outputs+output]; !term.Differentiable() {
			forward = min(forward, term.Reach(x, move, t.it.Objective)/math.Abs(move))
			backward = min(backward, term.Reach(x, -move, t.it.Objective)/math.Abs(move))
			length += math.Abs(move)
		}
	}
	return length, max(forward, backward)
}

// patience is the number of steps without progress after which more would not help.
func (t termination) patience() int {
	patience := max(firstOrderPatience, t.solver.Restricted.Milestone.Step)
	if method := t.it.Strategy.Method; method == consensus.Newton || method == consensus.Barrier {
		patience = secondOrderPatience
	}
	if len(t.design.conditioning.Unresolved) > 0 {
		return patience / unresolvedHaste
	}
	return patience
}

// stalled notes any progress, and reports whether patience has run out.
func (t termination) stalled(c *certificate) bool {
	last, allowed := c.Milestone, t.allowed(t.it.Tolerance)
	// Along a direction that it cannot resolve, a method creeps on for ever. Newton's does only there.
	const creeping = 1e-2
	if len(t.design.conditioning.Unresolved) > 0 || t.it.Strategy.Method == consensus.Newton {
		allowed = max(allowed, creeping*t.scale())
	}
	nearer := c.Estimate > 0 && (last.Estimate == 0 || c.Estimate < last.Estimate/2)
	if c.Steps == 1 || nearer || last.Objective-t.it.Objective > allowed || c.Bound-last.Bound > allowed {
		c.Milestone = milestone{c.Steps, t.it.Objective, c.Bound, last.Estimate}
		if nearer {
			c.Milestone.Estimate = c.Estimate
		}
	}
	return c.Steps-c.Milestone.Step >= t.patience()
}

// separated reports whether the classes are split so well that the loss has all but
// vanished, along a direction that neither the penalty nor a bound resists.
func (t termination) separated(g *penalty.Penalty) bool {
	if !t.design.family.Separable || t.it.Objective > t.floor || t.it.Objective > 1.01*t.it.Loss {
		return false
	}
	further := make([]float64, len(t.it.Best))
	linalg.Axpy(further, 1e100, t.it.Best)
	allowed := slices.Clone(further)
	g.Project(allowed)
	return slices.Equal(allowed, further)
}
