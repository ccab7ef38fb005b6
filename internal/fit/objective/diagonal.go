package objective

import (
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Diagonal implements consensus.Separable. A column's outputs share one entry.
func (f *Function) Diagonal(at []float64) []float64 {
	if f.plainSquares == nil {
		f.plainSquares = new(linalg.Rounded)
		f.plainSquares.Set(f.pass(f.x, sums{squares: 1}, func(b *block) float64 {
			ones := b.slope[:b.hi-b.lo]
			for i := range ones {
				ones[i] = 1
			}
			b.addSquares(ones)
			return 0
		}).Squares)
	}
	squares, typical := f.curvedSquares(at)
	diagonal := make([]float64, 0, len(f.held)*f.outputs)
	for k, j := range f.held {
		// Rows that are far from the boundary now may not stay so.
		entry := (squares[k] + typical*f.plainSquares.At(k)) / 2
		if f.working.Ridge != nil {
			entry += f.working.Ridge[j]
		}
		for range f.outputs {
			diagonal = append(diagonal, max(entry, 1e-100))
		}
	}
	return diagonal
}

// curvedSquares returns the Hessian's diagonal at a point, and the rows' mean curvature. Both
// are averaged over the outputs.
func (f *Function) curvedSquares(at []float64) (squares []float64, typical float64) {
	if piecewise, ok := f.loss.(loss.Piecewise); ok {
		squares, typical = make([]float64, len(f.held)), piecewise.TypicalCurvature(f.spread)
		f.plainSquares.AddTo(squares, typical)
		return squares, typical
	}
	total := f.pass(f.x, sums{squares: 1}, func(b *block) float64 {
		rows := b.predict(at)
		f.loss.Evaluate(rows)
		one, curvature := rows.Scratch[:b.hi-b.lo], rows.Prediction[:b.hi-b.lo]
		clear(curvature)
		for c := range f.outputs {
			f.loss.Curvature(one, rows.Slope, rows.Label, c, c)
			linalg.Axpy(curvature, 1/float64(f.outputs), one)
		}
		b.addSquares(curvature)
		return linalg.Dot(curvature, b.weight())
	})
	return total.Squares, total.Value / max(linalg.Sum(f.data.Weight), 1e-300)
}
