package problemfile

import (
	"cmp"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

// inclusion is 0 ∈ A(x) + B(x), or with a third, affine operator, 0 ∈ A(x) + B(x) + C(x).
type inclusion struct {
	x    variable
	a, b term
	c    *term
}

func (p inclusion) method(name string, steps Steps) (halpern.Method, error) {
	if p.b.affine == nil && p.a.affine != nil {
		p.a, p.b = p.b, p.a
	}
	switch name {
	case threeOperator:
		return p.threeOperator(steps)
	case pdhg:
		return nil, errors.New("it needs a minimax or constrained problem, or a game")
	case admmMethod:
		return nil, errors.New("it needs a constrained problem or a program")
	}
	if p.c != nil {
		if p.b.affine == nil {
			return nil, errors.New("it takes two operators, and neither A nor B is affine, so C cannot join one")
		}
		p.b = operatorTerm(p.b.affine.sum(p.c.affine))
	}
	if name == popov {
		return p.popov(steps)
	}
	return p.twoOperator(name, steps)
}

func (p inclusion) popov(steps Steps) (halpern.Method, error) {
	if p.a.affine == nil {
		return nil, errors.New("it needs a smooth problem, without sets or norms")
	}
	if steps.Gamma != 0 {
		return nil, errors.New("it has no γ: set its step with --eta")
	}
	g := p.a.affine.sum(p.b.affine)
	return &halpern.Popov{G: g.forward, Start: make([]float64, g.rows), Lipschitz: g.norm(), Eta: steps.Eta}, nil
}

func (p inclusion) twoOperator(name string, steps Steps) (halpern.Method, error) {
	if err := checkFactorised(p.a, p.b); err != nil {
		return nil, err
	}
	start := make([]float64, p.a.size)
	if name == dr {
		if p.b.affine != nil {
			steps.Gamma = cmp.Or(steps.Gamma, 1/p.b.affine.norm())
		}
		return &halpern.DouglasRachford{A: p.a.resolvent, B: p.b.resolvent, Start: start, Gamma: steps.Gamma}, nil
	}
	if p.b.affine == nil {
		return nil, errors.New("it needs one smooth operator")
	}
	problem := halpern.Inclusion{
		A: p.a.resolvent, B: p.b.resolvent, ForwardB: p.b.affine.forward, Lipschitz: p.b.affine.norm(), Start: start,
	}
	if name == splitEAG {
		return &halpern.SplitEAG{Inclusion: problem, Gamma: steps.Gamma, Eta: steps.Eta}, nil
	}
	return &halpern.SplitPopov{Inclusion: problem, Gamma: steps.Gamma, Eta: steps.Eta}, nil
}

// threeOperator lets a smooth B play C when there is none, which is forward-backward splitting.
func (p inclusion) threeOperator(steps Steps) (halpern.Method, error) {
	if p.c == nil {
		p.c, p.b = new(p.b), zeroTerm(p.b.size)
	}
	if p.c.affine == nil {
		return nil, errors.New("it needs one smooth operator")
	}
	if err := checkFactorised(p.a, p.b); err != nil {
		return nil, err
	}
	rho, err := p.c.affine.cocoercivity()
	return &halpern.ThreeOperator{
		A: p.a.resolvent, B: p.b.resolvent, C: p.c.affine.forward,
		Start: make([]float64, p.a.size), Cocoercivity: rho, Gamma: steps.Gamma,
	}, err
}

func (inclusion) stopping() measure { return nil }

func (p inclusion) describe(result *Result, x []float64) {
	result.Solution = cut(x, p.x)
	terms, objective := []term{p.a, p.b}, 0.0
	if p.c != nil {
		terms = append(terms, *p.c)
	}
	for _, t := range terms {
		if t.value == nil {
			return
		}
		objective += t.value(x)
	}
	result.Objective = &objective
}

func (p inclusion) problem() *Problem {
	sum, methods := "A + B", []string{dr, threeOperator, splitEAG, splitPopov, popov}
	if p.c != nil {
		sum, methods[0], methods[1] = "A + B + C", threeOperator, dr
	}
	return newProblem(p, "inclusion", fmt.Sprintf("inclusion 0 ∈ %s in %s", sum, unknowns(p.x.size)), methods...)
}

// equation is G(x) = 0: the inclusion with A = 0 and B = G.
type equation struct{ inclusion }

// stopping measures ‖G(x)‖/‖G(0)‖.
func (p equation) stopping() measure {
	g, image := p.b.affine, make([]float64, p.x.size)
	return func(x []float64) float64 {
		g.forward(image, x)
		return floats.Norm(image, 2) / cmp.Or(floats.Norm(g.offset, 2), 1)
	}
}

func (p equation) problem() *Problem {
	return newProblem(p, "equation", "monotone equation in "+unknowns(p.x.size), dr, threeOperator, popov, splitEAG, splitPopov)
}
