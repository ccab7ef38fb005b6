package qp

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// form is a program as the solver sees it: a minimisation over w = (x, s), with s = Ax and w
// in a box. Vectors are stacked in the same way, n variables and then the constraints. The
// multipliers y of the box satisfy Qx + c + Aᵀyₛ + yₓ = 0 at an optimum.
type form struct {
	n            int
	kkt          *linalg.Sparse // [Q Aᵀ; A 0]
	split        []int          // where Q ends and Aᵀ begins in each of the first n rows
	cost         []float64
	constant     float64
	lower, upper []float64
}

func newForm(p *Program) *form {
	n, size, sense := len(p.Variables), len(p.Variables)+len(p.Constraints), p.sense()
	f := &form{n: n, constant: sense * p.Constant}
	f.kkt = compress(size, size, mirrored(mirrored(nil, p.Q, 0, sense), p.A, n, 1))
	for j, v := range p.Variables {
		inQ, _ := slices.BinarySearch(rowOf(f.kkt, j).index, int32(n))
		f.split = append(f.split, f.kkt.Start[j]+inQ)
		f.cost = append(f.cost, sense*v.Cost)
		f.lower, f.upper = append(f.lower, v.Lower), append(f.upper, v.Upper)
	}
	for _, c := range p.Constraints {
		f.lower, f.upper = append(f.lower, c.Lower), append(f.upper, c.Upper)
	}
	return f
}

// sense is the factor that makes the objective one to minimise.
func (p *Program) sense() float64 {
	if p.Maximize {
		return -1
	}
	return 1
}

func (f *form) size() int { return f.kkt.Rows }

// curvature returns row j of Q.
func (f *form) curvature(j int) sparseVector {
	from, to := f.kkt.Start[j], f.split[j]
	return sparseVector{f.kkt.Index[from:to], f.kkt.Value[from:to]}
}

// links returns a variable's column of A, or a constraint's row, with stacked indices.
func (f *form) links(i int) sparseVector {
	if i >= f.n {
		return rowOf(f.kkt, i)
	}
	from, to := f.split[i], f.kkt.Start[i+1]
	return sparseVector{f.kkt.Index[from:to], f.kkt.Value[from:to]}
}

func (f *form) objective(x []float64) float64 {
	sum := f.constant
	for j, c := range f.cost {
		sum += x[j] * (c + f.curvature(j).dot(x)/2)
	}
	return sum
}

func (f *form) clone() *form {
	g, kkt := *f, *f.kkt
	kkt.Value = slices.Clone(kkt.Value)
	g.kkt, g.cost, g.lower, g.upper = &kkt, slices.Clone(f.cost), slices.Clone(f.lower), slices.Clone(f.upper)
	return &g
}

func (f *form) scaleObjective(factor float64) {
	f.constant *= factor
	for j := range f.cost {
		f.cost[j] *= factor
		floats.Scale(factor, f.curvature(j).value)
	}
}
