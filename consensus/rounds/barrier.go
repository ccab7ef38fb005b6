package rounds

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// pace is how fast a barrier is lowered.
type pace struct {
	// tightening is the next round's gap, as a share of the estimated error.
	tightening, kept float64
}

// The brisk pace holds until the first poor round. It saves a third of the rounds on most
// data, and would wander on nearly separable data.
var brisk, steady = pace{tightening: 0.1, kept: 0.2}, pace{tightening: 0.15, kept: 0.45}

// barrierPatience is how many rounds may pass without the estimated error falling.
const barrierPatience = 15

// Kinked is an fᵢ with kinks, which it can smooth away.
type Kinked interface {
	// Smooth returns the true value at a point, the slope and Hessian of the smoothed
	// function, and a cut. Successive calls may build on each other, unless afresh is set.
	Smooth(at []float64, smoothing Smoothing, afresh bool) (Expansion, Cut)
}

// Smoothing says how a Kinked function is smoothed.
type Smoothing struct {
	// Gap is about the duality gap that the smoothed problem leaves. Zero lets the shard choose.
	Gap float64
	// Kept is the share of its distance from the edge of its range that a dual must keep.
	Kept float64
}

func answerBarrier(f Kinked, r *round) reply {
	e, cut := f.Smooth(r.w, r.Smoothing, r.Measure)
	return reply{Value: e.Value, Cut: cut, Proposal: scaled(-1, e.Slope), Curvature: e.Hessian}
}

// barrierState follows the smoothed problems to the real one. Under a kink no one metric
// suits a whole epoch, so every round restarts at a proposed anchor with zᵢ = w, and only
// the sum of the pulls need be kept.
type barrierState struct {
	Tolerance    float64
	Origin, Pull wire.Floats
	// Metric is nil when it must be measured at the best point.
	Metric *sharedMetric
	Gap    float64
	// Steady is set once the brisk pace has failed.
	Steady bool

	// Lowest is the least estimated error since the last measurement, Idle the rounds since
	// then, and Setbacks the number of returns to the best point.
	Lowest         float64
	Idle, Setbacks int
}

// retarget backs away from the kinks, since another g moves rows across them.
func (s *barrierState) retarget() { *s = barrierState{Tolerance: s.Tolerance} }

func (s *barrierState) step(it *Iteration, link *Link) (Evidence, error) {
	req := request{Metric: Barrier, Measure: true, Origin: it.Best, Smoothing: Smoothing{Gap: s.Gap, Kept: s.pace().kept}}
	if s.Metric != nil {
		req.Measure, req.Refresh, req.Origin, req.Pull = false, true, s.Origin, s.Pull
	}
	round, err := link.askDense(req, s.Metric, nil)
	if err != nil {
		return Evidence{}, err
	}
	it.offer(round.trial)

	evidence := unknownDistance(round.cut)
	if req.Measure {
		s.Lowest, s.Idle = math.MaxFloat64, 0
		s.Gap = s.pace().tightening * cmp.Or(s.Gap, it.Objective)
	} else {
		evidence.Likely = round.cut.slack(round.loss, round.w) + s.imbalance(round.cut, round.w)
		s.Steady = s.Steady || evidence.Likely > 0.6*s.Lowest
		evidence.AtWorst = denseMargin * evidence.Likely
		s.Gap = min(s.Gap, s.pace().tightening*evidence.Likely)
	}
	// A barrier far lower than the tolerance needs would only ruin the metric's condition.
	s.Gap = max(s.Gap, s.Tolerance*it.Objective/30)
	s.Origin, s.Pull, s.Metric = round.w, sumParts(round.steps, len(round.w)), &sharedMetric{Sum: round.hessian}
	s.watch(evidence.Likely, it.Objective)
	return evidence, nil
}

// pace is gentler after each setback.
func (s *barrierState) pace() pace {
	if !s.Steady {
		return brisk
	}
	return pace{tightening: math.Pow(steady.tightening, 1/float64(1+s.Setbacks)), kept: steady.kept}
}

// imbalance is the squared distance, in the inverse metric, from the cut's slope to the one
// that the w-argmin balanced against g.
func (s *barrierState) imbalance(cut Cut, w []float64) float64 {
	metric := denseMetric(s.Metric.Sum, s.Metric.Sum, 1, len(w))
	excess := difference(cut.Slope, times(metric, difference(w, s.Origin)))
	linalg.Axpy(excess, 1, s.Pull)
	var factor linalg.Cholesky
	if !factor.FactorNearly(metric, len(w)) {
		return math.Inf(1)
	}
	step := make([]float64, len(w))
	factor.Solve(step, excess)
	return linalg.Dot(step, excess)
}

// watch returns to the best point, with more smoothing, when the rounds have lost their way.
func (s *barrierState) watch(likely, objective float64) {
	if likely < s.Lowest {
		s.Lowest, s.Idle = likely, 0
	} else if s.Idle++; s.Idle >= barrierPatience {
		s.Metric, s.Gap = nil, min(10*s.Lowest, objective)
		s.Setbacks++
	}
}
