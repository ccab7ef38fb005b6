package prox_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/problems/prox"
)

const size = 5

func vector(random *rand.Rand, n int) []float64 {
	v, scale := make([]float64, n), math.Exp(random.NormFloat64())
	for i := range v {
		v[i] = scale * random.NormFloat64()
	}
	return v
}

func must(f prox.Function, err error) prox.Function {
	if err != nil {
		panic(err)
	}
	return f
}

func catalogue(random *rand.Rand) map[string]prox.Function {
	var singular mat.SymDense
	singular.SymOuterK(1, mat.NewDense(size, 3, vector(random, 3*size)))
	inf := math.Inf(1)
	return map[string]prox.Function{
		"L1":           prox.L1{Weight: 0.7},
		"squared L2":   prox.SquaredL2{Weight: 1.5},
		"zero":         prox.SquaredL2{},
		"L2":           prox.L2{Weight: 2},
		"group L1":     prox.GroupL1{Weight: 1.2, Groups: [][]int{{0, 3}, {1, 2}}},
		"box":          prox.Box{Lower: []float64{-1, 0, -inf, 2, -inf}, Upper: []float64{1, inf, 0.5, 2, inf}},
		"non-negative": prox.NonNegative{},
		"simplex":      prox.Simplex{Total: 2},
		"ball":         prox.Ball{Radius: 1.5},
		"shifted ball": prox.Ball{Center: vector(random, size), Radius: 1.5},
		"affine":       must(prox.Affine(mat.NewDense(2, size, vector(random, 2*size)), vector(random, 2))),
		"linear":       prox.Linear{Cost: vector(random, size)},
		"quadratic":    must(prox.Quadratic(&singular, vector(random, size))),
	}
}

// forAll checks a property of every function and every conjugate, at random points.
func forAll(t *testing.T, holds func(f prox.Function, x, y []float64, gamma float64) bool) {
	t.Helper()
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		x, y, gamma := vector(random, size), vector(random, size), math.Exp(1.5*random.NormFloat64())
		for name, f := range catalogue(random) {
			if !holds(f, x, y, gamma) {
				t.Fatalf("seed %d: it fails for %s", seed, name)
			}
			if !holds(prox.Conjugate(f), x, y, gamma) {
				t.Fatalf("seed %d: it fails for the conjugate of %s", seed, name)
			}
		}
	}
}

func proximal(f prox.Function, x []float64, gamma float64) []float64 {
	dst := make([]float64, len(x))
	floats.AddConst(math.NaN(), dst) // Prox must not read it.
	f.Prox(dst, x, gamma)
	return dst
}

func minus(x, y []float64) []float64 { return floats.SubTo(make([]float64, len(x)), x, y) }

func TestFirmlyNonexpansive(t *testing.T) {
	forAll(t, func(f prox.Function, x, y []float64, gamma float64) bool {
		moved, apart := minus(proximal(f, x, gamma), proximal(f, y, gamma)), minus(x, y)
		return floats.Dot(moved, moved) <= floats.Dot(moved, apart)+1e-10*floats.Dot(apart, apart)
	})
}

// p is the proximal point of x exactly when s = (x − p)/γ is a subgradient at p.
func TestSubgradientInequality(t *testing.T) {
	forAll(t, func(f prox.Function, x, y []float64, gamma float64) bool {
		p, other := proximal(f, x, gamma), proximal(f, y, 1)
		rise := floats.Dot(minus(x, p), minus(other, p)) / gamma
		return f.Value(other) >= f.Value(p)+rise-1e-7*(1+math.Abs(rise))
	})
}

func TestFenchelEquality(t *testing.T) {
	forAll(t, func(f prox.Function, x, _ []float64, gamma float64) bool {
		p := proximal(f, x, gamma)
		s := minus(x, p)
		floats.Scale(1/gamma, s)
		return math.Abs(f.Value(p)+f.ConjugateValue(s)-floats.Dot(p, s)) <= 1e-7*(1+math.Abs(f.Value(p)))
	})
}

func TestProxAllocatesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	dst, x := make([]float64, size), vector(random, size)
	for name, f := range catalogue(random) {
		conjugate := prox.Conjugate(f)
		if n := testing.AllocsPerRun(5, func() { f.Prox(dst, x, 2); conjugate.Prox(dst, x, 2) }); n != 0 {
			t.Errorf("%s: %g allocations", name, n)
		}
	}
}

func TestKnownPoints(t *testing.T) {
	dependent := mat.NewDense(3, 2, []float64{1, 1, 2, 2, 0, 0})
	uneven := mat.NewDense(2, 2, []float64{1e-15, 0, 0, 1})
	for name, c := range map[string]struct {
		f       prox.Function
		x, want []float64
	}{
		"L1":              {prox.L1{Weight: 1}, []float64{3, -1}, []float64{1, 0}},
		"L2":              {prox.L2{Weight: 1.25}, []float64{3, 4}, []float64{1.5, 2}},
		"L2 at zero":      {prox.L2{}, []float64{0, 0}, []float64{0, 0}},
		"box":             {prox.Box{Lower: []float64{0, 0}, Upper: []float64{1, 1}}, []float64{2, -1}, []float64{1, 0}},
		"non-negative":    {prox.NonNegative{}, []float64{2, -1}, []float64{2, 0}},
		"ball":            {prox.Ball{Center: []float64{1, 1}, Radius: 5}, []float64{7, 9}, []float64{4, 5}},
		"simplex":         {prox.Simplex{Total: 1}, []float64{0.6, -3, 1}, []float64{0.3, 0, 0.7}},
		"distant simplex": {prox.Simplex{Total: 1}, []float64{1e20, 1e20, 0}, []float64{0.5, 0.5, 0}},
		"dependent rows":  {must(prox.Affine(dependent, []float64{2, 4, 0})), []float64{1, -1}, []float64{2, 0}},
		"a tiny row":      {must(prox.Affine(uneven, []float64{3e-15, 4})), []float64{0, 0}, []float64{3, 4}},
		"no rows at all":  {must(prox.Affine(mat.NewDense(1, 2, nil), []float64{0})), []float64{1, 2}, []float64{1, 2}},
		"quadratic":       {must(prox.Quadratic(mat.NewSymDense(2, []float64{1, 1, 1, 1}), nil)), []float64{3, 2}, []float64{1, 0}},
		"twice conjugate": {prox.Conjugate(prox.Conjugate(prox.L1{Weight: 1})), []float64{3, -1}, []float64{1, 0}},
	} {
		if got := proximal(c.f, c.x, 2); !floats.EqualApprox(got, c.want, 1e-12) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	parallel, saddle := mat.NewDense(2, 2, []float64{1, 1, 2, 2}), mat.NewSymDense(2, []float64{1, 2, 2, 1})
	for name, build := range map[string]func() (prox.Function, error){
		"an empty set":        func() (prox.Function, error) { return prox.Affine(parallel, []float64{1, 2.0001}) },
		"a short side":        func() (prox.Function, error) { return prox.Affine(parallel, []float64{1}) },
		"not convex":          func() (prox.Function, error) { return prox.Quadratic(saddle, nil) },
		"a short linear term": func() (prox.Function, error) { return prox.Quadratic(mat.NewSymDense(2, nil), []float64{1}) },
	} {
		if _, err := build(); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

// The L1 norm shrinks each entry, and its conjugate clips it by the same amount.
func Example() {
	x, dst := []float64{3, -0.5, -2}, make([]float64, 3)
	f := prox.L1{Weight: 1}
	f.Prox(dst, x, 1)
	fmt.Println(dst)
	prox.Conjugate(f).Prox(dst, x, 1)
	fmt.Println(dst)
	// Output:
	// [2 0 -1]
	// [1 -0.5 -1]
}
