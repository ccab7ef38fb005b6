package loss

import "math"

const (
	// tiny makes x·log(x + tiny) zero at zero, and changes it nowhere else.
	tiny = 1e-300
	// epsilon is the spacing of numbers near one.
	epsilon        = 0x1p-52
	maxNewtonSteps = 50
)

func xLogX(x float64) float64 {
	if x <= 0 {
		return 0
	}
	return x * math.Log(x)
}

// wrightOmega solves w + log w = x, to a relative error of about 10⁻⁹.
func wrightOmega(x float64) float64 {
	var w float64
	switch {
	case x < -7:
		e := math.Exp(x)
		return e * (1 - e*(1-1.5*e))
	case x < 1:
		e := math.Exp(x)
		w = e / (1 + 0.7*e)
	default:
		w = x - math.Log(x)*(1-1/(x+1))
	}
	for range maxNewtonSteps {
		// Halley's step, relative to w.
		excess := (x - w - math.Log(w)) / (1 + w)
		w *= 1 + excess/(1-excess/(2*(1+w)))
		if math.Abs(excess) < 1e-3 {
			break
		}
	}
	return w
}
