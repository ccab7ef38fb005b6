package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "tweedie", Labels: NonnegativeNumbers, Links: []Link{{LogLink, "mean ratio"}},
	Parameter: Parameter{
		Name: "tweedie-power", Help: "the tweedie loss takes the variance to grow as the mean to the power `X`", Default: 1.5,
		Allows: func(power float64) bool { return power > 1 && power < 2 },
		Advice: "give a number between 1 and 2; --loss poisson has the power 1, and --loss gamma the power 2",
	},
	Metrics: []Metric{devianceMetric}, Quality: devianceQuality,
	Simulate: func(latent float64) float64 { return max(math.Exp(latent/2)-0.8, 0) },
	// The density is an infinite series, so there is no AIC, as in R.
	Distribution: &Distribution{Dispersed: true},
	build:        func(s settings) Loss { return smooth{tweedie{a: 2 - s.parameter, b: s.parameter - 1}} },
})

// tweedie is μᵃ/a + y·μ⁻ᵇ/b − yᵃ/(ab) for the predicted mean μ, with a + b = 1.
type tweedie struct {
	logLink
	a, b float64
}

func (l tweedie) Start(s Sample) Start {
	curvature := math.Pow(s.Mean, l.a)
	return Start{Intercepts: s.logMean(), Exact: !s.HasOffset, Loss: curvature * (1 + s.Variance/(s.Mean*s.Mean)), Curvature: curvature}
}

func (l tweedie) expand(t *terms, prediction, label []float64) {
	rise, fall, least := t.rise[:len(label)], t.fall[:len(label)], t.value[:len(label)]
	for i, y := range label {
		least[i] = y + tiny
	}
	linalg.Log(least, least)
	for i, p := range prediction {
		rise[i], fall[i], least[i] = min(l.a*p, largestLogMean), min(-l.b*p, largestLogMean), l.a*least[i]
	}
	linalg.Exp(rise, rise)
	linalg.Exp(fall, fall)
	linalg.Exp(least, least)
	for i, y := range label {
		if fall[i] *= y; y == 0 {
			least[i] = 0
		}
		t.value[i] = (rise[i]-least[i])/l.a + (fall[i]-least[i])/l.b
		t.rising[i], t.falling[i] = l.a*rise[i], l.b*fall[i]
	}
}

func (tweedie) duals(label float64) (low, high float64) {
	if label == 0 {
		return 0, math.Inf(1)
	}
	return math.Inf(-1), math.Inf(1)
}

// guess is exact for a label of zero, for the power 1.5, and far from the label.
func (l tweedie) guess(dual, label float64) float64 {
	if label == 0 {
		return math.Log(dual+tiny) / l.a
	}
	logLabel := math.Log(label)
	excess := math.Asinh(dual * math.Exp(-l.a*logLabel) / 2)
	if dual > 0 {
		return logLabel + excess/l.a
	}
	return logLabel + excess/l.b
}

func (l tweedie) information(prediction float64) float64 { return math.Exp(l.a * prediction) }
