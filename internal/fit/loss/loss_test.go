package loss

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// choice implements Options.
type choice struct {
	name, link string
	parameter  float64
}

func (c choice) Family() (name, link string, parameter float64) { return c.name, c.link, c.parameter }

// example is a loss with its formula as the manual gives it.
type example struct {
	choice
	formula func(p []float64, y float64) float64
}

func anyNumber(r *rand.Rand) float64 { return 3 * r.NormFloat64() }

var examples = []example{
	{choice{name: "squared"}, func(p []float64, y float64) float64 { return (p[0] - y) * (p[0] - y) / 2 }},
	{choice{name: "logistic"}, func(p []float64, y float64) float64 { return math.Log(1 + math.Exp(-(2*y-1)*p[0])) }},
	{choice{name: "hinge"}, func(p []float64, y float64) float64 { return max(0, 1-(2*y-1)*p[0]) }},
	{choice{"quantile", "", 0.8}, func(p []float64, y float64) float64 { return max(-0.8*(p[0]-y), 0.2*(p[0]-y)) }},
	{choice{name: "poisson"}, func(p []float64, y float64) float64 { return math.Exp(p[0]) - y*p[0] + xLogX(y) - y }},
	{choice{"huber", "", 2}, func(p []float64, y float64) float64 {
		if r := math.Abs(p[0] - y); r > 2 {
			return 2 * (r - 1)
		}
		return (p[0] - y) * (p[0] - y) / 2
	}},
	{choice{name: "multinomial"}, func(p []float64, y float64) float64 { return floats.LogSumExp(p) - p[int(y)] }},
	{choice{name: "gamma"}, func(p []float64, y float64) float64 { return y/math.Exp(p[0]) - math.Log(y/math.Exp(p[0])) - 1 }},
	tweedieExample(1.5), tweedieExample(1.02), tweedieExample(1.97),
	negativeBinomialExample(0.01), negativeBinomialExample(30),
	binomialExample("logit", func(p float64) (float64, float64) { return -math.Log1p(math.Exp(p)), -math.Log1p(math.Exp(-p)) }),
	binomialExample("probit", func(p float64) (float64, float64) {
		return math.Log(distuv.UnitNormal.CDF(-p)), math.Log(distuv.UnitNormal.CDF(p))
	}),
	binomialExample("cloglog", func(p float64) (float64, float64) { return -math.Exp(p), math.Log(-math.Expm1(-math.Exp(p))) }),
}

func tweedieExample(power float64) example {
	return example{choice{"tweedie", "", power}, func(p []float64, y float64) float64 {
		mean := math.Exp(p[0])
		return math.Pow(y, 2-power)/((1-power)*(2-power)) - y*math.Pow(mean, 1-power)/(1-power) + math.Pow(mean, 2-power)/(2-power)
	}}
}

func negativeBinomialExample(theta float64) example {
	return example{choice{"negative-binomial", "", theta}, func(p []float64, y float64) float64 {
		return xLogX(y) - y*p[0] - (y+theta)*math.Log((y+theta)/(math.Exp(p[0])+theta))
	}}
}

func binomialExample(link string, logs func(float64) (failure, success float64)) example {
	return example{choice{"binomial", link, 0}, func(p []float64, y float64) float64 {
		failure, success := logs(p[0])
		return xLogX(y) + xLogX(1-y) - y*success - (1-y)*failure
	}}
}

// The other tests run over the examples, so this one makes them cover the registry.
func TestEveryFamilyAndLinkHasAnExample(t *testing.T) {
	for _, f := range Families() {
		links := f.Links
		if len(links) < 2 {
			links = []Link{{}}
		}
		for _, link := range links {
			if !slices.ContainsFunc(examples, func(e example) bool { return e.name == f.Name && e.link == link.Name }) {
				t.Errorf("add the formula of %s %s to the examples", f.Name, link.Name)
			}
		}
		if f.Quality.Of == nil || f.Parameter.Name != "" && (f.Parameter.Help == "" || f.Parameter.Advice == "") {
			t.Errorf("%s lacks some of its wording", f.Name)
		}
	}
}

type sample struct {
	example
	Loss
	random     *rand.Rand
	prediction []float64
	label      []float64
}

func (s sample) at(prediction []float64) (value float64, slope []float64) {
	slope = make([]float64, len(prediction))
	return s.Evaluate(Block{Prediction: prediction, Label: s.label, Slope: slope}), slope
}

func (s sample) somewhere() []float64 {
	prediction := make([]float64, s.Outputs())
	for c := range prediction {
		prediction[c] = anyNumber(s.random)
	}
	return prediction
}

func forSamples(t *testing.T, check func(*testing.T, sample)) {
	t.Helper()
	for _, e := range examples {
		t.Run(e.name+" "+e.link, func(t *testing.T) {
			s := sample{example: e, Loss: New(e, 4), random: rand.New(rand.NewPCG(3, 4))}
			for range 300 {
				s.prediction, s.label = s.somewhere(), []float64{Named(e.name).Simulate(anyNumber(s.random))}
				check(t, s)
			}
		})
	}
}

func near(a, b, tolerance float64) bool { return math.Abs(a-b) <= tolerance*(1+math.Abs(b)) }

func TestValuesFollowTheFormulas(t *testing.T) {
	forSamples(t, func(t *testing.T, s sample) {
		got := s.Evaluate(Block{Prediction: s.prediction, Label: s.label, Weight: []float64{3}})
		if want := 3 * s.formula(s.prediction, s.label[0]); !near(got, want, 1e-11) {
			t.Fatalf("loss(%v, %v) = %g, want %g", s.prediction, s.label, got, want)
		}
	})
}

// Every certificate rests on Fenchel's inequality, and on its being tight at the slope.
func TestConjugatesGiveTangents(t *testing.T) {
	forSamples(t, func(t *testing.T, s sample) {
		value, dual := s.at(s.prediction)
		cut := func(p []float64) float64 { return floats.Dot(dual, p) - s.Conjugate(dual, s.label, []float64{1}) }
		if !near(cut(s.prediction), value, 1e-9) {
			t.Fatalf("the cut is %g where the loss is %g", cut(s.prediction), value)
		}
		s.Shift(dual, s.somewhere(), s.label)
		elsewhere := s.somewhere()
		floats.Scale(10, elsewhere)
		if other, _ := s.at(elsewhere); !(cut(elsewhere) <= other+1e-9*(1+other)) {
			t.Fatalf("the cut of %v is %g, above the loss %g", dual, cut(elsewhere), other)
		}
	})
}

func TestCurvatureAndShiftAreTheDerivativeOfTheSlope(t *testing.T) {
	const step = 1e-6
	forSamples(t, func(t *testing.T, s sample) {
		_, dual := s.at(s.prediction)
		b := s.random.IntN(s.Outputs())
		move := make([]float64, s.Outputs())
		move[b] = step
		shifted := slices.Clone(dual)
		s.Shift(shifted, move, s.label)
		floats.Add(move, s.prediction)
		_, moved := s.at(move)
		_, piecewise := s.Loss.(Piecewise)
		for a := range dual {
			curvature := []float64{0}
			s.Curvature(curvature, dual, s.label, a, b)
			if !near((shifted[a]-dual[a])/step, curvature[0], 1e-5) || !piecewise && !near((moved[a]-dual[a])/step, curvature[0], 1e-5) {
				t.Fatalf("curvature (%d, %d) is %g, but %v moves to %v and shifts to %v", a, b, curvature[0], dual, moved, shifted)
			}
		}
	})
}

func TestAscendReachesTheSlopeAtTheMovedPrediction(t *testing.T) {
	forSamples(t, func(t *testing.T, s sample) {
		_, dual := s.at(s.somewhere())
		stiffness := math.Exp(3 * s.random.NormFloat64())
		for range 3 { // each call refines the last
			before := slices.Clone(dual)
			s.Ascend(dual, slices.Clone(s.prediction), s.label[0], stiffness)
			floats.AddScaled(s.prediction, stiffness, floats.SubTo(before, before, dual))
		}
		value, _ := s.at(s.prediction)
		if gap := value + s.Conjugate(dual, s.label, []float64{1}) - floats.Dot(dual, s.prediction); !near(gap, 0, 1e-8) {
			t.Fatalf("dual %v leaves the gap %g at %v, with stiffness %g", dual, gap, s.prediction, stiffness)
		}
	})
}

func TestWildPredictionsStayFinite(t *testing.T) {
	forSamples(t, func(t *testing.T, s sample) {
		floats.Scale(1e6, s.prediction)
		value, dual := s.at(s.prediction)
		if sum := value + floats.Sum(dual) + s.Conjugate(dual, s.label, []float64{1}); math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Fatalf("at %v the loss is %g with slope %v", s.prediction, value, dual)
		}
	})
}

func TestBlocksGiveWhatTheirRowsDo(t *testing.T) {
	const rows = 3*chunk + 5
	for _, e := range examples {
		s := sample{example: e, Loss: New(e, 4), random: rand.New(rand.NewPCG(5, 6))}
		var block Block
		var value, conjugate float64
		for range rows {
			s.prediction, s.label = s.somewhere(), []float64{Named(e.name).Simulate(anyNumber(s.random))}
			own, dual := s.at(s.prediction)
			weight := s.random.Float64()
			value, conjugate = value+weight*own, conjugate+s.Conjugate(dual, s.label, []float64{weight})
			block.Prediction, block.Label, block.Weight = append(block.Prediction, s.prediction...), append(block.Label, s.label...), append(block.Weight, weight)
		}
		block.Slope = make([]float64, len(block.Prediction))
		if !near(s.Evaluate(block), value, 1e-12) || !near(s.Conjugate(block.Slope, block.Label, block.Weight), conjugate, 1e-12) {
			t.Errorf("%v: a block's sums are not those of its rows", e.choice)
		}
	}
}

// Far from the label, and at the ends of the duals' range, a cut must still lie below the loss.
func TestExtremeDualsGiveValidCuts(t *testing.T) {
	forSamples(t, func(t *testing.T, s sample) {
		floats.Scale(5, s.prediction)
		value, dual := s.at(s.prediction)
		for range 2 {
			conjugate := s.Conjugate(dual, s.label, []float64{1})
			if cut := floats.Dot(dual, s.prediction) - conjugate; !(cut <= value+1e-12*(1+value+math.Abs(conjugate))) || conjugate > 1e90 {
				t.Fatalf("at %v for the label %v, the cut of %v is %g and the loss %g", s.prediction, s.label, dual, cut, value)
			}
			s.Shift(dual, floats.ScaleTo(s.somewhere(), 1e3, s.somewhere()), s.label)
		}
	})
}

func TestStartAndInformationFitTheMean(t *testing.T) {
	const mean = 0.3
	for _, e := range examples {
		if family := Named(e.name); family.Distribution == nil || family.Labels.Classes() || family.Location {
			continue
		}
		l := New(e, 0)
		rows := Block{Prediction: l.Start(Sample{Mean: mean}).Intercepts, Label: []float64{mean}, Slope: []float64{1}}
		value, curvature, information := l.Evaluate(rows), []float64{0}, []float64{0}
		l.Curvature(curvature, rows.Slope, rows.Label, 0, 0)
		Information(l, information, rows, 0, 0)
		if predicted := l.Predict(nil, rows.Prediction); !near(predicted[0], mean, 1e-12) || !near(value, 0, 1e-12) || !near(information[0], curvature[0], 1e-6) {
			t.Errorf("%v predicts %v at the loss %g, with information %v and curvature %v", e.choice, predicted, value, information, curvature)
		}
	}
}

func TestThetaScoreDifferentiatesTheLikelihood(t *testing.T) {
	family := Named("negative-binomial")
	for _, theta := range []float64{0.05, 2, 300} {
		for _, y := range []float64{0, 1, 40} {
			likelihood := func(theta float64) float64 {
				rows := Block{Prediction: []float64{1.5}, Label: []float64{y}}
				return family.Distribution.Constant(y, 1, theta) - New(choice{family.Name, "", theta}, 0).Evaluate(rows)
			}
			h := 1e-3 * theta
			above, at, below := likelihood(theta+h), likelihood(theta), likelihood(theta-h)
			first, second := thetaScore(theta, y, 1.5)
			if !near(theta*first, (above-below)/2e-3, 1e-4) || !near(theta*theta*second, (above-2*at+below)/1e-6, 1e-4) {
				t.Errorf("at θ = %g and y = %g, the derivatives are %g and %g", theta, y, first, second)
			}
		}
	}
}
