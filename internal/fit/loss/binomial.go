package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "binomial", Labels: Shares, Separable: true,
	Links:   []Link{{"logit", "odds ratio"}, {"probit", ""}, {"cloglog", "hazard ratio"}},
	Metrics: []Metric{devianceMetric}, Quality: devianceQuality,
	Simulate: func(latent float64) float64 { return math.Round(4/(1+math.Exp(-2*latent))) / 4 },
	Distribution: &Distribution{
		Constant: func(y, trials, _ float64) float64 {
			if y == 0 || y == 1 {
				return 0
			}
			return logGamma(trials+1) - logGamma(trials*y+1) - logGamma(trials*(1-y)+1) + trials*negativeEntropy(y)
		},
		LogLikelihood: undispersedLikelihood,
	},
	build: func(s settings) Loss {
		link := binomialLinks[s.link]
		if link == (logit{}) && s.classes == 2 {
			return logistic{}
		}
		return smooth{binomial{link, s.classes == 2}}
	},
})

var binomialLinks = map[string]binomialLink{"logit": logit{}, "probit": probit{}, "cloglog": cloglog{}}

// binomialLink ties a prediction to the probability F of a success. Both −log F and
// −log(1 − F) are convex.
type binomialLink interface {
	probabilities(prediction float64) (failure, success float64)
	quantile(success float64) float64
	// expand is that of a curve, for the loss −y·log F − (1 − y)·log(1 − F).
	expand(t *terms, prediction, label []float64)
	// steepest returns the limits of the slopes of the two logarithms.
	steepest() (failure, success float64)
	guess(dual, label float64) float64
	information(prediction float64) float64
}

// binomial has as its label a share of successes, or a class.
type binomial struct {
	binomialLink
	classifies bool
}

func (l binomial) Start(s Sample) Start {
	mean := clamp(s.Mean, epsilon, 1-epsilon)
	if l.classifies {
		mean = s.ClassShares[1]
	}
	return Start{Intercepts: []float64{l.quantile(mean) - s.MeanOffset}, Exact: !s.HasOffset, Loss: 1, Curvature: 1}
}

func (l binomial) Predict(dst, linear []float64) []float64 {
	failure, success := l.probabilities(linear[0])
	if l.classifies {
		dst = append(dst, failure)
	}
	return append(dst, success)
}

func (l binomial) expand(t *terms, prediction, label []float64) {
	l.binomialLink.expand(t, prediction, label)
	for i, y := range label {
		if y > 0 && y < 1 {
			t.value[i] += negativeEntropy(y)
		}
	}
}

func negativeEntropy(y float64) float64 { return y*math.Log(y) + (1-y)*math.Log1p(-y) }

func (l binomial) duals(label float64) (low, high float64) {
	failure, success := l.steepest()
	if label > 0 {
		low = -label * success
	}
	if label < 1 {
		high = (1 - label) * failure
	}
	return low, high
}

type logit struct{}

func (logit) probabilities(p float64) (failure, success float64) {
	return 1 / (1 + math.Exp(p)), 1 / (1 + math.Exp(-p))
}

func (logit) quantile(success float64) float64 { return math.Log(success / (1 - success)) }

func (logit) expand(t *terms, prediction, label []float64) {
	odds := t.rise[:len(label)]
	for i, p := range prediction {
		odds[i] = -math.Abs(p)
	}
	linalg.Exp(odds, odds)
	linalg.Log1p(t.value[:], odds)
	for i, y := range label {
		p, success := prediction[i], 1/(1+odds[i])
		failure := odds[i] * success
		if p < 0 {
			failure, success = success, failure
		}
		t.value[i] += max((1-y)*p, -y*p)
		t.rise[i], t.fall[i] = (1-y)*success, y*failure
		t.rising[i], t.falling[i] = t.rise[i]*failure, t.fall[i]*success
	}
}

func (logit) steepest() (failure, success float64) { return 1, 1 }

func (logit) guess(dual, y float64) float64 {
	return math.Log(max(y+dual, epsilon*y, tiny)) - math.Log(max(1-y-dual, epsilon*(1-y), tiny))
}

func (l logit) information(p float64) float64 {
	failure, success := l.probabilities(p)
	return failure * success
}

type probit struct{}

func (probit) probabilities(p float64) (failure, success float64) {
	return math.Erfc(p/math.Sqrt2) / 2, math.Erfc(-p/math.Sqrt2) / 2
}

func (probit) quantile(success float64) float64 { return -math.Sqrt2 * math.Erfcinv(2*success) }

// logRootTwoPi is the logarithm of the normal density's divisor.
const logRootTwoPi = 0.91893853320467274178

// farTail is where the normal tail nears underflow, and its continued fraction is short.
const farTail = 30

// hazardExcess is the normal density over its tail beyond z, less z, for z in the far tail.
func hazardExcess(z float64) float64 { return 1 / (z + 2/(z+3/(z+4/(z+5/(z+6/(z+7/z)))))) }

// expand works with the likely and the unlikely outcome, since the normal is symmetric.
func (probit) expand(t *terms, prediction, label []float64) {
	n := len(label)
	tail, density, logUnlikely, logLikely := t.rise[:n], t.fall[:n], t.rising[:n], t.falling[:n]
	for i, p := range prediction {
		tail[i], density[i] = math.Erfc(math.Abs(p)/math.Sqrt2)/2, -p*p/2-logRootTwoPi
		logUnlikely[i], logLikely[i] = tail[i]+tiny, -tail[i]
	}
	linalg.Exp(density, density)
	linalg.Log(logUnlikely, logUnlikely)
	linalg.Log1p(logLikely, logLikely)
	for i, p := range prediction {
		z, likely, unlikely := math.Abs(p), label[i], 1-label[i]
		if p < 0 {
			likely, unlikely = unlikely, likely
		}
		pull, hazard := density[i]/(1-tail[i]), density[i]/tail[i]
		excess := hazard - z
		if z > farTail {
			excess = hazardExcess(z)
			hazard, logUnlikely[i] = z+excess, -z*z/2-logRootTwoPi-math.Log(z+excess)
		}
		t.value[i] = -likely*logLikely[i] - unlikely*logUnlikely[i]
		t.rise[i], t.fall[i] = unlikely*hazard, likely*pull
		t.rising[i], t.falling[i] = t.rise[i]*excess, t.fall[i]*(pull+z)
		if p < 0 {
			t.rise[i], t.fall[i], t.rising[i], t.falling[i] = t.fall[i], t.rise[i], t.falling[i], t.rising[i]
		}
	}
}

func (probit) steepest() (failure, success float64) { return math.Inf(1), math.Inf(1) }

// guess inverts the inverse Mills ratio to within about 0.2.
func (probit) guess(dual, y float64) float64 {
	if y > 0 && y < 1 {
		return 2*y - 1 + dual
	}
	ratio := math.Abs(dual) + tiny
	return sign(y) * (math.Sqrt(2*math.Log(1+0.4/ratio)) - ratio)
}

func (probit) information(p float64) float64 {
	z := min(math.Abs(p), farTail)
	tail, density := math.Erfc(z/math.Sqrt2)/2, math.Exp(-z*z/2-logRootTwoPi)
	return density / tail * density / (1 - tail)
}

// cloglog makes a success the chance of any event, where their mean number is exp(p).
type cloglog struct{}

func (cloglog) probabilities(p float64) (failure, success float64) {
	events := math.Exp(p)
	return math.Exp(-events), -math.Expm1(-events)
}

func (cloglog) quantile(success float64) float64 { return math.Log(-math.Log1p(-success)) }

func (cloglog) expand(t *terms, prediction, label []float64) {
	events := t.rise[:len(label)]
	for i, p := range prediction {
		events[i] = min(p, largestLogMean)
	}
	linalg.Exp(events, events)
	for i, y := range label {
		m := events[i]
		t.value[i], t.rise[i], t.rising[i], t.fall[i], t.falling[i] = (1-y)*m, (1-y)*m, (1-y)*m, 0, 0
		switch {
		case y == 0:
		case m < 1e-4: // the series, since 1 − exp(−m) cancels and then underflows
			t.value[i] += y * (m/2 - m*m/24 - prediction[i])
			t.fall[i], t.falling[i] = y*(1-m/2+m*m/12), y*(m/2-m*m/6)
		case m < 700:
			odds := math.Expm1(m)
			ratio := m / odds
			t.value[i] += y * math.Log1p(1/odds)
			t.fall[i], t.falling[i] = y*ratio, y*ratio*(m+ratio-1)
		}
	}
}

func (cloglog) steepest() (failure, success float64) { return math.Inf(1), 1 }

func (cloglog) guess(dual, y float64) float64 {
	if y < 1 {
		return math.Log(max(dual+y, epsilon*y, tiny) / (1 - y/2))
	}
	// This nearly solves m/(exp(m) − 1) = −dual.
	l := max(-math.Log(tiny-dual), epsilon)
	return math.Log(l + math.Log1p(l))
}

func (cloglog) information(p float64) float64 {
	m := clamp(math.Exp(p), tiny, 700)
	return m * (m / math.Expm1(m))
}
