package consensus

import (
	"context"
	"math"
	"slices"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// sufficient is the share of its promised decrease that a step must deliver.
	sufficient = 0.1
	// A failed step is cut back by the factor backtrack, up to maxBacktracks times.
	backtrack     = 0.3
	maxBacktracks = 6
	// Damping rises with each failure, and falls with each success.
	firstDamping, leastDamping = 1e-3, 1e-9
	dampingRise, dampingFall   = 30, 10
	// keepsMetric is the fall of the estimated error, in one round, that makes new Hessians
	// not worth their cost.
	keepsMetric = 3e-3
)

// newton is a proximal Newton method, in the ADMM's terms.
//
// Each round restarts at the reflected point tᵢ = zᵢ − Mᵢ⁻¹∇fᵢ(zᵢ), where zᵢ is one Newton step
// into the z-argmin. The next w-argmin then sees each fᵢ as its quadratic model at zᵢ. A step
// that fails is cut back towards the best point, and if that fails too, the anchored ADMM runs
// until the objective falls.
type newton struct {
	// metric is nil when it must be measured: at shortened if there is one, or the best point.
	metric *sharedMetric
	// pull is the sum of the models' downhill slopes at the origin, where g is penalty.
	origin, pull []float64
	penalty      float64

	// first is the earliest ΣHᵢ. The metric has damping times it added, which holds back the
	// directions whose curvature has faded since.
	first   []float64
	damping float64
	// settled is set while the metric needs no refresh, and likely is the last estimate.
	settled bool
	likely  float64
	// retargeted is set until the first step under another g.
	retargeted bool

	shortened  []float64
	backtracks int
	// fallback, if not nil, runs until an epoch ends below the objective toBeat.
	fallback *denseADMM
	toBeat   float64
}

type newtonRequest struct {
	// Refresh asks for the Hessians at the zᵢ.
	Refresh bool
	// Stay keeps each zᵢ at w, which saves a pass where w is likely to be close enough.
	Stay bool
}

type newtonReply struct {
	Model    measurement
	Distance float64
}

var newtonStep = round[newtonRequest, newtonReply]{"newton", true, (*Share).newtonStep}

func (*newton) needs() Needs { return Needs{Smooth: true} }

func (m *newton) retarget(it *Iteration) {
	m.retargeted, m.penalty, m.fallback = true, it.Objective-it.Loss, nil
}

func (m *newton) step(it *Iteration, link *cluster.Link, g Regularizer) (Evidence, error) {
	if m.fallback != nil {
		evidence, err := m.fallback.step(it, link, g)
		if m.fallback.pending.Restart && it.Objective < m.toBeat {
			m.fallback = nil
		}
		return evidence, err
	}
	if m.metric == nil {
		return m.measure(it, link)
	}
	at, total, err := newtonStep.ask(it, link, where{Origin: m.origin, Pull: m.pull}, m.metric, newtonRequest{Refresh: !m.settled, Stay: m.settled && m.retargeted})
	switch {
	case err != nil:
	case m.settled:
		total.Model.Hessian, err = nil, haveLength(len(at.w), total.Model.Cut.Slope, total.Model.Pull)
	default:
		err = total.Model.check(len(at.w))
	}
	if err != nil {
		return Evidence{}, err
	}
	return m.judge(it, at, total), nil
}

// judge accepts a step if the objective fell by enough of what the models promised.
func (m *newton) judge(it *Iteration, at trial, total newtonReply) Evidence {
	evidence := unknownDistance(Newton, total.Model.Cut)
	move := difference(at.w, m.origin)
	promised := m.penalty - at.penalty + linalg.Dot(m.pull, move) - linalg.Dot(move, linalg.PackedTimes(m.metric.Hessian, move))/2
	delivered := it.Objective - at.loss - at.penalty
	if delivered < sufficient*promised-objectiveRounding*it.Objective || !it.offer(at) {
		m.damping = max(m.damping*dampingRise, firstDamping)
		m.cutBack(it, at.w)
		return evidence
	}
	// A z-argmin goes half way to the shard's own optimum.
	if evidence.Likely = 2 * total.Distance; m.damping > 0 {
		evidence.Likely = max(evidence.Likely, delivered) // the distances understate what is left
	}
	if m.retargeted {
		// Along a path, the metric stays for as long as first steps land close.
		m.retargeted, m.likely = false, delivered
	}
	m.settled, m.likely = m.damping == 0 && evidence.Likely <= keepsMetric*m.likely, evidence.Likely
	if m.damping /= dampingFall; m.damping < leastDamping {
		m.damping = 0
	}
	m.adopt(at, total.Model, m.metric.Shards)
	return evidence
}

// cutBack chooses where to measure after a failure at w.
func (m *newton) cutBack(it *Iteration, w []float64) {
	m.metric, m.settled, m.likely, m.retargeted = nil, false, 0, false
	if m.backtracks++; m.backtracks > maxBacktracks {
		m.shortened, m.fallback, m.toBeat = nil, new(denseADMM), it.Objective*(1+objectiveRounding)
		return
	}
	m.shortened = slices.Clone(it.Best)
	linalg.Axpy(m.shortened, math.Pow(backtrack, float64(m.backtracks)), difference(w, it.Best))
}

func (m *newton) measure(it *Iteration, link *cluster.Link) (Evidence, error) {
	point := it.Best
	if m.shortened != nil {
		point = m.shortened
	}
	at, total, err := measureDense.ask(it, link, where{At: point}, nil, struct{}{})
	if err == nil {
		err = total.check(len(point))
	}
	if err != nil {
		return Evidence{}, err
	}
	if it.offer(at) || m.shortened == nil {
		m.adopt(at, total, len(link.Cluster.Shards()))
	} else {
		m.cutBack(it, at.w)
	}
	return measured(Newton, total), nil
}

// adopt moves on to the shards' quadratic models, under their new Hessians if any.
func (m *newton) adopt(at trial, model measurement, shards int) {
	m.origin, m.pull, m.penalty, m.shortened, m.backtracks = at.w, model.Pull, at.penalty, nil, 0
	if model.Hessian == nil {
		return
	}
	if m.first == nil {
		m.first = slices.Clone(model.Hessian)
	}
	linalg.Axpy(model.Hessian, m.damping, m.first)
	m.metric = &sharedMetric{Hessian: model.Hessian, Shards: shards}
}

func (s *Share) newtonStep(_ context.Context, at *position, r newtonRequest) (float64, newtonReply, error) {
	d := s.dense
	prox, err := s.zArgmin(at, admm.Step{})
	if err != nil {
		return 0, newtonReply{}, err
	}
	atW := s.Curved.Expand(at.w, false)
	z, distance := prox.once(atW, r)
	model := measurement{Cut: atW.tangent(at.w)}
	if d.distance = distance; r.Refresh {
		d.reference, d.hessian, d.metricKey, model.Hessian = z.at, z.Hessian, "", z.Hessian
	}
	model.Pull = difference(linalg.PackedTimes(d.hessian, difference(z.at, at.w)), z.Slope)
	d.dual.Reset(slices.Clone(model.Pull))
	return atW.Value, newtonReply{model, distance}, nil
}
