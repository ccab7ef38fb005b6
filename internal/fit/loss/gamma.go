package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "gamma", Labels: PositiveNumbers, Links: []Link{{LogLink, "mean ratio"}},
	Metrics: []Metric{devianceMetric}, Quality: devianceQuality,
	Simulate: func(latent float64) float64 { return math.Exp(latent / 2) },
	Distribution: &Distribution{
		Dispersed: true,
		Constant:  func(label, weight, _ float64) float64 { return -weight * math.Log(label) },
		LogLikelihood: func(t Totals) float64 {
			shape := t.Weight / t.Deviance
			return t.Constant + t.Weight*(shape*(math.Log(shape)-1)-logGamma(shape)-0.5)
		},
	},
	build: func(settings) Loss { return smooth{gamma{}} },
})

// gamma is r − log r − 1, where r is the label over the predicted mean.
type gamma struct{ logLink }

func (gamma) Start(s Sample) Start {
	return Start{Intercepts: s.logMean(), Exact: !s.HasOffset, Loss: 1 + s.Variance/(s.Mean*s.Mean), Curvature: 1}
}

func (gamma) expand(t *terms, prediction, label []float64) {
	logRatio := t.value[:len(label)]
	linalg.Log(logRatio, label)
	for i, p := range prediction {
		logRatio[i] = min(logRatio[i]-p, largestLogMean)
	}
	linalg.Exp(t.fall[:], logRatio)
	for i, ratio := range t.fall[:len(label)] {
		t.value[i], t.rise[i], t.rising[i], t.falling[i] = ratio-1-logRatio[i], 1, 0, ratio
	}
}

func (gamma) duals(float64) (low, high float64) { return math.Inf(-1), 1 }

func (gamma) guess(dual, label float64) float64 { return math.Log(label / max(1-dual, epsilon)) }

func (gamma) information(float64) float64 { return 1 }
