package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "logistic", Labels: TwoClasses, Separable: true, Links: []Link{{"logit", "odds ratio"}},
	Distribution: &Distribution{LogLikelihood: undispersedLikelihood},
	Metrics:      []Metric{logLossMetric}, Quality: logLossQuality, Simulate: simulateClass,
	build: func(settings) Loss { return logistic{} },
})

// logistic has the dual −y·σ, where σ is the probability given to the wrong class.
type logistic struct{}

func (logistic) Outputs() int { return 1 }

func (logistic) Start(s Sample) Start {
	logOdds := math.Log(s.ClassShares[1] / s.ClassShares[0])
	return Start{Intercepts: []float64{logOdds - s.MeanOffset}, Exact: !s.HasOffset, Loss: 1, Curvature: 1}
}

func (logistic) Predict(dst, linear []float64) []float64 { return softmax(dst, 0, linear[0]) }

func (logistic) Evaluate(b Block) (sum float64) {
	b = b.withBuffers()
	odds, logs := b.Slope, b.Scratch[:len(b.Prediction)]
	for i, p := range b.Prediction {
		odds[i] = -math.Abs(p)
	}
	linalg.Exp(odds, odds)
	linalg.Log1p(logs, odds)
	for i, p := range b.Prediction {
		y := sign(b.Label[i])
		// 1 for a row on the wrong side, else 0; a branch here would be unpredictable.
		wrong := 0.5 + math.Copysign(0.5, -y*p)
		sum += weightOf(b.Weight, i) * (logs[i] + wrong*math.Abs(p))
		b.Slope[i] = -y * (wrong + (1-wrong)*odds[i]) / (1 + odds[i])
	}
	return sum
}

func (logistic) Conjugate(dual, _, weight []float64) (sum float64) {
	logs := make([]float64, 2*len(dual))
	wrong, right := logs[:len(dual)], logs[len(dual):]
	for i, u := range dual {
		wrong[i], right[i] = math.Abs(u)+tiny, 1-math.Abs(u)+tiny
	}
	linalg.Log(logs, logs)
	for i, u := range dual {
		sigma := math.Abs(u)
		sum += weight[i] * (sigma*wrong[i] + (1-sigma)*right[i])
	}
	return sum
}

func (logistic) Curvature(dst, dual, _ []float64, _, _ int) {
	for i, u := range dual {
		sigma := math.Abs(u)
		dst[i] = sigma * (1 - sigma)
	}
}

func (logistic) Shift(dual, move, label []float64) {
	for i, u := range dual {
		y, sigma := sign(label[i]), math.Abs(u)
		dual[i] = -y * clamp(sigma-y*sigma*(1-sigma)*move[i], 0, 1)
	}
}

// Ascend solves x + stiffness·σ(x) = target for the logit x. The left side is convex below
// zero and concave above, so Newton's method converges if it stays on the root's side.
func (logistic) Ascend(dual, prediction []float64, label, stiffness float64) {
	const closeEnough = 0.02 // the last step is applied to first order
	y := sign(label)
	x := -y * prediction[0]
	target := x + stiffness*math.Abs(dual[0])
	low, high := target-stiffness, min(target, 0)
	if target > stiffness/2 {
		low, high = max(low, 0), target
	}
	for range maxNewtonSteps {
		x = clamp(x, low, high)
		sigma := 1 / (1 + math.Exp(-x))
		curvature := sigma * (1 - sigma)
		step := (target - x - stiffness*sigma) / (1 + stiffness*curvature)
		if math.Abs(step) < closeEnough {
			dual[0] = -y * (sigma + curvature*step)
			return
		}
		x += step
	}
}
