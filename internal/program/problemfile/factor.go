package problemfile

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/ui/display"
)

const (
	// maxFactorised is the size of the largest matrix that is factorised densely.
	maxFactorised = 2000
	// maxDecomposed is the same for eigenvalues and singular values, which cost far more.
	maxDecomposed = 1000
	// rounding is the relative size below which a property of a matrix is put down to rounding.
	rounding = 1e-9
)

func checkFactorised(terms ...term) error {
	for _, t := range terms {
		if t.factorised > maxFactorised {
			return fmt.Errorf("it would factorise a dense matrix of size %s, and the limit is %s",
				display.Integer(t.factorised), display.Integer(maxFactorised))
		}
	}
	return nil
}

// checkDecomposed allows a long, thin matrix as much work as the largest square one.
func checkDecomposed(rows, cols int) error {
	short, long := float64(min(rows, cols)), float64(max(rows, cols))
	if short*short*long > maxDecomposed*maxDecomposed*maxDecomposed || short*long > 4*maxFactorised*maxFactorised {
		return fmt.Errorf("it would decompose a dense %d × %d matrix, and the limit is the work of one %d × %[3]d", rows, cols, maxDecomposed)
	}
	return nil
}

// pencil solves systems in A + γB, and factorises again when γ changes.
type pencil struct {
	a, b, lu *mat.Dense
	pivots   []int
	gamma    float64
}

func newPencil(a, b linear) *pencil {
	return &pencil{a: a.dense(), b: b.dense(), lu: mat.NewDense(a.rows, a.rows, nil), pivots: make([]int, a.rows)}
}

// solve overwrites x. A singular system gives infinities, which the driver reports.
func (p *pencil) solve(x []float64, gamma float64) {
	lu := p.lu.RawMatrix()
	if gamma != p.gamma {
		floats.AddScaledTo(lu.Data, p.a.RawMatrix().Data, gamma, p.b.RawMatrix().Data)
		lapack64.Getrf(lu, p.pivots)
		p.gamma = gamma
	}
	// Getrs would do this too, but entry by entry when there is one right-hand side.
	for i, pivot := range p.pivots {
		x[i], x[pivot] = x[pivot], x[i]
	}
	vector := blas64.Vector{N: len(x), Data: x, Inc: 1}
	blas64.Trsv(blas.NoTrans, blas64.Triangular{Uplo: blas.Lower, Diag: blas.Unit, N: lu.Rows, Data: lu.Data, Stride: lu.Stride}, vector)
	blas64.Trsv(blas.NoTrans, blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: lu.Rows, Data: lu.Data, Stride: lu.Stride}, vector)
}

// isRegular reports whether A + γB is safely invertible, for semidefinite A and B and γ > 0.
func (p *pencil) isRegular() bool {
	n := len(p.pivots)
	sum := mat.NewSymDense(n, nil)
	for _, m := range []*mat.Dense{p.a, p.b} {
		if size := mat.Norm(m, 1); size > 0 {
			floats.AddScaled(sum.RawSymmetric().Data, 1/size, m.RawMatrix().Data)
		}
	}
	var cholesky mat.Cholesky
	return cholesky.Factorize(sum) && cholesky.Cond() < 1/rounding
}

// withTranspose returns M + sign·Mᵀ.
func withTranspose(m linalg.Matrix, sign float64) *linalg.Sparse {
	n, _ := m.Dims()
	entries := make([]solver.Entry, 0, 2*m.Stored())
	for e := range nonzeros(m) {
		entries = append(entries, e, solver.Entry{Row: e.Column, Column: e.Row, Value: sign * e.Value})
	}
	return solver.Compress(n, n, entries)
}

// largest returns the greatest magnitude.
func largest(values []float64) float64 { return floats.Norm(values, math.Inf(1)) }

// checkMonotone refuses a square M unless M + Mᵀ is positive semidefinite,
// saying which property it then lacks, and reports whether M is symmetric.
func checkMonotone(ctx context.Context, m linalg.Matrix, property string) (symmetric bool, err error) {
	even, odd := withTranspose(m, 1), withTranspose(m, -1)
	noise := rounding * max(largest(even.Value), largest(odd.Value))
	if noise == 0 {
		return true, nil
	}
	factor, err := ldl.Analyze(even)
	if err != nil {
		return false, fmt.Errorf("cannot be checked: %w", err)
	}
	err = factor.Refactor(ctx, slices.Repeat([]float64{noise}, even.Rows))
	if pivot, ok := errors.AsType[*ldl.PivotError](err); ok {
		err = fmt.Errorf("is not %s, as xᵀMx < 0 in a direction that involves row %d: check its signs", property, pivot.Row+1)
	}
	return largest(odd.Value) <= noise, err
}

// cocoercivity returns a ρ with ⟨Mx, x⟩ ≥ ρ‖Mx‖² for all x, near the largest there is.
func (a *affine) cocoercivity() (float64, error) {
	if a.symmetric {
		return 1 / a.norm(), nil
	}
	if err := checkDecomposed(a.rows, a.cols); err != nil {
		return 0, err
	}
	// With S the symmetric part, 1/ρ = ‖M·S^(−½)‖², and M must vanish where S does.
	var eigen mat.EigenSym
	var scaled mat.Dense
	twice := a.plus(a.transposed()).dense()
	if !eigen.Factorize(mat.NewSymDense(a.rows, twice.RawMatrix().Data), true) {
		return 0, errors.New("the operator's matrix could not be factorised")
	}
	eigen.VectorsTo(&scaled)
	values, floor := eigen.Values(nil), rounding*a.norm()
	scaled.Apply(func(_, j int, v float64) float64 { return v / math.Sqrt(max(values[j]/2, floor)) }, &scaled)
	root := a.times(stored(&linalg.Dense{Rows: a.rows, Cols: a.rows, Data: scaled.RawMatrix().Data})).norm()
	if rho := 1 / (root * root); rho*a.norm() > 1e-6 {
		return rho, nil
	}
	return 0, errors.New("it needs a cocoercive operator, and this one rotates in a direction that it does not damp")
}
