package inference

import (
	"slices"
	"testing"
)

func TestCoarseBinsHaveEnoughRows(t *testing.T) {
	rows := []int{1, 0, 1, 1, 5, 0, 2, 2, 0, 1, 1}
	h := histogram{Weight: []float64{1, 0, 1, 1, 5, 0, 2, 2, 0, 1, 1}, Predicted: make([]float64, len(rows)), Observed: []float64{1, 0, 0, 1, 2, 0, 1, 0, 0, 1, 1}}
	h.coarsen(rows, 3)
	if !slices.Equal(h.Weight, []float64{0, 3, 0, 0, 5, 0, 0, 6, 0, 0, 0}) || !slices.Equal(h.Observed, []float64{0, 2, 0, 0, 2, 0, 0, 3, 0, 0, 0}) {
		t.Errorf("got %+v", h)
	}
}
