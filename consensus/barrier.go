package consensus

import (
	"cmp"
	"context"
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// pace is how fast a barrier is lowered.
type pace struct {
	// tightening is the next round's gap, as a share of the estimated error, and kept is as in
	// [Smoothing].
	tightening, kept float64
}

// The brisk pace holds until the first poor round. It saves a third of the rounds on most
// data, and would wander on nearly separable data.
var brisk, steady = pace{tightening: 0.1, kept: 0.2}, pace{tightening: 0.15, kept: 0.45}

// barrierPatience is how many rounds may pass without the estimated error falling.
const barrierPatience = 15

// barrier is a primal-dual interior-point method. Each round's w-argmin minimises g plus the
// quadratic model of the smoothed fᵢ, and the smoothing falls with the estimated error.
type barrier struct {
	// truncated has the coordinator solve roughly for each step, newton, in place of the w-argmin.
	truncated bool
	newton    NewtonStep
	// metric is nil when it must be measured at the best point.
	metric *sharedMetric
	pull   []float64
	gap    float64
	// steady is set once the brisk pace has failed.
	steady bool

	// lowest is the least estimated error since the last measurement, idle the rounds since
	// then, and setbacks the number of returns to the best point.
	lowest         float64
	idle, setbacks int
}

// A step builds on the rows' duals. Without them a low barrier is no guide, so the method starts anew.
var (
	barrierStart = round[Smoothing, measurement]{"start barrier", false, (*Share).barrierStep}
	barrierStep  = round[Smoothing, measurement]{"barrier", true, (*Share).barrierStep}
)

func (m *barrier) needs() Needs { return Needs{Kinked: true, Separable: m.truncated} }

// retarget backs away from the kinks, since another g moves rows across them.
func (m *barrier) retarget(*Iteration) { *m = barrier{truncated: m.truncated} }

func (m *barrier) step(it *Iteration, link *cluster.Link, g Regularizer) (Evidence, error) {
	afresh, exchange := m.metric == nil, barrierStep
	if afresh {
		m.gap, exchange = it.Smoothing, barrierStart
	}
	point, metric, err := m.next(it, g)
	if err != nil {
		return Evidence{}, err
	}
	at, total, err := exchange.ask(it, link, point, metric, Smoothing{Gap: m.gap, Kept: m.pace().kept, Afresh: afresh, NoHessian: m.truncated})
	if err == nil && m.truncated {
		total.Hessian, err = nil, haveLength(len(at.w), total.Cut.Slope, total.Pull)
	} else if err == nil {
		err = total.check(len(at.w))
	}
	if err != nil {
		return Evidence{}, err
	}
	it.offer(at)

	evidence := unknownDistance(Barrier, total.Cut)
	if afresh {
		evidence.Hessian = total.Hessian
		m.lowest, m.idle = math.Inf(1), 0
		m.gap = m.pace().tightening * cmp.Or(m.gap, it.Objective)
	} else {
		evidence.Likely = total.Cut.slack(at.loss, at.w) + m.imbalance(g, total.Cut, at.w)
		m.steady = m.steady || evidence.Likely > 0.6*m.lowest
		m.gap = min(m.gap, m.pace().tightening*evidence.Likely)
	}
	// A barrier far lower than the tolerance needs would only ruin the metric's condition.
	m.gap = max(m.gap, it.Tolerance*it.Objective/30)
	m.pull, m.metric = total.Pull, &sharedMetric{Hessian: total.Hessian, Reference: at.w}
	m.watch(it, evidence.Likely)
	return evidence, nil
}

// next says where the next round is.
func (m *barrier) next(it *Iteration, regularizer Regularizer) (point where, metric *sharedMetric, err error) {
	// The Hessian grows so ill-conditioned that a small residual can hide a large error.
	const accuracy = 1e-6
	switch g, ok := regularizer.(orthantwise); {
	case m.truncated && !ok:
		return point, nil, errForm
	case m.metric == nil:
		return where{At: it.Best}, nil, nil
	case m.truncated:
		var gradient []float64
		if m.newton, gradient, err = it.newtonStep(g, m.metric.Reference, scaled(-1, m.pull), accuracy); err != nil {
			return point, nil, err
		}
		return where{At: along(g, m.metric.Reference, m.newton.Move, gradient, 1)}, nil, nil
	}
	return where{Pull: m.pull}, m.metric, nil
}

// pace is gentler after each setback.
func (m *barrier) pace() pace {
	if !m.steady {
		return brisk
	}
	return pace{tightening: math.Pow(steady.tightening, 1/float64(1+m.setbacks)), kept: steady.kept}
}

// imbalance is the squared distance, in the inverse metric, from the cut's slope to the one
// that the w-argmin balanced against g.
func (m *barrier) imbalance(regularizer Regularizer, cut Cut, w []float64) float64 {
	if g, ok := regularizer.(orthantwise); ok && m.truncated {
		return 2 * m.newton.remainingAt(g, w, cut.Slope)
	}
	metric := denseMetric(m.metric.Hessian, m.metric.Hessian, 1, len(w))
	excess := difference(cut.Slope, times(metric, difference(w, m.metric.Reference)))
	linalg.Axpy(excess, 1, m.pull)
	var factor linalg.Cholesky
	if !factor.FactorNearly(metric, len(w)) {
		return math.Inf(1)
	}
	step := make([]float64, len(w))
	factor.Solve(step, excess)
	return linalg.Dot(step, excess)
}

// watch returns to the best point, with more smoothing, when the estimate has stopped falling.
func (m *barrier) watch(it *Iteration, likely float64) {
	if likely < m.lowest {
		m.lowest, m.idle, it.Smoothing = likely, 0, min(10*likely, it.Objective)
	} else if m.idle++; m.idle >= barrierPatience {
		m.metric = nil
		m.setbacks++
	}
}

func (s *Share) barrierStep(_ context.Context, at *position, smoothing Smoothing) (float64, measurement, error) {
	if s.Kinked == nil {
		return 0, measurement{}, errForm
	}
	e, cut := s.Kinked.BarrierStep(at.w, smoothing)
	return e.Value, measurement{cut, e.Hessian, scaled(-1, e.Slope)}, nil
}
