package rounds

import (
	"math"
	"slices"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	firstGamma       = 1.0
	diagonalAccuracy = 0.3
	// allowedRise is how far above the least residual a proposal may land.
	allowedRise = 2
	// proposalPatience is how many proposals in a row may fail to lower the residual.
	proposalPatience = 5
	// cautiousHistory stands for the run's length when an epoch starts after a failure, which
	// holds that epoch to a few steps however long the run has been.
	cautiousHistory = 12
	// balanceEvery is the least number of rounds between changes of γ, and worthChanging the
	// least factor, since a change empties the extrapolation's memory.
	balanceEvery  = 10
	worthChanging = 1.5
)

// diagonalState iterates on uᵢ = Mᵢ^½·tᵢ, where Mᵢ = γ·Dᵢ over the shard's support. Auto
// proposes its anchors by Anderson extrapolation.
type diagonalState struct {
	Dual  anchored
	Gamma float64
	// Metric is nil until measured.
	Metric *sharedMetric
	// Layout is that of the iterate, and of Root, which is D^½.
	Layout layout
	Root   wire.Floats

	// Cautious is set from a failed proposal to the end of an anchored epoch.
	Cautious bool
	// Fallback is the Douglas-Rachford step from the point of least residual, Lowest.
	Fallback wire.Floats
	Lowest   float64
	Failures int

	// Balanced holds w and the iterate from when γ was last considered, Age rounds ago.
	BalancedW, BalancedPoint wire.Floats
	Age                      int
	Rounds                   uint64
	// Steepest is the largest squared residual so far, as a slope.
	Steepest float64

	history anderson
}

func (s *diagonalState) retarget() {
	s.forget()
	s.Dual.restart(s.Dual.Point)
	s.BalancedW = nil
}

// forget drops what only held for the old fixed-point map.
func (s *diagonalState) forget() {
	s.history, s.Fallback, s.Failures, s.Cautious = anderson{}, nil, 0, false
}

func (s *diagonalState) measure(it *Iteration, link *Link) (Evidence, error) {
	n := len(it.Best)
	replies, at, err := link.ask(request{Metric: Diagonal, Measure: true, Origin: it.Best}, nil, nil, n)
	if err != nil {
		return Evidence{}, err
	}
	if s.Layout, err = newLayout(replies, n); err != nil {
		return Evidence{}, err
	}
	diagonals, err := s.Layout.join(replies, func(r reply) []float64 { return r.Curvature })
	if err != nil {
		return Evidence{}, err
	}
	point, err := s.Layout.join(replies, func(r reply) []float64 { return r.Cut.Slope })
	if err != nil {
		return Evidence{}, err
	}
	cut, err := s.Layout.cut(replies, n)
	if err != nil {
		return Evidence{}, err
	}
	// Each tᵢ starts at w − Mᵢ⁻¹·slope.
	s.Root = make([]float64, len(diagonals))
	for k, j := range s.Layout.Support {
		s.Root[k] = math.Sqrt(diagonals[k])
		root := math.Sqrt(s.Gamma) * s.Root[k]
		point[k] = root*at.w[j] - point[k]/root
	}
	it.offer(at)
	s.Metric = &sharedMetric{Sum: s.Layout.sum(diagonals, n), Reference: at.w}
	s.Dual.restart(point)
	return unknownDistance(cut), nil
}

func (s *diagonalState) step(it *Iteration, link *Link) (Evidence, error) {
	if s.Metric == nil {
		return s.measure(it, link)
	}
	req := request{Metric: Diagonal, Pull: s.pull(s.Dual.Point), Gamma: s.Gamma, Seed: s.Rounds, Accuracy: exactAccuracy}
	if s.Dual.auto() {
		req.Accuracy = diagonalAccuracy
	}
	own := make([]shardRequest, len(s.Layout.Ends))
	for i := range own {
		start, end := s.Layout.span(i)
		own[i].Dual = s.Dual.Point[start:end]
	}
	replies, at, err := link.ask(req, s.Metric, own, len(it.Best))
	if err != nil {
		return Evidence{}, err
	}
	residual, err := s.Layout.join(replies, func(r reply) []float64 { return r.Residual })
	if err != nil {
		return Evidence{}, err
	}
	evidence := s.weigh(at, replies, residual, req.Pull)
	it.offer(at)
	s.Rounds++
	evidence.Restarted = s.advance(residual, at.w)
	return evidence, nil
}

// weigh builds a step's cut, and estimates the error from how far the shards' slopes are from
// balancing that of g.
func (s *diagonalState) weigh(at trial, replies []reply, residual, pull []float64) Evidence {
	// The slope of fᵢ at zᵢ is Mᵢ(w − zᵢ) + Mᵢ(w − tᵢ), and the second terms balance g.
	cut := Cut{Slope: s.pull(residual)}
	for _, r := range replies {
		cut.Constant += r.Cut.Constant
	}
	var imbalance, travelled float64
	for j, d := range s.Metric.Sum {
		if m := s.Gamma * d; m > 0 {
			imbalance += cut.Slope[j] * cut.Slope[j] / m
			travelled += m * (at.w[j] - s.Metric.Reference[j]) * (at.w[j] - s.Metric.Reference[j])
			cut.Slope[j] += m*at.w[j] - pull[j]
		}
	}
	slack := cut.slack(at.loss, at.w)
	evidence := Evidence{Cut: cut, Likely: slack + imbalance/2, AtWorst: math.Inf(1)}
	// Once the imbalance is a small part of what it was, the optimum is taken to be no further
	// ahead than the start is behind. Before that, short steps may only mean a large γ.
	s.Steepest = max(s.Steepest, s.Gamma*linalg.Dot(residual, residual))
	if s.Gamma*imbalance <= 1e-8*s.Steepest {
		evidence.AtWorst = slack + imbalance + math.Sqrt(imbalance*travelled)
	}
	return evidence
}

// pull returns ΣMᵢ^½·xᵢ for x laid out like the iterate.
func (s *diagonalState) pull(x []float64) []float64 {
	sum := make([]float64, len(s.Metric.Sum))
	rootGamma := math.Sqrt(s.Gamma)
	for k, j := range s.Layout.Support {
		sum[j] += rootGamma * s.Root[k] * x[k]
	}
	return sum
}

// advance moves the iterate, and reports whether that moved the anchor.
func (s *diagonalState) advance(residual, w []float64) (restarted bool) {
	norm := math.Sqrt(linalg.Dot(residual, residual))
	if !s.Dual.auto() {
		return s.Dual.advance(residual, norm)
	}
	if s.rebalance(residual, w) {
		return true
	}
	s.history.add(s.Dual.Point, residual)
	if s.Fallback == nil || norm < s.Lowest {
		s.Fallback = append(s.Fallback[:0], s.Dual.Point...)
		linalg.Axpy(s.Fallback, -1, residual)
		s.Lowest, s.Failures = norm, 0
	} else if s.Failures++; !s.Cautious && (norm > allowedRise*s.Lowest || s.Failures > proposalPatience) {
		s.Dual.restart(s.Fallback)
		s.Dual.Epoch.Total = cautiousHistory
		s.Fallback, s.Cautious = nil, true
		return true
	}
	if s.Cautious && !s.Dual.advance(residual, norm) {
		return false
	}
	s.Cautious = false
	s.history.extrapolate(s.Dual.Point)
	s.Dual.restart(s.Dual.Point)
	return true
}

// rebalance considers a new γ, which weighs the movements of the dual and primal points
// equally. If it changes γ it restarts, keeping those points.
func (s *diagonalState) rebalance(residual, w []float64) (changed bool) {
	if s.Age++; s.BalancedW != nil && s.Age < balanceEvery {
		return false
	}
	rootGamma, gamma := math.Sqrt(s.Gamma), s.Gamma
	if s.BalancedW != nil {
		var primal, dual float64
		for k, j := range s.Layout.Support {
			move := rootGamma * s.Root[k] * (w[j] - s.BalancedW[j])
			dualMove := move - (s.Dual.Point[k] - s.BalancedPoint[k])
			primal, dual = primal+move*move, dual+dualMove*dualMove
		}
		// The floors hold a change to tenfold, also when one of the points stood still.
		const floor, limit = 1e-4, 1e30
		gamma = admm.Rebalance(s.Gamma, s.Gamma*math.Sqrt(max(dual, floor*primal)), math.Sqrt(max(primal, floor*dual)))
		gamma = max(1/limit, min(gamma, limit))
	}
	if changed = max(gamma/s.Gamma, s.Gamma/gamma) >= worthChanging; changed {
		factor := math.Sqrt(gamma / s.Gamma)
		for k, j := range s.Layout.Support {
			primal := rootGamma * s.Root[k] * w[j]
			s.Dual.Point[k] = primal*factor + (s.Dual.Point[k]-residual[k]-primal)/factor
		}
		s.Gamma = gamma
		s.retarget()
		return true
	}
	s.BalancedW, s.BalancedPoint, s.Age = w, slices.Clone(s.Dual.Point), 0
	return false
}
