package consensus

import (
	"context"
	"math"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// exactAccuracy is for the published schedules, whose theory has exact argmins. Restarts
	// forgive a rough z-argmin, which saves passes over the rows and costs few rounds.
	exactAccuracy, denseAccuracy = 1e-10, 1e-2
	// staleCurvature is how far the curvature along the way from the reference may be from the
	// metric's. Less would save rounds, and cost Hessians.
	staleCurvature = 0.05
)

// denseADMM is the anchored ADMM with each shard's Hessian as its metric. A restart measures
// the Hessians again if they have changed.
type denseADMM struct {
	// metric is nil when the iteration must start at the best point.
	metric *sharedMetric
	// slope is that of Σ fᵢ at the metric's reference.
	slope []float64
	// dual is the sum of the shares. They have yet to take the step that it has just taken.
	dual    admm.Dual
	pending admm.Step
	epoch   halpern.Epoch
}

type denseRequest struct {
	Step     admm.Step
	Accuracy float64
}

type denseReply struct {
	// Cut is the tangent at w.
	Cut      Cut
	Residual []float64
	Distance float64
}

var denseStep = round[denseRequest, denseReply]{"admm with hessians", true, (*Share).denseStep}

func (*denseADMM) needs() Needs { return Needs{} }

func (m *denseADMM) retarget(*Iteration) { *m = denseADMM{} }

func (m *denseADMM) step(it *Iteration, link *cluster.Link, _ Regularizer) (Evidence, error) {
	if m.metric == nil {
		return m.measure(it, link)
	}
	request := denseRequest{Step: m.pending, Accuracy: exactAccuracy}
	if it.Schedule == halpern.Auto {
		request.Accuracy = denseAccuracy
	}
	at, total, err := denseStep.ask(it, link, where{Pull: m.dual.U}, m.metric, request)
	if err == nil {
		err = haveLength(len(at.w), total.Cut.Slope, total.Residual)
	}
	if err != nil {
		return Evidence{}, err
	}
	improved := it.offer(at)
	if m.epoch.Steps == 1 {
		// A restart may cost Hessians, so an epoch has at least two steps.
		m.pending.Beta, m.pending.Eta = m.epoch.Next()
	} else {
		m.pending = admm.Next(&m.epoch, math.Sqrt(total.Distance))
	}
	m.dual.Update(m.pending, 1, total.Residual)
	if m.pending.Restart && improved && m.curvatureChanged(at.w, total.Cut.Slope) {
		m.metric = nil
	}
	likely := 2 * total.Distance // a z-argmin goes half way to the shard's own optimum
	return Evidence{
		Method: ADMM, Anchored: m.pending.Beta > 0, Restarted: m.pending.Restart,
		Cut: total.Cut, Likely: likely,
	}, nil
}

// curvatureChanged compares the change of slope since the reference with the metric's forecast.
func (m *denseADMM) curvatureChanged(w, slope []float64) bool {
	move := difference(w, m.metric.Reference)
	forecast := linalg.Dot(move, linalg.PackedTimes(m.metric.Hessian, move))
	return math.Abs(linalg.Dot(move, difference(slope, m.slope))-forecast) > staleCurvature*forecast
}

func (m *denseADMM) measure(it *Iteration, link *cluster.Link) (Evidence, error) {
	at, total, err := measureDense.ask(it, link, where{At: it.Best}, nil, struct{}{})
	if err == nil {
		err = total.check(len(at.w))
	}
	if err != nil {
		return Evidence{}, err
	}
	it.offer(at)
	m.metric = &sharedMetric{Hessian: total.Hessian, Shards: len(link.Cluster.Shards()), Reference: at.w}
	m.slope, m.pending, m.epoch.Schedule = total.Cut.Slope, admm.Step{}, it.Schedule
	m.dual.Reset(total.Pull)
	return measured(ADMM, total), nil
}

func (s *Share) denseStep(ctx context.Context, at *position, r denseRequest) (float64, denseReply, error) {
	d := s.dense
	prox, err := s.zArgmin(at, r.Step)
	if err != nil {
		return 0, denseReply{}, err
	}
	atW := s.Curved.Expand(at.w, false)
	z := prox.solve(ctx, atW, d.reference, r.Accuracy)
	d.residual, d.distance = times(d.metric, difference(at.w, z.at)), z.distance
	return atW.Value, denseReply{atW.tangent(at.w), d.residual, d.distance}, nil
}
