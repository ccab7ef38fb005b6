package collinear

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Regression regresses the columns of a Gram matrix on a growing list of them. It is a Cholesky
// factorisation in the caller's order, which may skip columns.
type Regression struct {
	gram []float64
	// Regressors are the columns accepted so far, and factor has a row for each.
	Regressors []int
	factor     [][]float64
}

// NewRegression takes the packed lower triangle of a Gram matrix.
func NewRegression(packed []float64) *Regression { return &Regression{gram: packed} }

// Projection is a column's part in the span of the first regressors.
type Projection struct {
	// Unexplained is the squared norm of the rest of the column.
	Unexplained float64

	column int
	// coordinates are in the orthonormal basis of the regressors.
	coordinates []float64
}

func packedAt(a, b int) int { return max(a, b)*(max(a, b)+1)/2 + min(a, b) }

// Project projects a column on so many of the regressors.
func (r *Regression) Project(column, regressors int) Projection {
	coordinates := make([]float64, regressors, regressors+1)
	for k, row := range r.factor[:regressors] {
		coordinates[k] = (r.gram[packedAt(column, r.Regressors[k])] - linalg.Dot(row[:k], coordinates)) / row[k]
	}
	return Projection{max(r.gram[packedAt(column, column)]-linalg.Dot(coordinates, coordinates), 0), column, coordinates}
}

// Accept makes a regressor of a column that was projected on all of them, and not fully explained.
func (r *Regression) Accept(p Projection) {
	r.Regressors, r.factor = append(r.Regressors, p.column), append(r.factor, append(p.coordinates, math.Sqrt(p.Unexplained)))
}

// Coefficients returns the multiple of each regressor that makes up a projection.
func (r *Regression) Coefficients(p Projection) []float64 {
	coefficients := append([]float64(nil), p.coordinates...)
	for k := len(coefficients) - 1; k >= 0; k-- {
		coefficients[k] /= r.factor[k][k]
		linalg.Axpy(coefficients, -coefficients[k], r.factor[k][:k])
	}
	return coefficients
}

// squaredCorrelation is that of what the same regressors leave unexplained of two columns.
func (r *Regression) squaredCorrelation(a, b Projection) float64 {
	covariance := r.gram[packedAt(a.column, b.column)] - linalg.Dot(a.coordinates, b.coordinates)
	if a.Unexplained == 0 || b.Unexplained == 0 {
		return 0
	}
	return covariance / a.Unexplained * covariance / b.Unexplained
}

// Suspect reports whether some combination of the listed columns of a packed Gram matrix is so
// small beside its terms that [Analyze] is called for. It costs one factorisation.
func Suspect(packed []float64, columns []int) bool {
	n := len(columns)
	shifted := make([]float64, n*n)
	for a, i := range columns {
		for b, k := range columns[:a+1] {
			shifted[a*n+b] = packed[packedAt(i, k)]
		}
		shifted[a*n+a] *= 1 - nearlyDependent/10
	}
	return !new(linalg.Cholesky).Factor(shifted, n)
}
