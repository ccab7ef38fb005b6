package rounds

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/internal/linalg"
	"github.com/kedge/kedge/internal/wire"
)

const (
	// tightening is the smoothing of the next round, as a share of the estimated error.
	tightening = 0.15
	// barrierPatience is how many rounds may pass without the estimated error falling.
	barrierPatience = 15
)

// Kinked is an fᵢ with kinks, which it can smooth away.
type Kinked interface {
	// Smooth returns the true value at a point, the slope and Hessian of a smoothed function
	// whose minimiser leaves a duality gap of about gap, and a cut. Successive calls may
	// build on each other, unless afresh is set. A gap of zero is the shard's to choose.
	Smooth(at []float64, gap float64, afresh bool) (Expansion, Cut)
}

func answerBarrier(f Kinked, r *round) reply {
	e, cut := f.Smooth(r.w, r.Smoothing, r.Measure)
	return reply{Value: e.Value, Cut: cut, Proposal: scaled(-1, e.Slope), Curvature: e.Hessian}
}

// barrierState follows the smoothed problems to the real one. Under a kink no one metric
// suits a whole epoch, so every round restarts at a proposed anchor with zᵢ = w, and only
// the sum of the pulls need be kept.
type barrierState struct {
	Origin, Pull wire.Floats
	// Metric is nil when it must be measured at the best point.
	Metric    *sharedMetric
	Smoothing float64

	// Lowest is the least estimated error since the last measurement, Idle the rounds since
	// then, and Setbacks the number of returns to the best point.
	Lowest         float64
	Idle, Setbacks int
}

// retarget backs away from the kinks, since another g moves rows across them.
func (s *barrierState) retarget() { *s = barrierState{} }

func (s *barrierState) step(it *Iteration, link *Link) (Evidence, error) {
	req := request{Metric: Barrier, Measure: true, Origin: it.Best, Smoothing: s.Smoothing}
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
		s.Smoothing = s.tightening() * cmp.Or(s.Smoothing, it.Objective)
	} else {
		evidence.Likely = round.cut.slack(round.loss, round.w) + s.imbalance(round.cut, round.w)
		evidence.AtWorst = denseMargin * evidence.Likely
		s.Smoothing = min(s.Smoothing, s.tightening()*evidence.Likely)
	}
	s.Smoothing = max(s.Smoothing, 1e-15*it.Objective)
	s.Origin, s.Pull, s.Metric = round.w, sumParts(round.steps, len(round.w)), &sharedMetric{Sum: round.hessian}
	s.watch(evidence.Likely, it.Objective)
	return evidence, nil
}

// tightening is gentler after each setback.
func (s *barrierState) tightening() float64 {
	return math.Pow(tightening, 1/float64(1+s.Setbacks))
}

// imbalance is the squared distance, in the inverse metric, from the cut's slope to the one
// that the w-argmin balanced against g.
func (s *barrierState) imbalance(cut Cut, w []float64) float64 {
	metric := denseMetric(s.Metric.Sum, s.Metric.Sum, 1, len(w))
	excess := difference(cut.Slope, times(metric, difference(w, s.Origin)))
	linalg.Axpy(excess, 1, s.Pull)
	var factor linalg.Cholesky
	if !factorNearly(&factor, metric, len(w)) {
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
		s.Metric, s.Smoothing = nil, min(10*s.Lowest, objective)
		s.Setbacks++
	}
}
