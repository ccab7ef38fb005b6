package qp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

const (
	// cancellation is how nearly a sum must vanish, relative to its terms, to count as zero.
	// A certificate is exact for a matrix whose entries differ from A's by that share.
	cancellation  = 1e-10
	pruningPasses = 30
)

// findCertificate looks for a certificate in a scaled drift, and leaves it in ray. It first tries
// without the smallest entries, since a certificate that names few constraints explains more.
func (j *judge) findCertificate(w, y []float64) halpern.Status {
	for _, share := range [...]float64{1e-6, 0} {
		if j.findsInfeasibility(y, share*floats.Norm(y, math.Inf(1))) {
			return halpern.Infeasible
		}
		if j.findsDescent(w, share*floats.Norm(w, math.Inf(1))) {
			return halpern.Unbounded
		}
	}
	return halpern.Running
}

func (j *judge) findsInfeasibility(y []float64, negligible float64) bool {
	clear(j.ray)
	for i := j.n; i < len(y); i++ {
		if math.Abs(y[i]) > negligible && !j.isOpen(i, y[i]) {
			j.ray[i] = y[i] / j.scaling.primal[i]
		}
	}
	escapes := func(k int, weight float64) bool { return j.isOpen(k, -weight) }
	return j.prune(escapes) && j.provesInfeasible(j.ray)
}

func (j *judge) findsDescent(w []float64, negligible float64) bool {
	clear(j.ray)
	for k := range j.n {
		if math.Abs(w[k]) > negligible && j.isOpen(k, w[k]) {
			j.ray[k] = w[k] * j.scaling.primal[k]
		}
	}
	obstructs := func(i int, rate float64) bool { return !j.isOpen(i, rate) }
	return j.prune(obstructs) && j.provesDescent(j.ray)
}

// prune clears the entries of the ray that spoil it, and reports whether none are left. Rounding
// leaves specks where a certificate has zeros, and no threshold tells them from its small entries.
// So wherever the ray's product with a row or column of A has a forbidden sign, or its product
// with Q is not zero, the terms of that sign go.
func (j *judge) prune(forbidden func(i int, product float64) bool) bool {
	for range pruningPasses {
		clean := true
		for i := range j.ray {
			if product := j.links(i).significantDot(j.ray); product != 0 && forbidden(i, product) {
				j.links(i).dropTerms(j.ray, product)
				clean = false
			}
		}
		for k := range j.n {
			if product := j.curvature(k).significantDot(j.ray); product != 0 {
				j.curvature(k).dropTerms(j.ray, product)
				clean = false
			}
		}
		if clean {
			return true
		}
	}
	return false
}

// significantDot returns v·x, or 0 if its terms cancel.
func (v sparseVector) significantDot(x []float64) float64 {
	if sum, size := v.dotAndSize(x); !(math.Abs(sum) <= cancellation*size) {
		return sum
	}
	return 0
}

// dropTerms clears the entries of x whose terms in v·x have the given sign.
func (v sparseVector) dropTerms(x []float64, sign float64) {
	for p, k := range v.index {
		if v.value[p]*x[k] > 0 == (sign > 0) {
			x[k] = 0
		}
	}
}

// provesInfeasible completes Farkas's lemma for a pruned y: the constraints, weighted by y, add
// up to one that no x within its bounds can meet. The shortfall must exceed all that was rounded
// away, and be too large for the tolerance on one constraint to cover.
func (j *judge) provesInfeasible(y []float64) bool {
	var shortfall, doubt, tolerated float64
	for k := range j.n {
		weight, size := j.links(k).dotAndSize(y)
		if math.Abs(weight) <= cancellation*size {
			doubt += math.Abs(weight * j.w[k])
			continue
		}
		bound := j.boundToward(k, -weight)
		shortfall += weight * bound
		doubt += rounding * size * math.Abs(bound)
	}
	for i := j.n; i < len(y); i++ {
		if y[i] != 0 {
			term := y[i] * j.boundToward(i, y[i])
			shortfall -= term
			doubt += rounding * math.Abs(term)
			tolerated = max(tolerated, math.Abs(y[i])*j.unit[i])
		}
	}
	return shortfall > 2*doubt+min(j.tolerance, defaultTolerance)*tolerated
}

// provesDescent checks that the objective falls along a pruned d, by the same margins.
func (j *judge) provesDescent(d []float64) bool {
	var descent, doubt, tolerated float64
	for k, c := range j.cost {
		descent -= c * d[k]
		doubt += math.Abs(j.curvature(k).dot(d) * j.w[k])
		tolerated = max(tolerated, math.Abs(c*d[k]))
	}
	for i := j.n; i < len(d); i++ {
		if rate := j.links(i).dot(d); !j.isOpen(i, rate) {
			doubt += math.Abs(rate * j.y[i])
		}
	}
	return descent > 2*doubt+min(j.tolerance, defaultTolerance)*tolerated
}

// boundToward returns the bound that entry i meets when it moves in the given direction.
func (f *form) boundToward(i int, direction float64) float64 {
	if direction > 0 {
		return f.upper[i]
	}
	return f.lower[i]
}

// isOpen reports whether entry i can move for ever in the given direction.
func (f *form) isOpen(i int, direction float64) bool {
	return math.IsInf(f.boundToward(i, direction), 0)
}
