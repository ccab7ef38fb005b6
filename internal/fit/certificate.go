package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// perfectFit is the share of a constant prediction's loss below which gaps are taken
	// relative to that share, since nothing is relatively close to zero.
	perfectFit = 1e-8
	// proofRounds is what one attempt at a proof costs.
	proofRounds = 2
	// retryAfter is the number of rounds after which a failed proof is tried again even
	// though the estimate has not halved.
	retryAfter = 25
	// hopelessAfter is the number of such rounds, with no gain in the objective, after which
	// more will not help.
	hopelessAfter = 200
)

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
	// Hopeless is set when proofs keep failing although the objective has stayed at Objective
	// since round GainedAt.
	Hopeless  bool
	Objective float64
	GainedAt  int
}

func (j *job) floor() float64 { return perfectFit * min(j.StartLoss, j.design.constantLoss()) }

// scale is what gaps are relative to.
func (j *job) scale() float64 {
	return max(j.Solver.Iteration.Objective, j.floor(), math.SmallestNonzeroFloat64)
}

// allowed is the largest absolute gap within a relative tolerance of the optimum.
func (j *job) allowed(tolerance float64) float64 { return j.scale() * tolerance / (1 + tolerance) }

// roundingSlope is the most that rounding can leave in a sum of the rows' slopes.
func (j *job) roundingSlope() float64 {
	const epsilon = 0x1p-52
	return epsilon * float64(500+j.design.rows) * j.design.typicalSlope(j.scale())
}

func (j *job) proven(c *certificate) bool {
	return j.Solver.Iteration.Objective-c.Bound <= j.allowed(j.settings.Tolerance)
}

// gap returns the proven relative gap, or the estimate if that is trusted. A gap of one says
// nothing.
func (j *job) gap(c *certificate) (gap float64, certified bool) {
	if c.Trusted {
		return c.Estimate / j.scale(), false
	}
	// Both sums carry rounding error, so no gap is known to be zero.
	gap = min(max(j.Solver.Iteration.Objective-c.Bound, 0)/j.scale()+1e-14, 1)
	return gap, gap < 1
}

// consider raises the bound by a cut if that is a proof, and returns the bound that the cut
// would give with no slope along free directions.
func (j *job) consider(c *certificate, g *penalty.Penalty, cut rounds.Cut, w []float64) (hoped float64) {
	hoped, leak := g.LowerBound(cut.Constant, cut.Slope, w, j.design.unit)
	if leak.Slope <= j.roundingSlope() {
		c.Bound = max(c.Bound, hoped-leak.Value)
	}
	return hoped
}

// judge weighs a round's evidence on the focused problem, and spends two more rounds on a
// proof when one looks within reach, or when they are the last two.
func (j *job) judge(g *penalty.Penalty, evidence rounds.Evidence, prove bool) error {
	c, it := &j.Solver.Focused, j.Solver.Iteration
	hoped := j.consider(c, g, evidence.Cut, it.Best)
	if j.lastChance() && !j.proven(c) {
		return j.attempt(g, j.Solver.Metric.Dense())
	}
	if math.IsInf(evidence.Likely, 1) {
		return nil
	}
	allowed, dense := j.allowed(j.settings.Tolerance), j.Solver.Metric.Dense()
	// With only free directions to mend, the cut's first-order error stays in the gap.
	firstOrder := max(it.Objective-hoped, evidence.Likely)
	c.Estimate = firstOrder
	if dense {
		c.Estimate = evidence.Likely
	}
	c.Estimate = max(c.Estimate, math.SmallestNonzeroFloat64)
	c.Waited++
	if !prove || j.proven(c) || c.Estimate > allowed/2 && firstOrder > allowed {
		return nil
	}
	if !j.denseFits(len(g.Unpenalised(it.Best)) / g.Outputs) {
		c.Estimate = min(max(c.Estimate, evidence.AtWorst), j.scale())
		c.Trusted = c.Estimate <= allowed
		return nil
	}
	if c.Attempts > 0 && c.Estimate > c.Tried/2 && c.Waited < retryAfter {
		return nil
	}
	if err := j.attempt(g, dense && (firstOrder > allowed || c.Attempts%2 == 1)); err != nil {
		return err
	}
	if c.Attempts == 0 || c.Objective-it.Objective > allowed {
		c.Objective, c.GainedAt = it.Objective, j.link.Rounds
	}
	c.Attempts, c.Waited, c.Tried = c.Attempts+1, 0, c.Estimate
	c.Hopeless = !j.proven(c) && dense && j.link.Rounds-c.GainedAt >= hopelessAfter
	return nil
}

// lastChance reports whether just enough rounds are left for a proof, in a fit that can spare
// them. A proof on some of the columns would say nothing of the model.
func (j *job) lastChance() bool {
	return j.link.Limit-j.link.Rounds == proofRounds && j.settings.MaxRounds >= 5*proofRounds &&
		len(j.Solver.Columns) == j.design.columns()
}

// attempt tries a proof that mends the free coordinates or, if thorough, all in which the
// penalty is smooth.
func (j *job) attempt(g *penalty.Penalty, thorough bool) error {
	w := j.Solver.Iteration.Best
	if thorough {
		coordinates, slope := g.Smooth(w)
		return j.mend(g, coordinates, slope)
	}
	free := g.Unpenalised(w)
	return j.mend(g, free, make([]float64, len(free)))
}

// mend shifts the shards' duals so that, in the given coordinates, the slope of their cut
// exactly balances the penalty's. The shift is a Newton step, so it costs the bound only
// second-order terms.
func (j *job) mend(g *penalty.Penalty, coordinates []int, penaltySlope []float64) error {
	var columns []int32
	for _, i := range coordinates {
		columns = append(columns, int32(i/g.Outputs))
	}
	columns = slices.Compact(columns)
	if len(columns) == 0 || !j.denseFits(len(columns)) {
		return nil
	}
	if j.Solver.Metric.Dense() && len(columns) > len(g.Terms)/4 {
		columns = linalg.Sequence(len(g.Terms)) // which spares the shards a copy
	}
	w := j.Solver.Iteration.Best
	size := len(columns) * g.Outputs
	room, err := j.sum(askRoom, query{Point: w, Columns: columns}, size)
	if err != nil {
		return err
	}
	places := make([]int, len(coordinates))
	step := make([]float64, len(coordinates))
	for a, i := range coordinates {
		k, _ := slices.BinarySearch(columns, int32(i/g.Outputs))
		places[a] = k*g.Outputs + i%g.Outputs
		step[a] = -penaltySlope[a] - room.Cut.Slope[places[a]]
	}
	if !solvePart(room.Hessian, places, step) {
		return nil
	}
	move := make([]float64, size)
	for a, place := range places {
		move[place] = step[a]
	}
	corrected, err := j.sum(askCorrection, query{Point: w, Columns: columns, Move: move}, len(w))
	if err != nil {
		return err
	}
	j.consider(&j.Solver.Focused, g, corrected.Cut, w)
	return nil
}

// solvePart solves in place with the given rows and columns of a packed semidefinite matrix.
func solvePart(packed []float64, places []int, x []float64) bool {
	const ridge = 1e-13
	n := len(places)
	part := make([]float64, n*n)
	largest := 1e-100
	for a, i := range places {
		for b, k := range places[:a+1] {
			part[a*n+b] = packed[i*(i+1)/2+k]
		}
		largest = max(largest, part[a*n+a])
	}
	for a := range places {
		part[a*n+a] += ridge * (part[a*n+a] + 1e-12*largest)
	}
	var factor linalg.Cholesky
	if !factor.FactorNearly(part, n) {
		return false
	}
	factor.Solve(x, x)
	return true
}

// separated reports whether the classes are split so well that the loss has all but
// vanished, along a direction that neither the penalty nor a bound resists.
func (j *job) separated(g *penalty.Penalty) bool {
	it := j.Solver.Iteration
	if !j.design.canSeparate() || it.Objective > j.floor() || it.Objective > 1.01*it.Loss {
		return false
	}
	further := make([]float64, len(it.Best))
	linalg.Axpy(further, 1e100, it.Best)
	allowed := slices.Clone(further)
	g.Project(allowed)
	return slices.Equal(allowed, further)
}
