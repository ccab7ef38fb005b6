package fit

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/fit/loss"
)

const (
	// An estimate has settled when its next relative change would be about settledChange. The
	// parameter is nearly orthogonal to the coefficients, so the changes shrink fast.
	settledChange   = 2e-8
	maxAlternations = 50
	// approachTarget is the estimated gap that is enough for a fit between two estimates.
	approachTarget = 1e-10
)

// estimate is what a checkpoint holds of a family's parameter that the fit has to find.
type estimate struct {
	// Change is the last in the logarithm of the Value.
	Value, Change float64
	Settled       bool
}

func (r Request) estimatesParameter() bool {
	_, _, given := r.Model.Family()
	return given == 0 && loss.Named(r.Model.Loss).Parameter.Estimator != nil
}

// parameter returns the value in hand of the family's parameter.
func (d *design) parameter() float64 {
	_, _, value := d.options.Family()
	return value
}

func (p *path) setParameter(value float64) {
	d := p.design
	*d.options.Parameters()[d.family.Parameter.Name], d.loss = value, d.lossWith(value)
}

// runEstimating is run, with the family's parameter estimated if need be. Losses under different
// values do not compare, so a path has only one: it runs once to choose a penalty, and again
// with the most likely value at that penalty.
func (p *path) runEstimating() error {
	if !p.request.estimatesParameter() {
		return p.run()
	}
	if p.Estimate.Value != 0 {
		p.design.constant.Exact = false // the saved loss at the start may be that of another value
		if s := p.solvers[0]; s.Target == approachTarget {
			s.Target = 0 // the problem is resumed as one that needs a proof
		}
	}
	p.setParameter(cmp.Or(p.Estimate.Value, 1))
	if !p.Estimate.Settled {
		if err := p.run(); err != nil || p.Shortfall != "" {
			return err
		}
		if err := p.alternate(); err != nil {
			return err
		}
	}
	return p.run()
}

// alternate estimates the parameter and the coefficients in turn, and leaves the path to run again.
func (p *path) alternate() error {
	s, d := p.solvers[0], p.design
	chosen := len(p.Solutions) - 1
	if d.options.Folds > 0 {
		_, chosen = crossValidate(d, p.Strengths, p.HeldOut)
	}
	s.turnTo(p.Solutions[chosen].Strength)
	solved := chosen == len(p.Solutions)-1
	p.forgetResults()
	for turn := 1; !p.Estimate.Settled; turn, solved = turn+1, false {
		if !solved {
			if err := s.approach(); err != nil {
				return err
			}
		}
		if err := p.reestimate(turn == maxAlternations); err != nil {
			return err
		}
	}
	if d.hasPath() {
		s.open()
	}
	return nil
}

// approach solves the problem in hand for the sake of an estimate. That needs no proof, but more
// digits than the tolerance, since the objective changes with the parameter to first order.
func (s *solver) approach() error {
	const mostRounds = 200
	if s.hasAllColumns() && !s.Screening {
		s.Target = approachTarget
	}
	s.link.Limit = s.link.Rounds + min(s.settings.MaxRounds, mostRounds)
	_, err := s.optimize()
	if s.Target = 0; errors.Is(err, cluster.ErrMaxRounds) {
		return nil
	}
	return err
}

func (p *path) forgetResults() {
	p.Strengths, p.Solutions = nil, nil
	clear(p.HeldOut)
	for _, s := range p.solvers[1:] {
		s.solverState = solverState{}
	}
}

// reestimate moves the parameter to its most likely value at the best point.
func (p *path) reestimate(last bool) error {
	s, d := p.solvers[0], p.design
	s.link.Limit = math.MaxInt
	if err := s.announce(); err != nil {
		return err
	}
	parameter := d.family.Parameter
	value, atLargest, err := inference.EstimateParameter(s.link, d.sparsePoint(s.best()), parameter.Estimator.Largest)
	if err != nil {
		return err
	}
	change := math.Abs(math.Log(value / d.parameter()))
	settled := change*change <= settledChange*max(p.Estimate.Change, change)
	if err := p.turnToParameter(value); err != nil {
		return err
	}
	if p.Estimate.Change = change; !settled && !last {
		return nil
	}
	if err := p.refitNull(); err != nil {
		return err
	}
	if p.Estimate.Settled = true; !settled {
		p.Shortfall = consensus.Stalled
		p.Notes = append(p.Notes, fmt.Sprintf("the estimate of %[1]s did not settle: give a value with --%[1]s", parameter.Name))
	} else if atLargest {
		p.Notes = append(p.Notes, parameter.Estimator.AtLargest)
	}
	return nil
}

// turnToParameter restates the problem in hand under another value. It measures the best point's
// loss first, so that a fit which is stopped at any time has a model with a true objective.
func (p *path) turnToParameter(value float64) error {
	s, d, old := p.solvers[0], p.design, p.design.parameter()
	var sum float64
	p.setParameter(value)
	err := s.announce()
	if err == nil {
		sum, err = inference.Loss(s.link, d.sparsePoint(s.best()))
	}
	if err != nil {
		p.setParameter(old)
		return err
	}
	it := s.Iteration
	it.Objective, it.Loss = it.Objective-it.Loss+sum/d.weight, sum/d.weight
	s.Whole, s.Rounding, s.FirstRound = certificate{}, rounding{}, s.link.Rounds
	s.restrict(s.Columns, s.best())
	p.Estimate.Value, p.NullLoss, d.constant.Exact = value, 0, false
	return nil
}

// refitNull finds the loss of the best constant prediction under the parameter in hand.
func (p *path) refitNull() error {
	s, d := p.solvers[0], p.design
	if d.options.NoIntercept {
		return nil
	}
	_, least, err := inference.Converge(s.link, d.nullPoint())
	if err == nil {
		p.NullLoss, s.FirstRound = least/d.weight, s.link.Rounds
	}
	return err
}
