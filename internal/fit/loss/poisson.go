package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "poisson", Labels: NonnegativeNumbers, Links: []Link{{LogLink, "rate ratio"}},
	Metrics: []Metric{devianceMetric}, Quality: devianceQuality, Simulate: simulateCount,
	Distribution: &Distribution{
		Constant:      func(y, weight, _ float64) float64 { return weight * (xLogX(y) - y - logFactorial(y)) },
		LogLikelihood: undispersedLikelihood,
	},
	build: func(settings) Loss { return poisson{} },
})

// largestLogMean keeps a wild trial point's loss finite, even when squared.
const largestLogMean = 200

// poisson has the dual μ − y, where μ is the predicted mean.
type poisson struct{ logLink }

func (poisson) Outputs() int { return 1 }

func (poisson) Start(s Sample) Start {
	return Start{Intercepts: s.logMean(), Exact: true, Loss: 1 + s.Variance/s.Mean, Curvature: s.Mean}
}

func (poisson) Evaluate(b Block) (sum float64) {
	b = b.withBuffers()
	mean, logLabel := b.Slope, b.Scratch[:len(b.Prediction)]
	for i, p := range b.Prediction {
		mean[i], logLabel[i] = min(p, largestLogMean), b.Label[i]+tiny
	}
	linalg.Exp(mean, mean)
	linalg.Log(logLabel, logLabel)
	for i, p := range b.Prediction {
		y := b.Label[i]
		b.Slope[i] = mean[i] - y
		sum += weightOf(b.Weight, i) * (b.Slope[i] + y*(logLabel[i]-min(p, largestLogMean)))
	}
	return sum
}

func (poisson) Conjugate(dual, label, weight []float64) (sum float64) {
	for i, u := range dual {
		y := label[i]
		if mean := u + y; y > 0 && mean > 0 {
			// μ log μ − y log y − u, arranged not to cancel for large counts.
			sum += weight[i] * (mean*math.Log1p(u/y) + u*(math.Log(y)-1))
		} else {
			sum += weight[i] * (xLogX(mean) - xLogX(y) - u)
		}
	}
	return sum
}

func (poisson) Curvature(dst, dual, label []float64, _, _ int) {
	for i, u := range dual {
		dst[i] = u + label[i]
	}
}

func (poisson) Shift(dual, move, label []float64) {
	for i, u := range dual {
		dual[i] += (u + label[i]) * max(move[i], -1)
		dual[i] = max(dual[i], -label[i])
	}
}

func (poisson) Ascend(dual, prediction []float64, label, stiffness float64) {
	target := prediction[0] + stiffness*(dual[0]+label)
	dual[0] = wrightOmega(target+math.Log(stiffness))/stiffness - label
}
