package cg

import (
	"errors"
	"math"
	"slices"
	"testing"
)

// diagonal is a diagonal matrix, with the given guess at its inverse.
type diagonal struct {
	entries, inverse []float64
	failure          error
}

func times(a, x []float64) (product []float64) {
	for i := range x {
		product = append(product, a[i]*x[i])
	}
	return product
}

func (d diagonal) Multiply(x []float64) ([]float64, error) { return times(d.entries, x), d.failure }
func (d diagonal) Precondition(r []float64) []float64      { return times(d.inverse, r) }

func exactly(it Iterate) bool { return it.Error < 1e-26 || it.Steps == 20 }

func TestStepsEqualDistinctEigenvalues(t *testing.T) {
	entries, b := []float64{1, 4, 4, 9, 0}, []float64{1, 2, -4, 3, 0}
	for steps, inverse := range map[int][]float64{3: {1, 1, 1, 1, 1}, 1: {1, 0.25, 0.25, 1.0 / 9, 1}} {
		it, err := Solve(diagonal{entries: entries, inverse: inverse}, b, exactly)
		near := func(a, b float64) bool { return math.Abs(a-b) < 1e-13 }
		if err != nil || it.Steps != steps || !slices.EqualFunc(it.X, []float64{1, 0.5, -1, 1.0 / 3, 0}, near) || !near(it.Decrease, 3.5) {
			t.Errorf("got %+v and error %v, want %d steps", it, err, steps)
		}
	}
}

func TestNoStepIsTakenAlongAFlatDirection(t *testing.T) {
	it, err := Solve(diagonal{entries: []float64{0}, inverse: []float64{1}}, []float64{1}, exactly)
	if err != nil || it.X[0] != 0 || it.Steps != 1 {
		t.Errorf("got %+v and error %v", it, err)
	}
}

func TestAFailedProductEndsTheSolve(t *testing.T) {
	failure := errors.New("lost")
	if _, err := Solve(diagonal{[]float64{1}, []float64{1}, failure}, []float64{1}, exactly); !errors.Is(err, failure) {
		t.Errorf("got error %v", err)
	}
}
