package linalg

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRoundedKeepsSevenDigitsAtAnyScale(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var r Rounded
	for _, n := range []int{longVector + 13, 5, longVector} {
		for _, size := range []float64{1, 1e-120, 1e120, 0} {
			x, y, sum := make([]float64, n), make([]float64, n), make([]float64, n)
			for i := range x {
				x[i], y[i] = size*(1+random.Float64()), 1+random.Float64()
			}
			r.Set(x)
			r.AddTo(sum, 3)
			near := func(got, want float64) bool { return math.Abs(got-want) <= 1e-7*want }
			if got, want := r.Dot(y), Dot(x, y); !near(got, want) {
				t.Errorf("%d entries of size %g: the product is %g, not %g", n, size, got, want)
			}
			if got, want := r.Part(1, 4).Dot(y[1:]), Dot(x[1:4], y[1:]); !near(got, want) {
				t.Errorf("%d entries of size %g: a part's product is %g, not %g", n, size, got, want)
			}
			for i, want := range x {
				if !near(r.At(i), want) || !near(sum[i], 3*want) {
					t.Fatalf("%d entries: entry %d is %g and three times it %g, from %g", n, i, r.At(i), sum[i], want)
				}
			}
		}
	}
}
