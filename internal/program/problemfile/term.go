package problemfile

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/problems/prox"
)

// term is one monotone operator of a problem, or the subdifferential of one function.
type term struct {
	size      int
	resolvent halpern.Resolvent
	// value is nil for an operator that is no function's subdifferential.
	value func(x []float64) float64
	// affine is the operator itself, or nil if it is not affine.
	affine *affine
	// factorised is the size of the dense matrix that the resolvent factorises, if any.
	factorised int
	// parts are the functions that this one sums, if each takes its own stretch of x.
	parts []term
}

func functionTerm(size int, f prox.Function) term {
	return term{size: size, resolvent: f.Prox, value: f.Value}
}

func operatorTerm(a *affine) term {
	t := term{size: a.rows, resolvent: a.resolvent(), affine: a}
	if !a.scalar {
		t.factorised = a.rows
	}
	return t
}

// quadraticTerm is ½xᵀMx + ⟨offset, x⟩ + constant.
func quadraticTerm(a *affine, constant float64) term {
	t := operatorTerm(a)
	t.value = func(x []float64) float64 { return floats.Dot(x, a.apply(x))/2 + floats.Dot(x, a.offset) + constant }
	return t
}

// linearTerm is ⟨cost, x⟩.
func linearTerm(cost []float64) term {
	return quadraticTerm(&affine{identity(len(cost), 0), cost, true}, 0)
}

func zeroTerm(size int) term { return linearTerm(make([]float64, size)) }

// beside returns f(z) + g(w) as a function of z and w, end to end.
func beside(f, g term) term {
	n, size := f.size, f.size+g.size
	t := term{
		size: size, factorised: max(f.factorised, g.factorised), parts: []term{f, g},
		value: func(x []float64) float64 { return f.value(x[:n]) + g.value(x[n:]) },
		resolvent: func(dst, x []float64, gamma float64) {
			f.resolvent(dst[:n], x[:n], gamma)
			g.resolvent(dst[n:], x[n:], gamma)
		},
	}
	if f.affine != nil && g.affine != nil {
		blocks := f.affine.placed(size, size, 0, 0).plus(g.affine.placed(size, size, n, n))
		t.affine = &affine{blocks, slices.Concat(f.affine.offset, g.affine.offset), true}
	}
	return t
}

// inUnits returns the function v ↦ t(v/unit).
func (t term) inUnits(unit float64) term {
	shrink, scratch := identity(t.size, 1/unit), make([]float64, t.size)
	scaled := t
	scaled.value = func(v []float64) float64 { return t.value(shrink.apply(v)) }
	scaled.resolvent = func(dst, v []float64, gamma float64) {
		shrink.mul(scratch, v)
		t.resolvent(dst, scratch, gamma/(unit*unit))
		floats.Scale(unit, dst)
	}
	if t.affine != nil {
		scaled.affine = &affine{shrink.times(t.affine.linear).times(shrink), shrink.apply(t.affine.offset), true}
	}
	return scaled
}

// shifted is base(x − center) + ⟨cost, x⟩ + constant.
type shifted struct {
	base         prox.Function
	center, cost []float64
	constant     float64
	scratch      []float64
}

func shift(base prox.Function, center, cost []float64, constant float64) prox.Function {
	if constant == 0 && largest(center) == 0 && largest(cost) == 0 {
		return base
	}
	return &shifted{base, center, cost, constant, make([]float64, len(center))}
}

func (f *shifted) Prox(dst, x []float64, gamma float64) {
	floats.AddScaled(floats.SubTo(f.scratch, x, f.center), -gamma, f.cost)
	f.base.Prox(dst, f.scratch, gamma)
	floats.Add(dst, f.center)
}

func (f *shifted) Value(x []float64) float64 {
	return f.base.Value(floats.SubTo(f.scratch, x, f.center)) + floats.Dot(f.cost, x) + f.constant
}

func (f *shifted) ConjugateValue(y []float64) float64 {
	floats.SubTo(f.scratch, y, f.cost)
	return f.base.ConjugateValue(f.scratch) + floats.Dot(f.center, f.scratch) - f.constant
}
