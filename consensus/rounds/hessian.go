package rounds

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// exactAccuracy is for the published schedules, whose theory has exact argmins.
	exactAccuracy = 1e-10
	epochAccuracy = 1e-2

	// sufficient is the share of its promised decrease that a proposal must deliver.
	sufficient = 0.1
	// A failed proposal is cut back by retreat, up to maxRetreats times.
	retreat     = 0.3
	maxRetreats = 6
	// Damping rises with each failure, and falls with each success.
	firstDamping, leastDamping = 1e-3, 1e-9
	dampingRise, dampingFall   = 30, 10
	// keepsMetric is the fall of the estimated error, in one round, that makes new Hessians
	// not worth their cost.
	keepsMetric = 3e-3
	// denseMargin allows for a metric that overstates the curvature.
	denseMargin = 1e4
)

// hessianState iterates on the pulls Mᵢ(tᵢ − Origin).
//
// Auto proposes as its next anchor the reflected point tᵢ = zᵢ − Mᵢ⁻¹∇fᵢ(zᵢ). There the
// w-argmin sees each fᵢ as its quadratic model at zᵢ, so with fresh Hessians the proposals
// converge like Newton's method. One that fails is cut back towards the best point, and if
// that fails too, anchored epochs run until the objective falls.
type hessianState struct {
	Dual   anchored
	Origin wire.Floats
	// Metric is nil when it must be measured: at Retreat if there is one, or the best point.
	Metric     *sharedMetric
	References []wire.Floats

	// First is the earliest ΣHᵢ. A proposal's metric has Damping times it added, which holds
	// back the directions whose curvature has faded since.
	First   wire.Floats
	Damping float64

	Retreat  wire.Floats
	Retreats int
	// Cautious is set while anchored epochs run, and Improved once they have helped.
	Cautious, Improved bool
	// Settled is set while the metric needs no refresh, and Likely is the last estimate.
	Settled bool
	Likely  float64
	// Penalty is g at Origin.
	Penalty float64
}

func (s *hessianState) retarget(penalty float64) {
	s.Likely, s.Settled, s.Penalty = 0, false, penalty
	if !s.Dual.auto() {
		s.Metric = nil
	}
}

func (s *hessianState) step(it *Iteration, link *Link) (Evidence, error) {
	if s.Metric == nil {
		return s.measure(it, link)
	}
	n := len(s.Origin)
	req := request{Metric: Hessian, Origin: s.Origin, Pull: sumParts(s.Dual.Point, n), Shards: len(s.References)}
	proposing := s.Dual.auto() && !s.Cautious
	switch {
	case proposing:
		req.Refresh = !s.Settled
	case s.Cautious:
		req.Accuracy = epochAccuracy
	default:
		req.Accuracy = exactAccuracy
	}
	own := make([]shardRequest, req.Shards)
	for i := range own {
		own[i] = shardRequest{Dual: s.Dual.Point[i*n : (i+1)*n], Reference: s.References[i]}
	}
	round, err := link.askDense(req, s.Metric, own)
	if err != nil {
		return Evidence{}, err
	}
	// A z-argmin goes half way to the shard's own optimum.
	likely := 2 * round.distance
	evidence := Evidence{Cut: round.cut, Likely: likely, AtWorst: denseMargin * likely, Restarted: true}
	if proposing {
		return s.judge(it, round, req.Pull, evidence), nil
	}
	s.Improved = it.offer(round.trial) || s.Improved
	evidence.Restarted = s.Dual.advance(round.steps, math.Sqrt(round.distance))
	if evidence.Restarted && s.Improved {
		s.Metric, s.Cautious = nil, false
	}
	return evidence, nil
}

// judge accepts a proposal if the objective fell by enough of what the models promised.
func (s *hessianState) judge(it *Iteration, round denseRound, pull []float64, evidence Evidence) Evidence {
	move := difference(round.w, s.Origin)
	promised := s.Penalty - round.penalty + linalg.Dot(pull, move) - linalg.Dot(move, PackedTimes(s.Metric.Sum, move))/2
	delivered := it.Objective - round.loss - round.penalty
	if delivered < sufficient*promised-objectiveRounding*it.Objective || !it.offer(round.trial) {
		s.Damping = max(s.Damping*dampingRise, firstDamping)
		s.cutBack(it.Best, round.w)
		return unknownDistance(round.cut)
	}
	if s.Damping > 0 {
		// The residuals understate how far there is to go.
		evidence.Likely, evidence.AtWorst = max(evidence.Likely, delivered), math.Inf(1)
	}
	s.Settled, s.Likely = s.Damping == 0 && evidence.Likely <= keepsMetric*s.Likely, evidence.Likely
	if s.Damping /= dampingFall; s.Damping < leastDamping {
		s.Damping = 0
	}
	s.propose(round)
	return evidence
}

// cutBack chooses where to measure after a failure at w.
func (s *hessianState) cutBack(best, w []float64) {
	s.Metric, s.Settled, s.Likely = nil, false, 0
	if s.Retreats++; s.Retreats > maxRetreats {
		s.Retreat, s.Cautious, s.Improved = nil, true, false
		return
	}
	s.Retreat = slices.Clone(best)
	linalg.Axpy(s.Retreat, math.Pow(retreat, float64(s.Retreats)), difference(w, best))
}

func (s *hessianState) measure(it *Iteration, link *Link) (Evidence, error) {
	req := request{Metric: Hessian, Measure: true, Origin: it.Best}
	if s.Retreat != nil {
		req.Origin = s.Retreat
	}
	round, err := link.askDense(req, nil, nil)
	if err != nil {
		return Evidence{}, err
	}
	if it.offer(round.trial) || s.Retreat == nil {
		s.propose(round)
	} else {
		s.cutBack(it.Best, round.w)
	}
	return unknownDistance(round.cut), nil
}

// propose restarts at the shards' quadratic models, under their new Hessians if any.
func (s *hessianState) propose(round denseRound) {
	s.Origin, s.Penalty, s.Retreat, s.Retreats = round.w, round.penalty, nil, 0
	s.Dual.restart(round.steps)
	if round.hessian == nil {
		return
	}
	if s.First == nil {
		s.First = slices.Clone(round.hessian)
	}
	if !s.Cautious {
		linalg.Axpy(round.hessian, s.Damping, s.First)
	}
	s.Metric, s.References = &sharedMetric{Sum: round.hessian}, round.references
}
