package rounds

import (
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/linalg"
	"github.com/kedge/kedge/internal/wire"
)

const (
	// exactAccuracy is for the published schedules, whose theory has exact argmins.
	exactAccuracy    = 1e-10
	epochAccuracy    = 1e-2
	proposalAccuracy = 0.5

	// patience is how many proposals in a row may fail to lower the objective.
	patience = 2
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
// converge like Newton's method.
type hessianState struct {
	Dual   anchored
	Origin wire.Floats
	// Metric is nil when it must be measured at the best point.
	Metric     *sharedMetric
	References []wire.Floats

	// Cautious is set from a failure until an anchored epoch has lowered the objective.
	Cautious, Improved bool
	Failures           int
	// Settled is set while the metric needs no refresh, and Likely is the last estimate.
	Settled bool
	Likely  float64
}

func (s *hessianState) retarget() {
	s.Failures, s.Likely, s.Settled = 0, 0, false
	if !s.Dual.auto() {
		s.Metric = nil
	}
}

func (s *hessianState) step(it *Iteration, link *Link) (Evidence, error) {
	if s.Metric == nil {
		return s.measure(it, link)
	}
	proposing := s.Dual.auto() && !s.Cautious
	req := request{Metric: Hessian, Origin: s.Origin, Accuracy: exactAccuracy}
	if proposing {
		req.Accuracy, req.Refresh = proposalAccuracy, !s.Settled
	} else if s.Cautious {
		req.Accuracy = epochAccuracy
	}
	n := len(s.Origin)
	req.Pull = make([]float64, n)
	own := make([]shardRequest, len(s.References))
	for i := range own {
		own[i] = shardRequest{Dual: s.Dual.Point[i*n : (i+1)*n], Reference: s.References[i]}
		linalg.Axpy(req.Pull, 1, own[i].Dual)
	}
	req.Shards = len(own)
	metric, err := s.Metric.encode()
	if err != nil {
		return Evidence{}, err
	}
	replies, at, err := link.ask(req, metric, own, n)
	if err != nil {
		return Evidence{}, err
	}
	cut, hessian, err := sumDense(replies, n)
	if err != nil {
		return Evidence{}, err
	}

	var distance float64
	residual := make([]float64, 0, len(s.Dual.Point))
	for _, r := range replies {
		distance += r.Distance
		residual = append(residual, r.Residual...)
	}
	if len(residual) != len(s.Dual.Point) {
		return Evidence{}, ErrShape
	}
	likely := cut.slack(at.loss, at.w) + distance/2
	evidence := Evidence{Cut: cut, Likely: likely, AtWorst: denseMargin * likely, Restarted: true}
	improved := it.offer(at)
	if proposing {
		s.judgeProposal(improved, likely)
		if !s.Cautious {
			s.propose(at.w, replies, hessian)
		}
		return evidence, nil
	}
	s.Improved = s.Improved || improved
	evidence.Restarted = s.Dual.advance(residual, math.Sqrt(distance))
	if evidence.Restarted && s.Improved {
		s.Cautious = false
	}
	return evidence, nil
}

func (s *hessianState) judgeProposal(improved bool, likely float64) {
	s.Settled, s.Likely = improved && likely <= keepsMetric*s.Likely, likely
	if improved {
		s.Failures = 0
	} else if s.Failures++; s.Failures >= patience {
		s.Metric, s.Cautious, s.Improved, s.Failures = nil, true, false, 0
	}
}

func (s *hessianState) measure(it *Iteration, link *Link) (Evidence, error) {
	replies, at, err := link.ask(request{Metric: Hessian, Measure: true, Origin: it.Best}, cluster.Blob{}, nil, len(it.Best))
	if err != nil {
		return Evidence{}, err
	}
	cut, hessian, err := sumDense(replies, len(it.Best))
	if err != nil || hessian == nil {
		return Evidence{}, ErrShape
	}
	it.offer(at)
	s.propose(at.w, replies, hessian)
	return unknownDistance(cut), nil
}

// propose restarts at the shards' quadratic models, under their new Hessians if any.
func (s *hessianState) propose(w []float64, replies []reply, hessian []float64) {
	pulls := make([]float64, 0, len(replies)*len(w))
	for _, r := range replies {
		pulls = append(pulls, r.Proposal...)
	}
	s.Origin = w
	s.Dual.restart(pulls)
	if hessian != nil {
		s.Metric, s.References = &sharedMetric{Sum: hessian}, nil
		for _, r := range replies {
			s.References = append(s.References, r.Reference)
		}
	}
}
