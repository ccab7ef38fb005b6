package penalty

import (
	"context"
	"math"
)

// Prox sets w to the minimiser of g(w) + ½·Σ metricⱼ·wⱼ² − linear·w. It never fails.
func (p *Penalty) Prox(_ context.Context, w, linear, metric []float64) error {
	p.prox(w, linear, metric)
	return nil
}

// prox allows zeros in the metric, where a coordinate that nothing holds back becomes infinite.
func (p *Penalty) prox(w, linear, metric []float64) {
	for j := range p.Terms {
		term := &p.Terms[j]
		for i := j * p.Outputs; i < (j+1)*p.Outputs; i++ {
			w[i] = term.argmin(linear[i], metric[i])
		}
	}
	for _, group := range p.Groups {
		p.proxGroup(w, linear, metric, group)
	}
}

func (t *Term) argmin(linear, metric float64) float64 {
	pull := softThreshold(linear, t.L1)
	if pull == 0 {
		return t.clamp(0)
	}
	return t.clamp(pull / (metric + t.L2))
}

// proxGroup uses that, at a solution of norm ρ, the group's norm acts as a further L2 weight
// of Group²/ρ. The norm that such a weight produces, divided by ρ, falls as ρ grows; the
// solution is where it is one, or at zero if it never is.
func (p *Penalty) proxGroup(w, linear, metric []float64, group []int32) {
	const (
		smallestNorm = 1e-100
		largestNorm  = 1e100
	)
	ratio := func(rho float64) float64 {
		for _, j := range group {
			term := &p.Terms[j]
			for i := int(j) * p.Outputs; i < int(j+1)*p.Outputs; i++ {
				w[i] = term.argmin(linear[i], metric[i]+term.Group*term.Group/rho)
			}
		}
		return p.norm(w, group) / rho
	}
	atZero := ratio(smallestNorm)
	if atZero <= 1 {
		for _, j := range group {
			clear(p.column(w, int(j)))
		}
		return
	}
	// Without the group's norm the solution is only larger, which bounds ρ.
	high := min(ratio(largestNorm)*largestNorm, largestNorm)
	// The reciprocal of the ratio is linear in ρ for a uniform metric, and close otherwise.
	ratio(falsePosition(func(rho float64) float64 { return 1/ratio(rho) - 1 }, smallestNorm, 1/atZero-1, high))
}

// falsePosition finds the root of an increasing function between low and high, by the
// Illinois rule.
func falsePosition(f func(float64) float64, low, atLow, high float64) float64 {
	const maxSteps = 200
	atHigh := f(high)
	var lastSide float64
	for range maxSteps {
		if atHigh <= 0 {
			break
		}
		x := low - atLow*(high-low)/(atHigh-atLow)
		value := f(x)
		if math.Abs(value) < 1e-15 || x <= low || x >= high {
			return x
		}
		if value > 0 {
			high, atHigh = x, value
			if lastSide > 0 {
				atLow /= 2
			}
		} else {
			low, atLow = x, value
			if lastSide < 0 {
				atHigh /= 2
			}
		}
		lastSide = value
	}
	return high
}
