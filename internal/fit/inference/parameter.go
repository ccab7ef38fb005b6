package inference

import (
	"math"

	"github.com/kedge/kedge/internal/cluster"
)

// parameterScore holds the derivatives of the log-likelihood in the family's parameter.
type parameterScore struct {
	First, Second float64
	// Labels is the weighted sum of the labels.
	Labels, Weight float64
}

func (s *Responder) scoreParameter(p Point) (sum parameterScore, err error) {
	estimator := s.Family.Parameter.Estimator
	if estimator == nil || !s.Family.Parameter.Allows(p.Parameter) {
		return sum, cluster.ErrShape
	}
	err = s.pass(p, func(b *block) {
		for i, weight := range b.Weight {
			first, second := estimator.Score(p.Parameter, b.Label[i], b.Prediction[i])
			sum.First, sum.Second = sum.First+weight*first, sum.Second+weight*second
			sum.Labels, sum.Weight = sum.Labels+weight*b.Label[i], sum.Weight+weight
		}
	})
	return sum, err
}

// EstimateParameter returns the most likely value of the family's parameter, given the point's
// predictions, by Newton's method on its logarithm. It says if that is the largest allowed.
func EstimateParameter(link *cluster.Link, p Point, largest func(meanLabel float64) float64) (value float64, atLargest bool, err error) {
	const (
		longestStep = 3
		smallest    = 1e-12
	)
	low, high := math.Log(smallest), math.Inf(1)
	for range maxNewtonSteps {
		score, err := askScore.Ask(link, p)
		if err != nil {
			return 0, false, err
		}
		at, limit := math.Log(p.Parameter), largest(score.Labels/score.Weight)
		if score.First > 0 && p.Parameter >= limit {
			return p.Parameter, true, nil
		}
		if score.First > 0 {
			low = at
		} else {
			high = at
		}
		step := math.Copysign(longestStep, score.First)
		if curvature := score.First + p.Parameter*score.Second; curvature < 0 {
			step = max(-longestStep, min(-score.First/curvature, longestStep))
		}
		if at+step < low || at+step > high {
			step = (low+high)/2 - at
		}
		// The error after a step is about its square.
		if p.Parameter = min(p.Parameter*math.Exp(step), limit); step*step < 1e-8 {
			break
		}
	}
	return p.Parameter, false, nil
}
