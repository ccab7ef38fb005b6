package loss

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Smoothed is a [Piecewise] loss with a logarithmic barrier on the range of its dual. Of the
// residual r it is the largest u·r + gap·log(1 − v²), where v is u's place in that range, from
// −1 to 1. So it lies below the loss, and its slopes are duals of the loss.
//
// A rounded loss is smooth enough as it is, and keeps its value.
type Smoothed struct {
	exact Piecewise
	gap   float64
}

// Smoothed returns the loss under a barrier that leaves a duality gap of about gap.
func (l Piecewise) Smoothed(gap float64) Smoothed { return Smoothed{l, gap} }

// Evaluate returns the weighted sum of the block's losses, and sets each row's curvature.
// The block must have its Slope and Scratch.
func (l Smoothed) Evaluate(b Block, curvature []float64) (sum float64) {
	if l.exact.rounded {
		// Outside the parabola, a little of the curvature of the one through the same point
		// keeps the Hessian definite.
		const outside = 0.05
		sum = l.exact.Evaluate(b)
		for i, p := range b.Prediction {
			kink, _, radius := l.exact.row(b.Label[i])
			if curvature[i] = 1; math.Abs(p-kink) > radius {
				curvature[i] = outside * radius / math.Abs(p-kink)
			}
		}
		return sum
	}
	logs := b.Scratch
	for i, p := range b.Prediction {
		kink, middle, radius := l.exact.row(b.Label[i])
		r, mu := p-kink, l.gap/radius
		distance := math.Sqrt(r*r + mu*mu)
		t := mu + distance
		b.Slope[i], curvature[i], logs[i] = middle+radius*r/t, l.gap/(t*distance), 2*mu/t // 1 − v²
		sum += weightOf(b.Weight, i) * b.Slope[i] * r
	}
	linalg.Log(logs, logs)
	for i, log := range logs {
		sum += weightOf(b.Weight, i) * l.gap * log
	}
	return sum
}
