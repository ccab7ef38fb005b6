package prox

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// negligible is the relative size below which a singular value or eigenvalue is rounding.
const negligible = 1e-13

type affine struct {
	normals  *mat.Dense // orthonormal rows that span those of A
	rank     int
	shortest []float64 // the point of the set nearest the origin
}

// Affine returns the set Ax = b. The rows of A may depend on each other,
// but must not contradict each other.
func Affine(a mat.Matrix, b []float64) (Function, error) {
	rows, cols := a.Dims()
	if len(b) != rows {
		return nil, fmt.Errorf("the matrix has %d rows and the right-hand side %d entries", rows, len(b))
	}
	unit, rhs := unitRows(a, b)
	var svd mat.SVD
	if !svd.Factorize(unit, mat.SVDThin) {
		return nil, errors.New("the matrix could not be factorised")
	}
	var v mat.Dense
	svd.VTo(&v)
	f := &affine{normals: mat.DenseCopyOf(v.T()), rank: svd.Rank(negligible), shortest: make([]float64, cols)}
	shortest := mat.NewVecDense(cols, f.shortest)
	if f.rank > 0 {
		svd.SolveVecTo(shortest, rhs, f.rank)
	}
	var miss mat.VecDense
	miss.MulVec(unit, shortest)
	miss.SubVec(&miss, rhs)
	if !(miss.Norm(2) <= 1e-9*(rhs.Norm(2)+shortest.Norm(2))) {
		return nil, errors.New("the equations contradict each other, so the set is empty")
	}
	return f, nil
}

// unitRows scales each equation to unit length, so that a small one is not taken for rounding.
func unitRows(a mat.Matrix, b []float64) (*mat.Dense, *mat.VecDense) {
	unit, rhs := mat.DenseCopyOf(a), mat.NewVecDense(len(b), nil)
	for i, value := range b {
		if length := floats.Norm(unit.RawRowView(i), 2); length > 0 {
			floats.Scale(1/length, unit.RawRowView(i))
			value /= length
		}
		rhs.SetVec(i, value)
	}
	return unit, rhs
}

func (f *affine) Prox(dst, x []float64, _ float64) {
	floats.AddTo(dst, x, f.shortest)
	for i := range f.rank {
		normal := f.normals.RawRowView(i)
		floats.AddScaled(dst, -floats.Dot(normal, x), normal)
	}
}

func (*affine) Value([]float64) float64 { return 0 }

func (f *affine) ConjugateValue(y []float64) float64 { return floats.Dot(f.shortest, y) }
