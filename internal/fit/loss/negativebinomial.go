package loss

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "negative-binomial", Labels: NonnegativeNumbers, Links: []Link{{LogLink, "rate ratio"}},
	Parameter: Parameter{
		Name: "theta", Help: "the negative-binomial loss takes the variance to be μ + μ²/`X` (default: the most likely value)",
		Allows: func(theta float64) bool { return theta > 0 && !math.IsInf(theta, 0) },
		Advice: "give a positive number, or leave the flag out to have it estimated",
		Estimator: &Estimator{
			Score: thetaScore,
			// At this θ the variance is within a hundred-thousandth of Poisson's.
			Largest:   func(meanLabel float64) float64 { return 1e5 * max(meanLabel, 1) },
			AtLargest: "the labels vary no more than Poisson counts do, so theta has no finite estimate; --loss poisson gives the same model",
		},
	},
	Metrics: []Metric{devianceMetric}, Quality: devianceQuality, Simulate: func(latent float64) float64 { return simulateCount(2 * latent) },
	Distribution: &Distribution{
		Constant: func(y, weight, theta float64) float64 {
			if y == 0 {
				return 0
			}
			ways := logGamma(y+theta) - logGamma(theta) - logFactorial(y)
			return weight * (ways - y*math.Log1p(theta/y) - theta*math.Log1p(y/theta))
		},
		LogLikelihood: undispersedLikelihood,
	},
	build: func(s settings) Loss { return smooth{negativeBinomial{theta: cmp.Or(s.parameter, 1)}} },
})

// negativeBinomial is y·log(y/μ) + (y + θ)·log((μ + θ)/(y + θ)) for the predicted mean μ.
type negativeBinomial struct {
	logLink
	theta float64
}

func (l negativeBinomial) Start(s Sample) Start {
	return Start{Intercepts: s.logMean(), Exact: !s.HasOffset, Loss: 1 + s.Variance/s.Mean, Curvature: l.information(math.Log(s.Mean))}
}

func (l negativeBinomial) expand(t *terms, prediction, label []float64) {
	n := len(label)
	mean, logRatio, ofMean, ofLabel := t.rise[:n], t.value[:n], t.rising[:n], t.falling[:n]
	for i, p := range prediction {
		mean[i] = min(p, largestLogMean)
	}
	linalg.Exp(mean, mean)
	least := math.Exp(-largestLogMean)
	for i, y := range label {
		logRatio[i] = math.Abs(mean[i]-y) / (min(mean[i], y) + l.theta)
		ofMean[i], ofLabel[i] = l.theta/max(mean[i], least), l.theta/max(y, least)
	}
	linalg.Log1p(logRatio, logRatio)
	linalg.Log1p(ofMean, ofMean)
	linalg.Log1p(ofLabel, ofLabel)
	for i, y := range label {
		// This form does not cancel for large counts. Beyond the largest means it is linear.
		p, mu := prediction[i], mean[i]
		t.value[i] = y*(ofMean[i]-ofLabel[i]+max(-largestLogMean-p, 0)) + l.theta*(math.Copysign(logRatio[i], mu-y)+max(p-largestLogMean, 0))
		inverse := 1 / (mu + l.theta)
		share, rest := mu*inverse, l.theta*inverse
		t.rise[i], t.fall[i] = l.theta*share, y*rest
		t.rising[i], t.falling[i] = t.rise[i]*rest, t.fall[i]*share
	}
}

func (l negativeBinomial) duals(label float64) (low, high float64) { return -label, l.theta }

func (l negativeBinomial) guess(dual, label float64) float64 {
	return math.Log(max(dual+label, epsilon*label, tiny) / max(1-dual/l.theta, epsilon))
}

func (l negativeBinomial) information(prediction float64) float64 {
	return 1 / (math.Exp(-prediction) + 1/l.theta)
}

// thetaScore differentiates a row's log-likelihood twice in θ, in a form that does not cancel
// when θ is large.
func thetaScore(theta, y, prediction float64) (first, second float64) {
	mean := math.Exp(min(prediction, largestLogMean))
	d := (y - mean) / (mean + theta)
	first, second = math.Log1p(d)-d, d*d/(y+theta)
	if d < -0.5 {
		first = math.Log((y+theta)/(mean+theta)) - d
	}
	if y > 0 {
		above, aboveSlope := digammaLessLog(y + theta)
		at, atSlope := digammaLessLog(theta)
		first, second = first+above-at, second+aboveSlope-atSlope
	}
	return first, second
}

// digammaLessLog returns ψ(x) − log x and its derivative, by the asymptotic series.
func digammaLessLog(x float64) (value, slope float64) {
	const accurateFrom = 10
	if start := x; x < accurateFrom {
		for ; x < accurateFrom; x++ {
			value, slope = value-1/x, slope+1/(x*x)
		}
		value, slope = value+math.Log(x/start), slope+1/x-1/start
	}
	r := 1 / (x * x)
	value -= 1/(2*x) + r*(1.0/12-r*(1.0/120-r*(1.0/252-r*(1.0/240-r/132))))
	slope += r/2 + r/x*(1.0/6-r*(1.0/30-r*(1.0/42-r/30)))
	return value, slope
}
