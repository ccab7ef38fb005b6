package rounds

import (
	"math"
	"slices"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/linalg"
	"github.com/kedge/kedge/internal/wire"
)

var (
	firstGamma       = knob("GAMMA", 1)
	diagonalAccuracy = knob("ACC", 0.3)
	// allowedRise is how far above the least residual a proposal may land.
	allowedRise = knob("RISE", 2)
	// proposalPatience is how many proposals in a row may fail to lower the residual.
	proposalPatience = knobInt("PAT", 5)
	// balanceEvery is the least number of rounds between changes of γ, and worthChanging the
	// least factor, since a change empties the extrapolation's memory.
	balanceEvery  = knobInt("BAL", 10)
	worthChanging = knob("WORTH", 1.5)
)

// diagonalState iterates on uᵢ = Mᵢ^½·tᵢ, where Mᵢ = γ·Dᵢ over the shard's support. Auto
// proposes its anchors by Anderson extrapolation.
type diagonalState struct {
	Dual  anchored
	Gamma float64
	// Metric is nil until measured.
	Metric *sharedMetric
	// Support and Root, which is D^½, are laid out like the iterate. Ends bounds the shards.
	Support []int32
	Root    wire.Floats
	Ends    []int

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
	replies, at, err := link.ask(request{Metric: Diagonal, Measure: true, Origin: it.Best}, cluster.Blob{}, nil, n)
	if err != nil {
		return Evidence{}, err
	}
	metric := &sharedMetric{Sum: make([]float64, n), Reference: at.w}
	cut := Cut{Slope: make([]float64, n)}
	var point []float64
	rootGamma := math.Sqrt(s.Gamma)
	for _, r := range replies {
		if len(r.Curvature) != len(r.Support) || len(r.Cut.Slope) != len(r.Support) {
			return Evidence{}, ErrShape
		}
		cut.Constant += r.Cut.Constant
		for k, j := range r.Support {
			if j < 0 || int(j) >= n || r.Curvature[k] <= 0 {
				return Evidence{}, ErrShape
			}
			metric.Sum[j] += r.Curvature[k]
			cut.Slope[j] += r.Cut.Slope[k]
			root := math.Sqrt(r.Curvature[k])
			s.Root = append(s.Root, root)
			// The slopes are in the units of the dual, but a whole step along them would
			// overshoot, as the diagonal understates the curvature.
			point = append(point, rootGamma*root*at.w[j]-r.Cut.Slope[k]/(rootGamma*root))
		}
		s.Support = append(s.Support, r.Support...)
		s.Ends = append(s.Ends, len(s.Support))
	}
	it.offer(at)
	s.Metric = metric
	s.Dual.restart(point)
	return unknownDistance(cut), nil
}

func (s *diagonalState) step(it *Iteration, link *Link) (Evidence, error) {
	if s.Metric == nil {
		return s.measure(it, link)
	}
	n := len(it.Best)
	req := request{Metric: Diagonal, Pull: s.pull(s.Dual.Point), Gamma: s.Gamma, Seed: s.Rounds, Accuracy: exactAccuracy}
	if s.Dual.auto() {
		req.Accuracy = diagonalAccuracy
	}
	own := make([]shardRequest, len(s.Ends))
	start := 0
	for i, end := range s.Ends {
		own[i].Dual, start = s.Dual.Point[start:end], end
	}
	metric, err := s.Metric.encode()
	if err != nil {
		return Evidence{}, err
	}
	replies, at, err := link.ask(req, metric, own, n)
	if err != nil {
		return Evidence{}, err
	}
	var cut Cut
	residual := make([]float64, 0, len(s.Dual.Point))
	for i, r := range replies {
		if residual = append(residual, r.Residual...); len(residual) != s.Ends[i] {
			return Evidence{}, ErrShape
		}
		cut.Constant += r.Cut.Constant
	}
	// The slope of fᵢ at zᵢ is Mᵢ(w − tᵢ) + Mᵢ(w − zᵢ).
	cut.Slope = s.pull(residual)
	var imbalance, travelled float64
	for j, d := range s.Metric.Sum {
		if m := s.Gamma * d; m > 0 {
			imbalance += cut.Slope[j] * cut.Slope[j] / m
			travelled += m * (at.w[j] - s.Metric.Reference[j]) * (at.w[j] - s.Metric.Reference[j])
			cut.Slope[j] += m*at.w[j] - req.Pull[j]
		}
	}
	it.offer(at)
	s.Rounds++
	slack := cut.slack(at.loss, at.w)
	return Evidence{
		Cut:    cut,
		Likely: slack + imbalance/2,
		// The optimum is taken to be no further ahead than the start is behind.
		AtWorst:   slack + imbalance + math.Sqrt(imbalance*travelled),
		Restarted: s.advance(residual, at.w),
	}, nil
}

// pull returns ΣMᵢ^½·xᵢ for x laid out like the iterate.
func (s *diagonalState) pull(x []float64) []float64 {
	sum := make([]float64, len(s.Metric.Sum))
	rootGamma := math.Sqrt(s.Gamma)
	for k, j := range s.Support {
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
		s.Dual.Epoch.Total = knobInt("TOTAL", 12)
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
		for k, j := range s.Support {
			move := rootGamma * s.Root[k] * (w[j] - s.BalancedW[j])
			dualMove := move - (s.Dual.Point[k] - s.BalancedPoint[k])
			primal, dual = primal+move*move, dual+dualMove*dualMove
		}
		gamma = admm.Rebalance(s.Gamma, knob("BIAS", 1)*s.Gamma*math.Sqrt(dual), math.Sqrt(primal))
		gamma = max(s.Gamma/10, min(gamma, s.Gamma*10))
	}
	if changed = max(gamma/s.Gamma, s.Gamma/gamma) >= worthChanging; changed {
		factor := math.Sqrt(gamma / s.Gamma)
		for k, j := range s.Support {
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
