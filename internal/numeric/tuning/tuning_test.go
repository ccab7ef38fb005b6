package tuning

import (
	"math"
	"testing"
)

func TestNormIsJustAboveTheTruth(t *testing.T) {
	// Differences of neighbours: the largest singular values crowd together, which is the slow case.
	const n = 2000
	mul := func(dst, x []float64) {
		for i := range dst {
			dst[i] = x[i+1] - x[i]
		}
	}
	mulTrans := func(dst, y []float64) {
		clear(dst)
		for i, v := range y {
			dst[i+1] += v
			dst[i] -= v
		}
	}
	if got, want := Norm(mul, mulTrans, n-1, n), 2*math.Cos(math.Pi/(2*n)); got < want || got > 1.011*want {
		t.Errorf("got %g, want a little over %g", got, want)
	}
}

func TestLipschitz(t *testing.T) {
	rotation := func(dst, x []float64) { dst[0], dst[1], dst[2] = 3*x[1]+7, -3*x[0], x[2] }
	if got := Lipschitz(rotation, make([]float64, 3)); got < 3 || got > 3.31 {
		t.Errorf("got %g, want a little over 3", got)
	}
	if got := Lipschitz(func(dst, _ []float64) { dst[0] = 5 }, []float64{1}); got != 1 {
		t.Errorf("got %g for a constant, want 1", got)
	}
}

func TestRebalanceWithin(t *testing.T) {
	for _, c := range []struct{ gamma, numerator, denominator, want float64 }{
		{1, 4, 1, 2}, {1, 1, 0, 10}, {1, 0, 1, 0.1}, {3, 0, 0, 3}, {widestDrift, 1, 0, widestDrift},
	} {
		if got := RebalanceWithin(1, c.gamma, c.numerator, c.denominator); math.Abs(got/c.want-1) > 1e-12 {
			t.Errorf("%+v: got %g", c, got)
		}
	}
}
