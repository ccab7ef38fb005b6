package disclosure

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Numbers can pick out a row without being equal in all the others, as 1/(age − 92.999) does.
// These checks are left out for folds, in whose few rows that happens by chance.

const (
	// mostVariance is the share of a calculation's variance that a few rows may account for.
	mostVariance = 0.99
	// At mostLeverage, a model gives a row's label to within 0.1% of the labels' spread. Lower
	// limits would refuse outliers, and ordinary polynomials of skewed columns.
	mostLeverage = 1 - 1e-6
	// The ridge hides a little of a leverage. That is added back to those above highLeverage.
	highLeverage = 0.99
	// Leverages cost the cube of the columns, and are found for up to so many.
	mostLeveraged = 2000
)

// CheckExtremes refuses numbers of which a few lie so far out that their sums tell little else.
func (p Part) CheckExtremes(title string, numbers Numbers) error {
	if p.MinCell <= 1 || p.kind != fitted {
		return nil
	}
	var values []float64
	for _, i := range p.rows {
		if x := numbers(i); !math.IsNaN(x) && !math.IsInf(x, 0) {
			values = append(values, x)
		}
	}
	if slices.Sort(values); len(values) == 0 {
		return nil
	}
	median, squares := values[len(values)/2], values
	for i, x := range values {
		squares[i] = (x - median) * (x - median)
	}
	slices.Sort(squares)
	var nearer float64
	for i, square := range squares {
		// The farther rows count as if none lay beyond this one, so a long tail passes.
		if farther := len(squares) - i; p.Rare(farther) && farther < i && (1-mostVariance)*float64(farther)*square > mostVariance*nearer {
			return p.refuseApart(title)
		}
		nearer += square
	}
	return nil
}

// CheckLeverage refuses features of which some combination is nearly zero in all rows but one. The
// last column is the intercept's. With few rows for each column every row is such a one, and that is
// for the rule on coefficients to judge.
func (p Part) CheckLeverage(x linalg.Matrix, title func(column int) string) error {
	rows, n := x.Dims()
	if p.MinCell <= 1 || p.kind != fitted || n < 2 || n > mostLeveraged || len(p.rows) < 2*n {
		return nil
	}
	included := make([]float64, rows)
	for _, i := range p.rows {
		included[i] = 1
	}
	gram := make([]float64, n*n)
	x.AddGram(gram, included, 0, rows)
	whiten, norms, ridge := whitening(gram, n)

	const blockRows = 512
	block, shares := make([]float64, blockRows*n), make([]float64, n)
	for lo := 0; lo < rows; lo += blockRows {
		hi := min(lo+blockRows, rows)
		x.Mul(block[:(hi-lo)*n], whiten, n, lo, hi)
		for i := lo; i < hi; i++ {
			z := block[(i-lo)*n:][:n]
			leverage := included[i] * linalg.Dot(z, z)
			if leverage <= highLeverage {
				continue
			}
			for j := range shares { // each feature's, in the combination that picks out the row
				shares[j] = norms[j] * math.Abs(linalg.Dot(whiten[j*n:][:n], z))
			}
			if leverage+ridge*linalg.Dot(shares, shares) > mostLeverage {
				return Refuse(MinCell, "%s, alone or with other features, sets one row apart from the rest%s; leave it out, or give it fewer terms",
					title(floats.MaxIdx(shares[:n-1])), p.where)
			}
		}
	}
	return nil
}

// whitening returns the W that makes the columns of XW orthonormal, and the norms of those of X,
// from the lower triangle of XᵀX. A small ridge leaves out what other columns determine.
func whitening(gram []float64, n int) (w, norms []float64, ridge float64) {
	norms = make([]float64, n)
	for j := range norms {
		if norms[j] = math.Sqrt(gram[j*n+j]); norms[j] == 0 {
			norms[j] = 1
		}
	}
	scaled := mat.NewSymDense(n, nil)
	for j := range n {
		for k := range j {
			scaled.SetSym(j, k, gram[j*n+k]/norms[j]/norms[k])
		}
	}
	var factor mat.Cholesky
	for ridge = 1e-12; ; ridge *= 10 {
		for j := range n {
			scaled.SetSym(j, j, 1+ridge)
		}
		if factor.Factorize(scaled) || ridge > 0.1 {
			break
		}
	}
	var inverse mat.TriDense
	_ = inverse.InverseTri(factor.RawU()) // it only warns of the condition, which the ridge bounds
	w = make([]float64, n*n)
	for j := range n {
		for k := j; k < n; k++ {
			w[j*n+k] = inverse.At(j, k) / norms[j]
		}
	}
	return w, norms, ridge
}
