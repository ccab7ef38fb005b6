package penalty

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// instance is g(w) + ½‖Aw − b‖², with every kind of term and correlated columns.
type instance struct {
	*Penalty
	random *rand.Rand
	a      *mat.Dense
	b      []float64
}

func newInstance(seed uint64) instance {
	random := rand.New(rand.NewPCG(seed, 7))
	sometimes := func(x, otherwise float64) float64 {
		if random.IntN(2) == 0 {
			return x
		}
		return otherwise
	}
	p := &Penalty{Outputs: 1 + random.IntN(2), Terms: make([]Term, 9)}
	for j := range p.Terms {
		p.Terms[j] = Term{
			L1: sometimes(random.Float64(), 0), L2: sometimes(sometimes(random.Float64(), 0), 0),
			Lower: sometimes(sometimes(0, random.Float64()-0.8), math.Inf(-1)), Upper: sometimes(0.2+random.Float64(), math.Inf(1)),
		}
	}
	if seed%2 == 0 {
		p.Groups = [][]int32{{0, 3, 4}, {7}}
		for _, j := range slices.Concat(p.Groups...) {
			p.Terms[j].Group = 0.1 + 2*random.Float64()
		}
	}
	n := p.Dimension()
	in := instance{Penalty: p, random: random, a: mat.NewDense(n+5, n, nil)}
	independence := math.Pow(10, -2*random.Float64())
	for i := range n + 5 {
		common := random.NormFloat64()
		for j := range n {
			in.a.Set(i, j, common+independence*random.NormFloat64())
		}
		in.b = append(in.b, 2*random.NormFloat64())
	}
	return in
}

func (in instance) somewhere() []float64 {
	w := make([]float64, in.Dimension())
	for i := range w {
		w[i] = in.random.NormFloat64()
	}
	in.Project(w)
	return w
}

// loss returns the least-squares term with its slope.
func (in instance) loss(w []float64) (value float64, slope []float64) {
	var residual, gradient mat.VecDense
	residual.MulVec(in.a, mat.NewVecDense(len(w), w))
	residual.SubVec(&residual, mat.NewVecDense(len(in.b), in.b))
	gradient.MulVec(in.a.T(), &residual)
	return mat.Dot(&residual, &residual) / 2, gradient.RawVector().Data
}

func (in instance) solve() []float64 {
	var metric mat.Dense
	metric.Mul(in.a.T(), in.a)
	w := in.somewhere()
	_, slope := in.loss(w)
	in.Argmin(w, slope, metric.RawMatrix().Data)
	return w
}

func TestProxBeatsEveryNeighbour(t *testing.T) {
	for seed := range uint64(200) {
		in := newInstance(seed)
		n := in.Dimension()
		w, linear, metric := make([]float64, n), make([]float64, n), make([]float64, n)
		for i := range w {
			linear[i], metric[i] = 2*in.random.NormFloat64(), math.Exp(2*in.random.NormFloat64())
		}
		in.prox(w, linear, metric)
		objective := func(x []float64) (sum float64) {
			for i := range x {
				sum += x[i] * (metric[i]*x[i]/2 - linear[i])
			}
			return sum + in.Value(x)
		}
		for range 100 {
			other := slices.Clone(w)
			for range 1 + in.random.IntN(3) {
				other[in.random.IntN(n)] += 1e-4 * in.random.NormFloat64()
			}
			in.Project(other)
			if objective(other) < objective(w)-1e-11 {
				t.Fatalf("seed %d: %v is better than %v", seed, other, w)
			}
		}
	}
}

// The bound meets the objective only if both Argmin and LowerBound are right.
func TestArgminMeetsTheLowerBound(t *testing.T) {
	for seed := range uint64(300) {
		in := newInstance(seed)
		w := in.solve()
		value, slope := in.loss(w)
		bound, leak := in.LowerBound(value-floats.Dot(slope, w), slope, w, 1)
		if gap := value + in.Value(w) - bound; math.Abs(gap) > 1e-6*value || leak.Value > 1e-6*value {
			t.Errorf("seed %d: gap %g, leak %g", seed, gap, leak)
		}
	}
}

func TestLowerBoundHoldsFarFromTheOptimum(t *testing.T) {
	positive := 0
	for seed := range uint64(300) {
		in := newInstance(seed)
		for j := range in.Terms {
			in.Terms[j].L1 += 0.05 // so that no direction is free
		}
		best := in.solve()
		optimum, _ := in.loss(best)
		optimum += in.Value(best)
		w := in.somewhere()
		floats.Scale(0.01, w)
		floats.Add(w, best)
		value, slope := in.loss(w)
		bound, leak := in.LowerBound(value-floats.Dot(slope, w), slope, w, 1)
		if bound > optimum || leak.Slope != 0 {
			t.Errorf("seed %d: bound %g with leak %g, but the optimum is %g", seed, bound, leak, optimum)
		}
		if bound > 0 {
			positive++
		}
	}
	if positive < 250 {
		t.Errorf("only %d bounds said anything", positive)
	}
}

func TestViolationTellsWhatLeavesZero(t *testing.T) {
	for seed := range uint64(200) {
		in := newInstance(seed)
		for j := range in.Terms {
			in.Terms[j].Lower = min(in.Terms[j].Lower, 0)
		}
		slope, w := in.somewhere(), make([]float64, in.Dimension())
		pressure := in.Violation(slope)
		floats.Scale(-1, slope)
		in.prox(w, slope, slices.Repeat([]float64{1}, len(w)))
		norms := in.groupNorms(w)
		for j := range in.Terms {
			moved := norms[j] > 0 || floats.Norm(in.column(w, j), 1) > 0
			if in.Terms[j].Sparse() && moved != (pressure[j] > 1) {
				t.Errorf("seed %d: column %d has pressure %g, and moved is %v", seed, j, pressure[j], moved)
			}
		}
	}
}

func TestNewtonStepsGetPastACoefficientThatIsAHairFromZero(t *testing.T) {
	lasso := Free()
	lasso.L1 = 1
	// Two nearly equal columns. The step would trade a great deal of the first for the second.
	q := quadratic{
		Penalty: &Penalty{Outputs: 1, Terms: []Term{lasso, lasso}}, n: 2,
		w: []float64{1e-30, 1}, slope: []float64{-1.25, -1.5}, metric: []float64{1, 1 - 1e-14, 1 - 1e-14, 1},
	}
	if _, exact := q.polish(); !exact || q.w[0] != 0 || math.Abs(q.w[1]-1.5) > 1e-12 {
		t.Errorf("reached %v, exact %v; want [0 1.5]", q.w, exact)
	}
}
