package problemfile

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

// minimax is min over z, max over w of f(z) + ⟨Kz, w⟩ − g(w).
type minimax struct {
	z, w variable
	f, g term
	k    linear
}

func (p minimax) method(name string, steps Steps) (halpern.Method, error) {
	switch name {
	case threeOperator:
		return nil, errors.New("it needs a cocoercive operator, and a bilinear coupling is not one")
	case pdhg:
		return &halpern.PDHG{
			F: p.f.resolvent, G: p.g.resolvent, K: p.k.mul, KT: p.k.mulTrans, Tau: steps.Gamma,
			StartZ: make([]float64, p.k.cols), StartW: make([]float64, p.k.rows),
		}, checkFactorised(p.f, p.g)
	}
	return inclusion{a: beside(p.f, p.g), b: p.coupling()}.method(name, steps)
}

// coupling is the operator (z, w) ↦ (Kᵀw, −Kz).
func (p minimax) coupling() term {
	n, size := p.k.cols, p.k.cols+p.k.rows
	skew := p.k.transposed().placed(size, size, 0, n).plus(p.k.negated().placed(size, size, n, 0))
	return operatorTerm(&affine{linear: skew, offset: make([]float64, size)})
}

func (p minimax) describe(result *Result, point []float64) {
	result.Solution = cut(point, p.z, p.w)
	z, w := point[:p.z.size], point[p.z.size:]
	result.Objective = new(p.f.value(z) + floats.Dot(p.k.apply(z), w) - p.g.value(w))
}

func (p minimax) problem() *Problem {
	description := fmt.Sprintf("minimax problem in %d + %d unknowns", p.z.size, p.w.size)
	return newProblem(p, "minimax", description, pdhg, dr, splitEAG, splitPopov, popov)
}
