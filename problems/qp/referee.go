package qp

import (
	"math"

	"github.com/kedge/kedge/halpern"
)

const (
	// clearMargin is the share of the tolerance at which a point is optimal at once.
	clearMargin = 1e-3
	// Any other point within the tolerance waits half the run again, and at least shortestWait steps.
	shortestWait = 200
	// A point that needs more than firmMargin of the tolerance to be feasible, in x or in y, may owe
	// its objective to that violation, which only a slow drift exposes. Its run is patience times as long.
	firmMargin = 1e-2
	patience   = 10
)

// referee decides when a run has a verdict.
//
// An ill-conditioned program can meet the tolerance on a plateau, far from its optimum. So a point
// that only just meets it is accepted after a wait, and only if the objective has stayed put.
// Most programs gain several digits in that time.
type referee struct {
	it    *iteration
	judge *judge
	probe *probe

	waitUntil int // 0 while no point is waiting
	best      assessment
	bestPoint []float64
}

// test is the run's [halpern.Settings.Test]. With the verdict Optimal, the optimum is bestPoint.
func (r *referee) test(point []float64) (residual float64, verdict halpern.Status) {
	r.judge.load(point)
	now := r.judge.assess()
	switch {
	case r.it.factor == nil: // the context has ended, perhaps before convexity was checked
		return now.residual, halpern.Running
	case r.accepts(point, now):
		return r.best.residual, halpern.Optimal
	case r.probe.due(r.it):
		return now.residual, r.probe.follow(r.it, r.judge)
	default:
		return now.residual, halpern.Running
	}
}

func (r *referee) accepts(point []float64, now assessment) bool {
	steps, tolerance := r.it.solves, r.judge.tolerance
	first := r.waitUntil == 0 && now.residual <= tolerance
	if first {
		r.waitUntil = steps + max(shortestWait, steps/2)
	}
	if r.waitUntil == 0 {
		return false
	}
	if first || now.residual < r.best.residual {
		r.best, r.bestPoint = now, append(r.bestPoint[:0], point...)
	}
	if steps < r.waitUntil || r.best.infeasibility > firmMargin*tolerance && steps < patience*r.waitUntil {
		return r.best.residual <= clearMargin*tolerance
	}
	r.waitUntil = 0
	return math.Abs(now.objective-r.best.objective) <= tolerance*r.best.objectiveUnit
}
