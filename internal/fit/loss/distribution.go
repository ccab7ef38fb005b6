package loss

import "math"

// Distribution is what standard errors need to know of a family whose loss is half the
// deviance of a distribution of the label.
type Distribution struct {
	// Dispersed is set if the variance has a free factor, which is estimated. Otherwise it is 1.
	Dispersed bool
	// Constant is the part of a row's weighted log-likelihood that no prediction changes, or
	// NaN for a label that cannot occur. Nil means zero.
	Constant func(label, weight, parameter float64) float64
	// LogLikelihood is nil if there is none to report.
	LogLikelihood func(Totals) float64
}

// Totals are sums over the rows that have a positive weight.
type Totals struct{ Rows, Weight, Deviance, Constant float64 }

func undispersedLikelihood(t Totals) float64 { return t.Constant - t.Deviance/2 }

// Estimator finds the most likely value of a positive parameter.
type Estimator struct {
	// Score returns the first two derivatives of a row's log-likelihood in the parameter.
	Score func(parameter, label, prediction float64) (first, second float64)
	// Largest stands in for infinity, and AtLargest tells the user when it is the estimate.
	Largest   func(meanLabel float64) float64
	AtLargest string
}

// Information sets dst to entry (a, b) of each row's expected Hessian, for a block that the
// loss has evaluated. Where no distribution says what to expect, it is the Hessian itself.
func Information(l Loss, dst []float64, rows Block, a, b int) {
	switch l := l.(type) {
	case smooth:
		for i, p := range rows.Prediction {
			dst[i] = l.information(p)
		}
	case Piecewise:
		for i, u := range rows.Slope {
			if dst[i] = 0; u > l.low && u < l.high {
				dst[i] = 1
			}
		}
	default: // under a canonical link, the Hessian does not depend on the label
		l.Curvature(dst, rows.Slope, rows.Label, a, b)
	}
}

func logGamma(x float64) float64 {
	value, _ := math.Lgamma(x)
	return value
}

// logFactorial is NaN for a number that is not a count.
func logFactorial(count float64) float64 {
	if count != math.Trunc(count) {
		return math.NaN()
	}
	return logGamma(count + 1)
}
