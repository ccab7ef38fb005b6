package solver

import "math"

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

// termination is the test of optimality.
//
// An ill-conditioned program can meet the tolerance on a plateau, far from its optimum. So a point
// that only just meets it is accepted after a wait, and only if the objective has stayed put.
// Most programs gain several digits in that time.
type termination struct {
	tolerance float64
	waitUntil int // 0 while no point is waiting
	best      quality
}

func newTermination(tolerance float64) termination {
	return termination{tolerance: tolerance, best: quality{residual: math.Inf(1)}}
}

// consider takes the point after so many steps. It reports whether that is the new best point,
// and whether the best is optimal.
func (t *termination) consider(steps int, now quality) (best, optimal bool) {
	first := t.waitUntil == 0 && now.residual <= t.tolerance
	if first {
		t.waitUntil = steps + max(shortestWait, steps/2)
	}
	if best = first || now.residual < t.best.residual; best {
		t.best = now
	}
	switch {
	case t.waitUntil == 0:
		return best, false
	case steps < t.waitUntil || t.best.infeasibility > firmMargin*t.tolerance && steps < patience*t.waitUntil:
		return best, t.best.residual <= clearMargin*t.tolerance
	}
	t.waitUntil = 0
	return best, math.Abs(now.objective-t.best.objective) <= t.tolerance*t.best.objectiveUnit
}
