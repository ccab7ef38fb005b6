package consensus

import (
	"errors"
	"math"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// objectiveRounding is the relative error of a computed objective.
const objectiveRounding = 1e-13

// Iteration is the coordinator's side of a method. It only takes steps: when to stop is for its
// caller to say. The exported fields are all that need be saved, as a copy of them resumes from
// the best point.
type Iteration struct {
	Strategy  Strategy
	Schedule  halpern.Schedule
	Tolerance float64

	// Best is the point of least objective so far, or until Evaluated a start where g is finite.
	Best      wire.Floats
	Evaluated bool
	// Objective is the value at Best, and Loss the shards' part of it.
	Objective, Loss float64

	// Gamma and Smoothing are the ADMM's penalty and the barrier's gap that suit a new start
	// at Best, or zero.
	Gamma, Smoothing float64

	method       method
	solve        func(NewtonSystem) (NewtonStep, error)
	precondition Preconditioner
	// serial is that of the last request, and fingerprint the sum of those of the shares after it.
	serial      uint64
	fingerprint int
}

// Step runs one round, and one more for each time that a worker's share turns out to be lost.
func (it *Iteration) Step(link *cluster.Link, g Regularizer) (Evidence, error) {
	for lost := false; ; lost = true {
		if it.method == nil {
			if methods[it.Strategy] == nil {
				return Evidence{}, errors.New("no method has that form")
			}
			it.method = methods[it.Strategy]()
		}
		evidence, err := it.method.step(it, link, g)
		if err != nil {
			it.method = nil // the shares may or may not have taken the step
		}
		if !errors.Is(err, errShareLost) {
			evidence.Recovered = lost
			return evidence, err
		}
	}
}

// Retarget continues with another g, which has the given value at Best.
func (it *Iteration) Retarget(penalty float64) {
	it.Objective, it.Smoothing = it.Loss+penalty, 0
	if it.method != nil {
		it.method.retarget(it)
	}
}

// trial is a point with its objective in two parts.
type trial struct {
	w             []float64
	loss, penalty float64
}

func (t trial) objective() float64 { return t.loss + t.penalty }

// offer keeps the trial if it is the best so far, and reports whether it is. Near the optimum
// the objective cannot tell points apart, and the later one is the more accurate.
func (it *Iteration) offer(t trial) bool {
	if it.Evaluated && t.objective() > it.Objective+objectiveRounding*math.Abs(it.Objective) {
		return false
	}
	it.accept(t)
	return true
}

func (it *Iteration) accept(t trial) {
	it.Best, it.Objective, it.Loss, it.Evaluated = t.w, t.objective(), t.loss, true
}

// Evidence is what a round did, and what it says about the distance from the optimum.
type Evidence struct {
	Method Method
	// Anchored is set when the round applied an anchored dual update, and Restarted when it
	// ended an epoch or belongs to none.
	Anchored, Restarted bool
	// Stalled is set when the method has stopped making progress.
	Stalled bool
	// Recovered is set when the method has just started anew, because a share was lost.
	Recovered bool

	// Cut lies below Σ fᵢ.
	Cut Cut
	// Hessian is that of Σ fᵢ, packed, after a round that began a dense metric anew.
	Hessian []float64
	// Likely estimates how far the objective is above the optimum. It is +Inf when the round cannot tell.
	Likely float64
}

// measured is the evidence of a round that only measured a dense metric.
func measured(method Method, m measurement) Evidence {
	evidence := unknownDistance(method, m.Cut)
	evidence.Hessian = m.Hessian
	return evidence
}

func unknownDistance(method Method, cut Cut) Evidence {
	return Evidence{Method: method, Cut: cut, Likely: math.Inf(1), Restarted: true}
}
