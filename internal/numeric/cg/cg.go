// Package cg solves positive semidefinite systems by preconditioned conjugate gradients, for
// matrices that are known only by their products with vectors.
package cg

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// System is a symmetric positive semidefinite matrix A.
type System interface {
	// Multiply returns A·x.
	Multiply(x []float64) ([]float64, error)
	// Precondition returns about A⁻¹·r, by a symmetric positive semidefinite map.
	Precondition(r []float64) []float64
}

// Iterate is an approximate solution of A·x = b.
type Iterate struct {
	// Residual is b − A·X, and Error its squared norm under the preconditioner.
	X, Residual []float64
	Error       float64
	// Steps counts the products so far.
	Steps int
	// Decrease is how far the steps have lowered ½xᵀAx − bᵀx, and LastDecrease the last one's part.
	Decrease, LastDecrease float64
}

// Solve steps from zero until enough says so, or no step can be taken. A singular system needs
// b in its range. After an error the iterate is the last that was reached.
func Solve(a System, b []float64, enough func(Iterate) bool) (Iterate, error) {
	it := Iterate{X: make([]float64, len(b)), Residual: slices.Clone(b)}
	direction := a.Precondition(it.Residual)
	it.Error = linalg.Dot(direction, it.Residual)
	for it.Error > 0 && !enough(it) {
		product, err := a.Multiply(direction)
		if err != nil {
			return it, err
		}
		it.Steps++
		curvature := linalg.Dot(direction, product)
		// The preconditioner would expect a curvature of about the error.
		const flat = 1e-16
		if !(curvature > flat*it.Error) {
			break
		}
		length, last := it.Error/curvature, it.Error
		linalg.Axpy(it.X, length, direction)
		linalg.Axpy(it.Residual, -length, product)
		it.LastDecrease = length * last / 2
		it.Decrease += it.LastDecrease

		next := a.Precondition(it.Residual)
		it.Error = linalg.Dot(next, it.Residual)
		linalg.Axpy(next, it.Error/last, direction)
		direction = next
	}
	return it, nil
}
