package rounds

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	andersonMemory = 10
	// relaxation is the step along the residual: 1 is Douglas-Rachford, 2 Peaceman-Rachford.
	relaxation = 1.5
)

// anderson extrapolates a fixed-point iteration from its last few points. They need not come
// from its own proposals. The zero value is empty.
type anderson struct {
	// next is the relaxed step from the latest point, and residual that point's residual.
	next, residual []float64
	// changes holds successive differences, the oldest first.
	changes []change
}

type change struct {
	next, residual []float64
	// products are those of residual with the residuals of this and all earlier changes.
	products []float64
}

func (a *anderson) add(point, residual []float64) {
	next := slices.Clone(point)
	linalg.Axpy(next, -relaxation, residual)
	if a.next != nil {
		if len(a.changes) == andersonMemory {
			a.changes = slices.Delete(a.changes, 0, 1)
			for i := range a.changes {
				a.changes[i].products = a.changes[i].products[1:]
			}
		}
		// The old vectors become the differences, which therefore point back in time.
		linalg.Axpy(a.next, -1, next)
		linalg.Axpy(a.residual, -1, residual)
		a.changes = append(a.changes, change{next: a.next, residual: a.residual})
		newest := &a.changes[len(a.changes)-1]
		for _, earlier := range a.changes {
			newest.products = append(newest.products, linalg.Dot(newest.residual, earlier.residual))
		}
	}
	a.next, a.residual = next, slices.Clone(residual)
}

// extrapolate sets point to the step from the mix of points with the least mixed residual.
func (a *anderson) extrapolate(point []float64) {
	// The ridge also holds back changes that are lost in the rounding of the residual.
	const ridge = 1e-8
	noise := ridge * linalg.Dot(a.residual, a.residual)
	copy(point, a.next)
	size := len(a.changes)
	gram, mix := make([]float64, size*size), make([]float64, size)
	for i, c := range a.changes {
		copy(gram[i*size:], c.products)
		gram[i*size+i] += ridge*c.products[i] + noise
		mix[i] = linalg.Dot(c.residual, a.residual)
	}
	var factor linalg.Cholesky
	if size == 0 || !factor.Factor(gram, size) {
		return
	}
	factor.Solve(mix, mix)
	for i, c := range a.changes {
		linalg.Axpy(point, -mix[i], c.next)
	}
}
