package solver

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// form is a program as the solver sees it: a minimisation over w = (x, s), with s = Ax and w
// in a box. Vectors are stacked in the same way, n variables and then the constraints. The
// multipliers y of the box satisfy Qx + c + Aᵀyₛ + yₓ = 0 at an optimum.
//
// In a block, the first border variables are the shared ones. Their values, costs and
// multipliers belong to the coordinator, so work on single entries starts after them.
type form struct {
	border, n int
	kkt       *linalg.Sparse // [Q Aᵀ; A 0]
	split     []int          // where Q ends and Aᵀ begins in each of the first n rows
	// columnOf has the variable of each entry of the first n rows, if the program is linear and
	// those rows are short. One loop over all entries then beats a loop for each row.
	columnOf     []int32
	cost         []float64
	constant     float64
	lower, upper []float64
}

// shortRow is the mean number of entries up to which rows count as short.
const shortRow = 10

// newForm puts the program's variables in the given order.
func newForm(p *Program, order []int, border int) *form {
	n, size, sense := len(order), len(order)+len(p.Constraints), sense(p.Maximize)
	f := &form{
		border: border, n: n, constant: sense * p.Constant,
		split: make([]int, n), cost: make([]float64, n), lower: make([]float64, size), upper: make([]float64, size),
	}
	position := make([]int, n)
	for k, j := range order {
		v := p.Variables[j]
		position[j], f.cost[k], f.lower[k], f.upper[k] = k, sense*v.Cost, v.Lower, v.Upper
	}
	for i, c := range p.Constraints {
		f.lower[n+i], f.upper[n+i] = c.Lower, c.Upper
	}
	entries := make([]Entry, 0, 2*(len(p.Q)+len(p.A)))
	mirror := func(i, j int, v float64) {
		if entries = append(entries, Entry{i, j, v}); i != j {
			entries = append(entries, Entry{j, i, v})
		}
	}
	for _, e := range p.Q {
		mirror(position[e.Row], position[e.Column], sense*e.Value)
	}
	for _, e := range p.A {
		mirror(n+e.Row, position[e.Column], e.Value)
	}
	f.kkt = Compress(size, size, entries)
	for j := range n {
		inQ, _ := slices.BinarySearch(rowOf(f.kkt, j).index, int32(n))
		f.split[j] = f.kkt.Start[j] + inQ
	}
	if count := f.kkt.Start[n]; len(p.Q) == 0 && count <= shortRow*n {
		f.columnOf = make([]int32, 0, count)
		for j := range n {
			for range f.links(j).index {
				f.columnOf = append(f.columnOf, int32(j))
			}
		}
	}
	return f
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

func (f *form) value(x []float64) float64 {
	sum := f.constant
	for j, c := range f.cost {
		sum += x[j] * (c + f.curvature(j).dot(x)/2)
	}
	return sum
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

// clone copies the numbers, and shares the pattern.
func (f *form) clone() *form {
	g, kkt := *f, *f.kkt
	kkt.Value = slices.Clone(kkt.Value)
	g.kkt, g.cost, g.lower, g.upper = &kkt, slices.Clone(f.cost), slices.Clone(f.lower), slices.Clone(f.upper)
	return &g
}

func (f *form) withoutObjective() *form {
	g := f.clone()
	g.constant = 0
	clear(g.cost)
	for j := range g.n {
		clear(g.curvature(j).value)
	}
	return g
}

func (f *form) hasPatternOf(g *form) bool {
	return f.border == g.border && slices.Equal(f.kkt.Start, g.kkt.Start) && slices.Equal(f.kkt.Index, g.kkt.Index)
}

// reuse drops f's copies of whatever g has too. Neither may change afterwards.
func (f *form) reuse(g *form) {
	a, b := f.kkt, g.kkt
	a.Start, a.Index, a.Value = reuse(a.Start, b.Start), reuse(a.Index, b.Index), reuse(a.Value, b.Value)
	f.split, f.columnOf, f.cost = reuse(f.split, g.split), reuse(f.columnOf, g.columnOf), reuse(f.cost, g.cost)
	f.lower, f.upper = reuse(f.lower, g.lower), reuse(f.upper, g.upper)
}
