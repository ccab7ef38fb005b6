package loss

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

var _ = register(Family{
	Name: "multinomial", Labels: ManyClasses, Separable: true, Links: []Link{{"logit", "odds ratio"}},
	Distribution: &Distribution{LogLikelihood: undispersedLikelihood},
	Metrics:      []Metric{logLossMetric}, Quality: logLossQuality,
	Simulate: func(latent float64) float64 { return simulateClass(latent) + simulateClass(latent-0.8) },
	build:    func(s settings) Loss { return multinomial{s.classes} },
})

// multinomial has as dual the class probabilities, less one at the row's own class.
type multinomial struct{ classes int }

func (m multinomial) Outputs() int { return m.classes }

func (m multinomial) Start(s Sample) Start {
	start := Start{Exact: true, Loss: float64(m.classes), Curvature: 1}
	for _, share := range s.ClassShares {
		start.Intercepts = append(start.Intercepts, math.Log(share))
	}
	return start
}

func (multinomial) Predict(dst, linear []float64) []float64 { return softmax(dst, linear...) }

func softmax(dst []float64, scores ...float64) []float64 {
	first, top, total := len(dst), slices.Max(scores), 0.0
	for _, score := range scores {
		dst = append(dst, math.Exp(score-top))
		total += dst[len(dst)-1]
	}
	for i := first; i < len(dst); i++ {
		dst[i] /= total
	}
	return dst
}

func (m multinomial) row(values []float64, i int) []float64 {
	return values[i*m.classes : (i+1)*m.classes]
}

func (m multinomial) Evaluate(b Block) (sum float64) {
	b = b.withBuffers()
	for i, label := range b.Label {
		p, shifted := m.row(b.Prediction, i), m.row(b.Slope, i)
		top := slices.Max(p)
		for c := range p {
			shifted[c] = p[c] - top
		}
		b.Scratch[i] = shifted[int(label)]
	}
	linalg.Exp(b.Slope, b.Slope)
	for i, label := range b.Label {
		odds := m.row(b.Slope, i)
		own := odds[int(label)]
		odds[int(label)] = 0
		others := linalg.Sum(odds)
		sum += weightOf(b.Weight, i) * (math.Log1p(own-1+others) - b.Scratch[i])
		odds[int(label)] = -others
		share := 1 / (own + others)
		for c := range odds {
			odds[c] *= share
		}
	}
	return sum
}

func (m multinomial) Conjugate(dual, label, weight []float64) (sum float64) {
	p := slices.Clone(dual)
	for i, y := range label {
		m.row(p, i)[int(y)]++
	}
	logs := make([]float64, len(p))
	for j := range p {
		logs[j] = max(p[j], tiny)
	}
	linalg.Log(logs, logs)
	for i := range label {
		sum += weight[i] * linalg.Dot(m.row(p, i), m.row(logs, i))
	}
	return sum
}

func probability(dual []float64, label float64, class int) float64 {
	if class == int(label) {
		return max(dual[class]+1, 0)
	}
	return dual[class]
}

func (m multinomial) Curvature(dst, dual, label []float64, a, b int) {
	for i, y := range label {
		u := m.row(dual, i)
		if a == b {
			dst[i] = probability(u, y, a) * complement(u, y, a)
		} else {
			dst[i] = -probability(u, y, a) * probability(u, y, b)
		}
	}
}

// complement is one less a class's probability. Near one it is summed from the others, or
// rounding would leave the Hessian indefinite.
func complement(dual []float64, label float64, class int) (sum float64) {
	if p := probability(dual, label, class); p < 0.5 {
		return 1 - p
	}
	for other := range dual {
		if other != class {
			sum += probability(dual, label, other)
		}
	}
	return sum
}

func (m multinomial) Shift(dual, move, label []float64) {
	for i, y := range label {
		p, step := m.row(dual, i), m.row(move, i)
		p[int(y)]++
		mean := linalg.Dot(p, step)
		for c := range p {
			p[c] = max(p[c]*(1+step[c]-mean), 0)
		}
		toDual(p, y)
	}
}

// toDual turns unnormalised probabilities into a dual.
func toDual(p []float64, label float64) {
	share := 1 / linalg.Sum(p)
	for c := range p {
		p[c] *= share
	}
	p[int(label)]--
}

// Ascend solves log p + stiffness·p = target − ν for each class, with the normaliser ν found
// by Newton's method. It overwrites the prediction.
func (m multinomial) Ascend(dual, prediction []float64, label, stiffness float64) {
	const closeEnough = 1e-3 // the last step is applied to first order
	p, target := dual, prediction
	p[int(label)]++
	top := 0
	for c := range target {
		target[c] += stiffness * p[c]
		if target[c] > target[top] {
			top = c
		}
	}
	// The likeliest class has a probability between 1/classes and 1, which brackets ν.
	normaliser := func(p float64) float64 { return target[top] - stiffness*p - math.Log(p) }
	low, high := normaliser(1), normaliser(1/float64(m.classes))
	nu := normaliser(clamp(p[top], 1/float64(m.classes), 1))
	logStiffness := math.Log(stiffness)
	for range maxNewtonSteps {
		var total, sensitivity float64
		for c := range p {
			scaled := wrightOmega(target[c] - nu + logStiffness)
			p[c] = scaled / stiffness
			total += p[c]
			sensitivity += p[c] / (1 + scaled)
		}
		step := (total - 1) / sensitivity
		if math.Abs(step) < closeEnough {
			for c := range p {
				p[c] -= step * p[c] / (1 + stiffness*p[c])
			}
			break
		}
		nu = clamp(nu+step, low, high)
	}
	toDual(p, label)
}
