package problemfile

import (
	"errors"
	"fmt"
	"iter"
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/ui/display"
)

const (
	// maxSize bounds a dimension that a file merely declares.
	maxSize = 2_000_000
	// maxNumber keeps products of a few numbers finite.
	maxNumber = 1e50
)

// matrix is a matrix as a file gives it. It is never empty.
type matrix struct {
	linalg.Matrix
	rowLabels, columnLabels []string
}

// parseMatrix reads Matrix Market or CSV. Only bounds may be infinite.
func parseMatrix(text string, bounds bool) (*matrix, error) {
	if isMarket(text) {
		return parseMarket(text, bounds)
	}
	return parseCSV(text, bounds)
}

func checkNumber(v float64, bound bool) error {
	switch {
	case math.IsNaN(v):
		return errors.New("NaN is not a number: give a value")
	case math.Abs(v) > maxNumber && (!bound || !math.IsInf(v, 0)):
		return fmt.Errorf("%g is too large: use numbers of size at most %g", v, maxNumber)
	}
	return nil
}

// checkLabels refuses names that could not tell values apart.
func checkLabels(labels []string) error {
	seen := make(map[string]bool, len(labels))
	for _, label := range labels {
		if seen[label] {
			return fmt.Errorf("the name %s appears twice: give each its own", quote(label))
		}
		seen[label] = true
	}
	return nil
}

func quote(text string) string { return `"` + display.Clip(text, 40) + `"` }

func unknowns(n int) string { return display.Count(n, "unknown") }

// vector returns the entries of a matrix with one row or one column, and otherwise nil.
func (m *matrix) vector() []float64 {
	rows, cols := m.Dims()
	if rows > 1 && cols > 1 {
		return nil
	}
	v := make([]float64, rows*cols)
	for e := range nonzeros(m) {
		v[e.Row+e.Column] = e.Value
	}
	return v
}

func nonzeros(m linalg.Matrix) iter.Seq[solver.Entry] {
	return func(yield func(solver.Entry) bool) {
		rows, _ := m.Dims()
		for i := range rows {
			index, values := m.Row(i)
			for j, value := range values {
				if index != nil {
					j = int(index[j])
				}
				if value != 0 && !yield(solver.Entry{Row: i, Column: j, Value: value}) {
					return
				}
			}
		}
	}
}
