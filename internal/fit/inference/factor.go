package inference

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// factor solves systems with a Hessian. It eliminates the levels, which leaves the Schur
// complement: the Hessian of the dense columns less their means within each level.
type factor struct {
	n      int
	levels []float64
	// means has a row for each level: the dense columns' regression on it.
	means []float64
	// ridge is what was added to the diagonal of the complement, to outweigh its rounding.
	ridge      []float64
	complement linalg.Cholesky
}

// newFactor takes over the Hessian's storage. It returns nil for one that is not semidefinite.
func newFactor(hessian blocks, n int) *factor {
	const most = 1e-6
	f := &factor{n: n, levels: hessian.Levels, means: hessian.Cross, ridge: make([]float64, n)}
	for level := range f.levels {
		f.levels[level] = max(f.levels[level], leastCurvature)
		means := f.means[level*n:][:n]
		for j := range means {
			means[j] /= f.levels[level]
		}
	}
	complement := unpack(hessian.Dense, n)
	addOuterProducts(complement, f.means, n, func(level int) float64 { return -f.levels[level] })
	for share := roundingShare; share <= most; share *= 10 {
		for j := range n {
			ridge := share*hessian.Dense[linalg.PackedSize(j)+j] + leastCurvature
			complement[j*n+j] += ridge - f.ridge[j]
			f.ridge[j] = ridge
		}
		if f.complement.Factor(complement, n) {
			return f
		}
	}
	return nil
}

const (
	// leastCurvature stands in for zero, by which nothing can be divided.
	leastCurvature = 1e-100
	// roundingShare of a matrix's diagonal outweighs the rounding of its entries.
	roundingShare = 1e-14
)

// unpack turns a packed lower triangle into that of a square matrix.
func unpack(packed []float64, n int) []float64 {
	square := make([]float64, n*n)
	for j := range n {
		copy(square[j*n:], packed[linalg.PackedSize(j):][:j+1])
	}
	return square
}

// addOuterProducts adds to a square matrix's lower triangle the weighted outer product of each row.
func addOuterProducts(square, rows []float64, n int, weight func(row int) float64) {
	weights := make([]float64, len(rows)/n)
	for row := range weights {
		weights[row] = weight(row)
	}
	(&linalg.Dense{Rows: len(weights), Cols: n, Data: rows}).AddGram(square, weights, 0, len(weights))
}

func unweighted(int) float64 { return 1 }

// solve returns the inverse Hessian times b.
func (f *factor) solve(b []float64) []float64 {
	x := slices.Clone(b)
	dense, ofLevels := x[:f.n], x[f.n:]
	for level, value := range ofLevels {
		linalg.Axpy(dense, -value, f.means[level*f.n:][:f.n])
	}
	f.complement.Solve(dense, dense)
	for level, value := range ofLevels {
		ofLevels[level] = value/f.levels[level] - linalg.Dot(dense, f.means[level*f.n:])
	}
	return x
}

// term is one coordinate's weight in a linear function of a Point's coefficients.
type term struct {
	coordinate int
	weight     float64
}

// meat is the middle of a sandwich estimate, in the coordinates that a factor leaves.
type meat struct {
	// dense is square and full. The other two are nil for clustered scores.
	dense, cross, levels []float64
	// least is the smallest believable ratio of a sandwich to the inverse Hessian.
	least float64
}

// eliminate restates the sum of the scores' outer products for dense columns less their means.
func (f *factor) eliminate(squares blocks) *meat {
	n := f.n
	m := &meat{dense: unpack(squares.Dense, n), cross: squares.Cross, levels: squares.Levels}
	// Within a level, the squares about the Hessian's mean are those about the scores' own mean
	// plus the square of the difference.
	weight := func(level int) float64 { return 1 / max(m.levels[level], leastCurvature) }
	addOuterProducts(m.dense, m.cross, n, func(level int) float64 { return -weight(level) })
	for level, square := range m.levels {
		linalg.Axpy(m.cross[level*n:], -square, f.means[level*n:][:n])
	}
	addOuterProducts(m.dense, m.cross, n, weight)
	linalg.MirrorLower(m.dense, n)
	return m
}

// variance returns tᵀA⁻¹t or, with a meat B, tᵀA⁻¹BA⁻¹t. It is NaN if rounding could
// change it by more than a thousandth, if it needs what the meat lacks, or if it is beyond belief.
func (f *factor) variance(t []term, b *meat) float64 {
	const tolerance = 1e-3
	n, reduced := f.n, make([]float64, f.n)
	var ofLevels []term
	for _, term := range t {
		if level := term.coordinate - n; level < 0 {
			reduced[term.coordinate] += term.weight
		} else if b != nil && b.levels == nil || f.levels[level] == leastCurvature {
			return math.NaN()
		} else {
			linalg.Axpy(reduced, -term.weight, f.means[level*n:][:n])
			term.coordinate, term.weight = level, term.weight/f.levels[level]
			ofLevels = append(ofLevels, term)
		}
	}
	z := make([]float64, n)
	f.complement.Solve(z, reduced)
	model, ridge := linalg.Dot(z, reduced), 0.0
	for _, q := range ofLevels {
		model += q.weight * q.weight * f.levels[q.coordinate]
	}
	for j, x := range z {
		ridge += f.ridge[j] * x * x
	}
	switch {
	case !(ridge <= tolerance*model):
		return math.NaN()
	case b == nil:
		return model
	}
	linalg.MulSym(reduced, b.dense, z)
	sandwich := linalg.Dot(z, reduced)
	for _, q := range ofLevels {
		sandwich += q.weight * (q.weight*b.levels[q.coordinate] + 2*linalg.Dot(z, b.cross[q.coordinate*n:]))
	}
	var rounding float64
	for j, x := range z {
		rounding += roundingShare * b.dense[j*n+j] * x * x
	}
	if sandwich < b.least*model || rounding > tolerance*sandwich {
		return math.NaN()
	}
	return sandwich
}
