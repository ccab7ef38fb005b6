package prox

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Linear is ⟨Cost, x⟩.
type Linear struct{ Cost []float64 }

// Prox implements [Function].
func (f Linear) Prox(dst, x []float64, gamma float64) { floats.AddScaledTo(dst, x, -gamma, f.Cost) }

// Value implements [Function].
func (f Linear) Value(x []float64) float64 { return floats.Dot(f.Cost, x) }

// ConjugateValue implements [Function].
func (Linear) ConjugateValue([]float64) float64 { return 0 }

// quadratic keeps P's eigenvectors, so that a change of γ costs nothing.
type quadratic struct {
	axes      *mat.Dense // one eigenvector a row
	curvature []float64  // the eigenvalues
	slope     []float64  // q along each axis
}

// Quadratic returns ½xᵀPx + ⟨q, x⟩ for a positive semidefinite P. A nil q is zero.
func Quadratic(p mat.Symmetric, q []float64) (Function, error) {
	n := p.SymmetricDim()
	if q != nil && len(q) != n {
		return nil, fmt.Errorf("the matrix has %d rows and the linear term %d entries", n, len(q))
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(p, true) {
		return nil, errors.New("the matrix could not be factorised")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	f := &quadratic{axes: mat.DenseCopyOf(vectors.T()), curvature: eigen.Values(nil), slope: make([]float64, n)}
	least, greatest := f.curvature[0], f.curvature[n-1]
	if !(least >= -1e-10*greatest) {
		return nil, fmt.Errorf("the function is not convex: its matrix has the negative eigenvalue %.3g", least)
	}
	for i := range n {
		f.curvature[i] = max(f.curvature[i], 0)
		if q != nil {
			f.slope[i] = floats.Dot(f.axes.RawRowView(i), q)
		}
	}
	return f, nil
}

func (f *quadratic) Prox(dst, x []float64, gamma float64) {
	clear(dst)
	for i, curvature := range f.curvature {
		axis := f.axes.RawRowView(i)
		floats.AddScaled(dst, (floats.Dot(axis, x)-gamma*f.slope[i])/(1+gamma*curvature), axis)
	}
}

func (f *quadratic) Value(x []float64) float64 {
	sum := 0.0
	for i, curvature := range f.curvature {
		along := floats.Dot(f.axes.RawRowView(i), x)
		sum += along * (curvature*along/2 + f.slope[i])
	}
	return sum
}

func (f *quadratic) ConjugateValue(y []float64) float64 {
	sum, flat := 0.0, negligible*floats.Max(f.curvature)
	for i, curvature := range f.curvature {
		if curvature > flat {
			along := floats.Dot(f.axes.RawRowView(i), y) - f.slope[i]
			sum += along * along / (2 * curvature)
		}
	}
	return sum
}
