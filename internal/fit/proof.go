package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/cg"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// proofRounds is what an attempt at a proof costs, if it needs no conjugate gradients.
	proofRounds = 2
	// retryAfter is the number of rounds after which a failed proof is tried again even
	// though the estimate has not halved.
	retryAfter = 25
	// negligibleMove is the most that a coefficient may have to move to remove the slope that a
	// proof leaves it, as a share of what would take a dual to the edge of its range.
	negligibleMove = 1e-4
)

// prover seeks a lower bound that proves the best point optimal on the working set.
type prover struct {
	termination
	*certificate
	g *penalty.Penalty
}

func (s *solver) prover(g *penalty.Penalty) prover { return prover{s.termination(), &s.Restricted, g} }

// lastChance reports whether just enough rounds are left for a proof, in a fit that can spare
// them. A proof on some of the columns would say nothing of the model.
func (p prover) lastChance() bool {
	s := p.solver
	return s.link.Limit-s.link.Rounds == proofRounds && s.settings.MaxRounds >= 5*proofRounds && s.hasAllColumns()
}

// judge weighs a round's evidence and, if a proof is wanted, spends more rounds on one when it
// looks within reach.
func (p prover) judge(evidence consensus.Evidence, wanted bool) error {
	it, c, link := p.it, p.certificate, p.solver.link
	if c.Steps++; evidence.Recovered {
		c.Milestone.Step = c.Steps // a fault says nothing of whether more rounds would help
	}
	hoped, bound := p.lowerBound(p.g, evidence.Cut, it.Best)
	if !p.design.mayFade {
		c.Bound = max(c.Bound, bound)
	}
	if weak := p.weak(); len(weak) > 0 {
		hoped, _ = p.linearisedBound(weak, evidence.Cut, nil)
	}
	secondOrder := it.Strategy.Dense || matrixFree(it.Strategy)
	if p.lastChance() && !p.proven(c) {
		return p.attempt(secondOrder)
	}
	if math.IsInf(evidence.Likely, 1) {
		return nil
	}
	allowed := p.allowed(it.Tolerance)
	// If only the free coordinates are corrected, the cut's first-order error stays in the gap.
	firstOrder := max(it.Objective-hoped, evidence.Likely)
	c.Estimate = firstOrder
	if secondOrder {
		c.Estimate = evidence.Likely
	}
	c.Estimate = max(c.Estimate, math.SmallestNonzeroFloat64)
	// An estimate that has stopped falling may only be too high.
	promising := c.Estimate <= allowed/2 || firstOrder <= allowed || c.Steps-c.Milestone.Step >= p.patience()/2
	if !wanted || p.proven(c) || !promising {
		return nil
	}
	var freeSlope float64
	for _, i := range p.g.Unpenalised(it.Best) {
		freeSlope = max(freeSlope, math.Abs(evidence.Cut.Slope[i]))
	}
	if !p.due(freeSlope) {
		return nil
	}
	began := link.Rounds
	err := p.attempt(secondOrder && (firstOrder > allowed || c.Attempts%2 == 1))
	c.Attempts, c.TriedAt, c.Cost = c.Attempts+1, link.Rounds, link.Rounds-began
	c.Tried, c.TriedSlope = c.Estimate, freeSlope
	return err
}

// due reports whether it is time for another attempt. Costly ones take at most about half the rounds.
func (p prover) due(freeSlope float64) bool {
	waited := p.solver.link.Rounds - p.TriedAt
	aboutToStall := p.Steps-p.Milestone.Step == p.patience()-1
	if p.Attempts == 0 || aboutToStall || waited >= max(retryAfter, 2*p.Cost) {
		return true
	}
	// A barrier's estimate stops at its last gap, while its duals still need ever less correction.
	nearer := p.Estimate <= p.Tried/2 || p.design.piecewise() && freeSlope < p.TriedSlope/100
	return nearer && waited >= p.Cost-proofRounds
}

// negligibleDual is the size of a dual whose row adds too little to the objective to matter.
func (t termination) negligibleDual() float64 { return t.allowed(t.it.Tolerance) / 4 }

// attempt tries a proof that corrects the coordinates with no penalty or a weak one or, if
// thorough, all in which the penalty is smooth.
//
// It shifts the rows' duals so that, in those coordinates, the slope of their cut exactly balances
// the penalty's. The shift is a Newton step, so it costs the bound only second-order terms.
func (p prover) attempt(thorough bool) error {
	emptied, err := p.balance(thorough)
	if err == nil && emptied && !p.proven(p.certificate) {
		_, err = p.balance(thorough) // the other rows must make up for those
	}
	return err
}

// balance shifts the duals once, and reports whether that set those of separated rows to zero.
func (p prover) balance(thorough bool) (emptied bool, err error) {
	w := p.it.Best
	coordinates, penaltySlope := p.g.Smooth(w)
	if !thorough {
		coordinates, penaltySlope = p.loose(coordinates, penaltySlope)
	}
	if len(coordinates) == 0 && !p.design.mayFade {
		return false, nil
	}
	active, query := mask(coordinates, len(w)), objective.CurvatureQuery{Point: w}
	// A tiny dual is mostly that of a separated row, but can be all that holds back a huge value.
	if p.design.mayFade && p.Attempts%3 != 2 {
		query.Negligible = p.negligibleDual()
	}
	h, err := p.solver.measureHessian(query, active, make([]float64, len(w)))
	if err != nil {
		return false, err
	}
	excess := make([]float64, len(w))
	for a, i := range coordinates {
		excess[i] = -penaltySlope[a] - h.Slope[i]
	}
	// No dual can make up for more than there is to lose: the system then has no solution.
	roundingSlope, hopeless := p.roundingSlope(), max(p.it.Objective, 1)
	solved, err := h.solve(excess, func(it cg.Iterate) bool { return h.level(it.Residual, roundingSlope) || it.Decrease > hopeless })
	if err != nil {
		return false, err
	}
	return p.correctDuals(h, solved.X)
}

// weak lists the places in the working set of the columns whose penalty is weak.
func (p prover) weak() (places []int) {
	for _, column := range p.design.conditioning.Weak {
		if k, working := slices.BinarySearch(p.solver.Columns, column); working {
			places = append(places, k)
		}
	}
	return places
}

// linearisedBound is lowerBound with the weak penalties replaced by their tangents.
func (p prover) linearisedBound(weak []int, cut consensus.Cut, tolerance []float64) (hoped, proven float64) {
	linearised, constant, slope := p.g.Linearised(weak, p.it.Best, cut.Constant, cut.Slope, tolerance)
	return p.lowerBound(p.g, consensus.Cut{Constant: constant, Slope: slope}, p.it.Best, linearised...)
}

// loose keeps the coordinates that have no penalty or a weak one, with their slopes.
func (p prover) loose(coordinates []int, slopes []float64) (kept []int, keptSlopes []float64) {
	weak := mask(p.weak(), len(p.g.Terms))
	for a, i := range coordinates {
		if k := i / p.g.Outputs; weak[k] || !p.g.Terms[k].Penalised() {
			kept, keptSlopes = append(kept, i), append(keptSlopes, slopes[a])
		}
	}
	return kept, keptSlopes
}

func mask(coordinates []int, size int) []bool {
	active := make([]bool, size)
	for _, i := range coordinates {
		active[i] = true
	}
	return active
}

// correctDuals has the shards shift their duals by a move, and raises the bound if their cut allows.
func (p prover) correctDuals(h *hessian, move []float64) (emptied bool, err error) {
	w := p.it.Best
	q := objective.CorrectionQuery{Point: w, Columns: h.columns}
	if h.Diagonal != nil {
		q.Columns = linalg.Sequence(len(p.g.Terms))
	}
	for _, column := range q.Columns {
		q.Move = append(q.Move, move[int(column)*h.outputs:][:h.outputs]...)
	}
	weak := p.weak()
	if p.design.mayFade || len(weak) > 0 && !p.design.family.Location {
		q.Faded = p.negligibleDual()
	}
	corrected, err := askCorrection.Ask(h.link, q)
	if err != nil {
		return false, err
	}
	if len(corrected.Cut.Slope) != len(w) || q.Faded > 0 && len(corrected.Room) != len(w) {
		return false, cluster.ErrShape
	}
	tolerance := slices.Repeat([]float64{p.roundingSlope()}, len(w))
	if q.Faded > 0 {
		// Where curvature fades, a slope can be tiny only because one huge value set its column's scale.
		for i, room := range corrected.Room {
			tolerance[i] = min(tolerance[i], negligibleMove*room)
		}
	}
	cut := corrected.Cut
	if slices.ContainsFunc(p.g.Unpenalised(w), func(i int) bool { return math.Abs(cut.Slope[i]) > tolerance[i] }) {
		return corrected.Emptied > 0, nil
	}
	_, bound := p.lowerBound(p.g, cut, w)
	if len(weak) > 0 {
		_, linearised := p.linearisedBound(weak, cut, tolerance)
		bound = max(bound, linearised)
	}
	if bound > p.Bound && p.design.mayFade && corrected.Faded > 0 {
		p.FadedAt = p.Steps
	}
	p.Bound = max(p.Bound, bound)
	return corrected.Emptied > 0, nil
}
