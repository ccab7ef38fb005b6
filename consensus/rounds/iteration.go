package rounds

import (
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Metric is the form of the Mᵢ, which decides what the shards must be able to do.
type Metric int

const (
	// Diagonal works at any size, with [Separable] shards.
	Diagonal Metric = iota
	// Hessian uses each [Curved] shard's own Hessian.
	Hessian
	// Barrier uses the Hessians of [Kinked] shards, smoothed less and less.
	Barrier
	// Secant corrects a diagonal by the last few steps. Its shards are Separable and Curved,
	// its g is a [Guide], and when it stalls its caller turns to another.
	Secant
)

// Dense reports whether the metric is a whole matrix.
func (m Metric) Dense() bool { return m == Hessian || m == Barrier }

// Iteration is the coordinator's state. It is plain data, and whole between any two
// exchanges, so a saved copy resumes.
type Iteration struct {
	// Best is the point of least objective so far, or the start until Evaluated.
	Best      wire.Floats
	Evaluated bool
	// Objective is the value at Best, and Loss the shards' part of it.
	Objective, Loss float64

	// One of these is set.
	Diagonal *diagonalState
	Hessian  *hessianState
	Barrier  *barrierState
	Secant   *secantState
}

// New starts an iteration at a point where g is finite. Barrier and Secant are parts of the
// Auto schedule, and ignore any other.
func New(metric Metric, settings consensus.Settings, start []float64) *Iteration {
	it := &Iteration{Best: start}
	halpernState := anchored{Epoch: halpern.Epoch{Schedule: settings.Schedule}}
	switch metric {
	case Diagonal:
		it.Diagonal = &diagonalState{Dual: halpernState, Gamma: firstGamma}
	case Hessian:
		it.Hessian = &hessianState{Dual: halpernState}
	case Barrier:
		it.Barrier = &barrierState{Tolerance: settings.Tolerance}
	case Secant:
		it.Secant = &secantState{}
	}
	return it
}

// Retarget continues with another g, which has the given value at Best. It keeps what was
// learnt about the shards.
func (it *Iteration) Retarget(penalty float64) {
	it.Objective = it.Loss + penalty
	switch {
	case it.Diagonal != nil:
		it.Diagonal.retarget()
	case it.Hessian != nil:
		it.Hessian.retarget(penalty)
	case it.Secant != nil:
		it.Secant.retarget()
	default:
		it.Barrier.retarget()
	}
}

// Step runs one round. Only the Secant metric needs the guide.
func (it *Iteration) Step(link *Link, guide Guide) (Evidence, error) {
	switch {
	case it.Diagonal != nil:
		return it.Diagonal.step(it, link)
	case it.Hessian != nil:
		return it.Hessian.step(it, link)
	case it.Secant != nil:
		return it.Secant.step(it, link, guide)
	default:
		return it.Barrier.step(it, link)
	}
}

// Evidence is what a round says about the distance from the optimum.
type Evidence struct {
	// Cut lies below Σ fᵢ everywhere.
	Cut Cut
	// Likely estimates how far the objective is above the optimum, and AtWorst does so
	// with a wide margin. Both are +Inf when the round cannot tell.
	Likely, AtWorst float64
	// Restarted is set when the anchor moved, and Stalled when the metric is not working.
	Restarted, Stalled bool
}

func unknownDistance(cut Cut) Evidence {
	return Evidence{Cut: cut, Likely: math.Inf(1), AtWorst: math.Inf(1), Restarted: true}
}

// Cut is the plane Constant + Slope·x.
type Cut struct {
	Constant float64
	Slope    wire.Floats
}

// Add adds another shard's cut of the same length.
func (c *Cut) Add(other Cut) {
	if c.Slope == nil {
		c.Slope = make([]float64, len(other.Slope))
	}
	c.Constant += other.Constant
	linalg.Axpy(c.Slope, 1, other.Slope)
}

// slack is how far the cut lies below a function that has the given value at w.
func (c Cut) slack(value float64, w []float64) float64 {
	return max(value-c.Constant-linalg.Dot(c.Slope, w), 0)
}

// objectiveRounding is the relative error of a computed objective.
const objectiveRounding = 1e-13

// trial is a point with its objective in two parts.
type trial struct {
	w             []float64
	loss, penalty float64
}

// offer keeps the trial if it is the best so far, and reports whether it is. Near the optimum
// the objective cannot tell points apart, and the later one is the more accurate.
func (it *Iteration) offer(t trial) bool {
	objective := t.loss + t.penalty
	if it.Evaluated && objective > it.Objective+objectiveRounding*math.Abs(it.Objective) {
		return false
	}
	it.Best, it.Objective, it.Loss, it.Evaluated = t.w, objective, t.loss, true
	return true
}

// anchored is the dual iterate of all shards, end to end, with its anchor.
type anchored struct {
	Point, Anchor wire.Floats
	Epoch         halpern.Epoch
}

// restart anchors a new epoch at the point.
func (a *anchored) restart(point []float64) {
	a.Point, a.Anchor = point, append(a.Anchor[:0], point...)
	a.Epoch.Restart()
}

// advance applies the anchored update, given w − zᵢ in the iterate's coordinates and its
// norm. When the epoch is exhausted it restarts at the Douglas-Rachford point instead.
func (a *anchored) advance(residual []float64, norm float64) (restarted bool) {
	if a.Epoch.Exhausted(norm) {
		linalg.Axpy(a.Point, -1, residual)
		a.restart(a.Point)
		return true
	}
	beta, step := a.Epoch.Next()
	halpern.Update(a.Point, a.Anchor, residual, beta, step)
	return false
}

func (a *anchored) auto() bool { return a.Epoch.Schedule == halpern.Auto }
