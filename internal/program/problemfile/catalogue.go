package problemfile

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/problems/prox"
)

var functionTypes = []string{
	"zero", "linear", "squared-l2", "quadratic", "least-squares",
	"l1", "l2", "group-l1", "box", "non-negative", "simplex", "ball", "affine-set",
}

// size returns the length of the variable that a function or operator takes, or 0 if it takes any.
func (t *table) size() int {
	if t.has("size") {
		return t.count("size", t.get("size"), maxSize)
	}
	if t.has("matrix") {
		_, cols := t.matrix("matrix").Dims()
		return cols
	}
	return cmp.Or(t.length("center"), t.length("cost"), t.length("lower"), t.length("upper"))
}

// term reads a function, or also an operator where one is allowed. An empty table is zero.
func (t *table) term(size int, otherTypes ...string) term {
	if len(t.values) == 0 || t.err != nil {
		return zeroTerm(size)
	}
	defer t.finish()
	kind := t.choice("type", append(otherTypes, functionTypes...))
	if declared := t.get("size"); declared != nil && t.size() != size {
		t.fail("size", "is %v, but the rest of the problem makes it %d: correct one", declared, size)
	}
	if kind == "operator" {
		return t.operator(size)
	}
	center, cost, conjugate := t.vector("center", size, 0), t.vector("cost", size, 0), t.flag("conjugate")
	var f prox.Function
	if q, constant := t.quadratic(kind, size); q == nil {
		f = shift(t.function(kind, size), center, cost, 0)
	} else {
		// Expand about the origin, so that the gradient stays a matrix and an offset.
		moved := q.apply(center)
		constant += floats.Dot(center, moved)/2 - floats.Dot(center, q.offset)
		floats.Add(q.offset, floats.SubTo(moved, cost, moved))
		if !conjugate {
			return quadraticTerm(q, constant)
		}
		f = shift(t.homogeneous(q.linear), make([]float64, size), q.offset, constant)
	}
	if t.err != nil {
		return zeroTerm(size)
	}
	if conjugate {
		f = prox.Conjugate(f)
	}
	return functionTerm(size, f)
}

// operator reads x ↦ matrix·x + offset.
func (t *table) operator(size int) term {
	m, symmetric := t.monotone(size, "monotone")
	return operatorTerm(&affine{m, t.vector("offset", size, 0), symmetric})
}

// monotone reads a square matrix whose symmetric part is positive semidefinite.
func (t *table) monotone(size int, property string) (m linear, symmetric bool) {
	given := t.matrix("matrix")
	if rows, cols := given.Dims(); rows != size || cols != size {
		t.fail("matrix", "is %d × %d: it must be %d × %[3]d, like the problem's variable", rows, cols, size)
	}
	if t.err != nil {
		return identity(size, 0), true
	}
	symmetric, err := checkMonotone(t.ctx, given, property)
	if err != nil {
		t.fail("matrix", "%w", err)
	}
	return stored(given), symmetric
}

// equations reads a matrix with a column for each entry of the variable, and its right-hand side.
func (t *table) equations(size int) (linear, []float64) {
	m := stored(t.matrix("matrix"))
	if m.cols != size {
		t.fail("matrix", "is %d × %d: it must have %d columns, one for each entry of the variable", m.rows, m.cols, size)
		m = identity(size, 0)
	}
	return m, t.vector("rhs", m.rows, 0)
}

// quadratic reads a function whose gradient is affine, and returns that and the value at zero.
// For other kinds it returns nil.
func (t *table) quadratic(kind string, size int) (gradient *affine, constant float64) {
	gradient = &affine{identity(size, 0), make([]float64, size), true}
	switch kind {
	case "zero":
	case "linear":
		if !t.has("cost") {
			t.fail("cost", "is missing: list the function's coefficients")
		}
	case "squared-l2":
		gradient.linear = identity(size, t.amount("weight"))
	case "quadratic":
		if gradient.linear, gradient.symmetric = t.monotone(size, "convex"); !gradient.symmetric {
			t.fail("matrix", "is not symmetric: give both triangles")
		}
	case "least-squares":
		m, rhs := t.equations(size)
		gradient.linear, gradient.offset = m.gram(), m.transposed().negated().apply(rhs)
		constant = floats.Dot(rhs, rhs) / 2
	default:
		return nil, 0
	}
	return gradient, constant
}

// homogeneous returns ½xᵀMx as a function that has a conjugate.
func (t *table) homogeneous(m linear) prox.Function {
	if m.scalar {
		return prox.SquaredL2{Weight: m.multiple()}
	}
	return t.decomposed(m, func(d *mat.Dense) (prox.Function, error) {
		return prox.Quadratic(mat.NewSymDense(m.rows, d.RawMatrix().Data), nil)
	})
}

// decomposed builds a function that decomposes its matrix, if that is small enough.
func (t *table) decomposed(m linear, build func(*mat.Dense) (prox.Function, error)) (f prox.Function) {
	err := cmp.Or(t.err, checkDecomposed(m.rows, m.cols))
	if err == nil {
		f, err = build(m.dense())
	}
	if err != nil {
		t.fail("matrix", "is refused: %w", err)
	}
	return f
}

// function reads a norm or a set.
func (t *table) function(kind string, size int) prox.Function {
	switch kind {
	case "l1":
		return prox.L1{Weight: t.amount("weight")}
	case "l2":
		return prox.L2{Weight: t.amount("weight")}
	case "group-l1":
		return prox.GroupL1{Weight: t.amount("weight"), Groups: t.groups(size)}
	case "box":
		return t.box(size)
	case "simplex":
		return prox.Simplex{Total: t.amount("total")}
	case "ball":
		return prox.Ball{Radius: t.amount("radius")}
	case "affine-set":
		m, rhs := t.equations(size)
		return t.decomposed(m, func(d *mat.Dense) (prox.Function, error) { return prox.Affine(d, rhs) })
	}
	return prox.NonNegative{}
}

func (t *table) box(size int) prox.Box {
	box := prox.Box{Lower: t.vector("lower", size, math.Inf(-1)), Upper: t.vector("upper", size, math.Inf(1))}
	for i, lower := range box.Lower {
		if upper := box.Upper[i]; lower > upper || lower == upper && math.IsInf(lower, 0) {
			t.fail("lower", "is %g and upper is %g at entry %d, so the box is empty: correct one", lower, upper, i+1)
		}
	}
	return box
}

// groups reads disjoint lists of positions, counted from 1.
func (t *table) groups(size int) [][]int {
	const example = "must list groups of positions counted from 1, like [[1, 2], [3, 4, 5]]"
	lists, _ := t.get("groups").([]any)
	if len(lists) == 0 {
		t.fail("groups", example)
	}
	groups, taken := make([][]int, len(lists)), make([]bool, size)
	for g, list := range lists {
		positions, ok := list.([]any)
		if !ok {
			t.fail("groups", example)
		}
		for _, position := range positions {
			i := t.count("groups", position, size) - 1
			if taken[i] {
				t.fail("groups", "has position %d twice: groups cannot overlap", i+1)
			}
			groups[g], taken[i] = append(groups[g], i), true
		}
	}
	return groups
}
