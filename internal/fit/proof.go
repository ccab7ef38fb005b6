package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// proofRounds is what one attempt at a proof costs.
	proofRounds = 2
	// retryAfter is the number of rounds after which a failed proof is tried again even
	// though the estimate has not halved.
	retryAfter = 25
	// stalledAfter is the number of such rounds, with no gain in the objective, after which
	// more will not help.
	stalledAfter = 200
)

// prover seeks a lower bound that proves the best point optimal on the working set.
type prover struct {
	termination
	*certificate
	g       *penalty.Penalty
	link    *cluster.Link
	chooser *chooser
	// lastChance is set when just enough rounds are left for a proof, in a fit that can spare
	// them. A proof on some of the columns would say nothing of the model.
	lastChance bool
}

func (s *solver) prover(g *penalty.Penalty) prover {
	lastChance := s.link.Limit-s.link.Rounds == proofRounds && s.settings.MaxRounds >= 5*proofRounds && s.hasAllColumns()
	return prover{s.termination(), &s.Restricted, g, s.link, s.chooser, lastChance}
}

// judge weighs a round's evidence and, if a proof is wanted, spends two more rounds on one when
// it looks within reach.
func (p prover) judge(evidence consensus.Evidence, wanted bool) error {
	it, c := p.it, p.certificate
	hoped := p.raiseBound(c, p.g, evidence.Cut, it.Best)
	if p.lastChance && !p.proven(c) {
		return p.attempt(it.Strategy.Dense)
	}
	if math.IsInf(evidence.Likely, 1) {
		return nil
	}
	allowed, dense := p.allowed(it.Tolerance), it.Strategy.Dense
	// If only the free coordinates are corrected, the cut's first-order error stays in the gap.
	firstOrder := max(it.Objective-hoped, evidence.Likely)
	c.Estimate = firstOrder
	if dense {
		c.Estimate = evidence.Likely
	}
	c.Estimate = max(c.Estimate, math.SmallestNonzeroFloat64)
	c.Waited++
	if !wanted || p.proven(c) || c.Estimate > allowed/2 && firstOrder > allowed {
		return nil
	}
	if !p.chooser.denseFits(len(p.g.Unpenalised(it.Best)) / p.g.Outputs) {
		c.Estimate = min(max(c.Estimate, evidence.AtWorst), p.scale())
		c.Trusted = c.Estimate <= allowed
		return nil
	}
	if c.Attempts > 0 && c.Estimate > c.Tried/2 && c.Waited < retryAfter {
		return nil
	}
	if err := p.attempt(dense && (firstOrder > allowed || c.Attempts%2 == 1)); err != nil {
		return err
	}
	if c.Attempts == 0 || c.Objective-it.Objective > allowed {
		c.Objective, c.GainedAt = it.Objective, p.link.Rounds
	}
	c.Attempts, c.Waited, c.Tried = c.Attempts+1, 0, c.Estimate
	c.Stalled = !p.proven(c) && dense && p.link.Rounds-c.GainedAt >= stalledAfter
	return nil
}

// attempt tries a proof that corrects the free coordinates or, if thorough, all in which the
// penalty is smooth.
func (p prover) attempt(thorough bool) error {
	if thorough {
		return p.correctDuals(p.g.Smooth(p.it.Best))
	}
	free := p.g.Unpenalised(p.it.Best)
	return p.correctDuals(free, make([]float64, len(free)))
}

// correctDuals shifts the rows' duals so that, in the given coordinates, the slope of their cut
// exactly balances the penalty's. The shift is a Newton step, so it costs the bound only
// second-order terms.
func (p prover) correctDuals(coordinates []int, penaltySlope []float64) error {
	g, w := p.g, p.it.Best
	var columns []int32
	for _, i := range coordinates {
		columns = append(columns, int32(i/g.Outputs))
	}
	columns = slices.Compact(columns)
	if len(columns) == 0 || !p.chooser.denseFits(len(columns)) {
		return nil
	}
	if p.it.Strategy.Dense && len(columns) > len(g.Terms)/4 {
		columns = linalg.Sequence(len(g.Terms)) // which spares the shards a copy
	}
	size := len(columns) * g.Outputs
	model, err := askDualExpansion.Ask(p.link, dualQuery{Point: w, Columns: columns})
	if err != nil {
		return err
	}
	if len(model.Slope) != size || len(model.Hessian) != linalg.PackedSize(size) {
		return cluster.ErrShape
	}
	places := make([]int, len(coordinates))
	step := make([]float64, len(coordinates))
	for a, i := range coordinates {
		k, _ := slices.BinarySearch(columns, int32(i/g.Outputs))
		places[a] = k*g.Outputs + i%g.Outputs
		step[a] = -penaltySlope[a] - model.Slope[places[a]]
	}
	if !solvePart(model.Hessian, places, step) {
		return nil
	}
	move := make([]float64, size)
	for a, place := range places {
		move[place] = step[a]
	}
	cut, err := sumCuts(askCorrection, p.link, dualQuery{Point: w, Columns: columns, Move: move}, len(w))
	if err == nil {
		p.raiseBound(p.certificate, g, cut, w)
	}
	return err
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
