package loss

import "math"

var squaredFamily = register(Family{
	Name: "squared", Labels: Numbers, Location: true, Links: []Link{{Name: "identity"}},
	Distribution: &Distribution{
		Dispersed:     true,
		Constant:      func(_, weight, _ float64) float64 { return math.Log(weight) / 2 },
		LogLikelihood: func(t Totals) float64 { return t.Constant - t.Rows*(math.Log(2*math.Pi*t.Deviance/t.Rows)+1)/2 },
	},
	Quality:  Quality{"RMSE", func(loss float64) float64 { return math.Sqrt(2 * loss) }, "of variance explained"},
	Simulate: simulateNumber,
	build:    func(settings) Loss { return squared{} },
})

// squared has the residual as its dual.
type squared struct{}

func (squared) Outputs() int { return 1 }

func (squared) Start(s Sample) Start {
	return Start{Intercepts: []float64{-s.MeanOffset}, Exact: true, Loss: s.Unit * s.Unit, Curvature: 1}
}

func (squared) Predict(dst, linear []float64) []float64 { return append(dst, linear[0]) }

func (squared) Evaluate(b Block) (sum float64) {
	for i, p := range b.Prediction {
		r := p - b.Label[i]
		sum += weightOf(b.Weight, i) * r * r
		if b.Slope != nil {
			b.Slope[i] = r
		}
	}
	return sum / 2
}

func (squared) Conjugate(dual, label, weight []float64) (sum float64) {
	for i, u := range dual {
		sum += weight[i] * u * (u/2 + label[i])
	}
	return sum
}

func (squared) Curvature(dst, _, _ []float64, _, _ int) {
	for i := range dst {
		dst[i] = 1
	}
}

func (squared) Shift(dual, move, _ []float64) {
	for i := range dual {
		dual[i] += move[i]
	}
}

func (squared) Ascend(dual, prediction []float64, label, stiffness float64) {
	dual[0] += (prediction[0] - label - dual[0]) / (1 + stiffness)
}

// IsQuadratic reports whether the loss has the same curvature everywhere.
func IsQuadratic(l Loss) bool { return l == Loss(squared{}) }
