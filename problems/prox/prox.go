// Package prox is a catalogue of convex functions with their proximal operators.
// The Prox method of each is a resolvent for the methods of packages halpern and admm.
//
// A set stands for its indicator function, whose proximal operator is the projection.
// The functions made by a constructor keep scratch space, so each belongs to one goroutine.
// No proximal operator allocates, except [Conjugate] on its first call.
package prox

import "gonum.org/v1/gonum/floats"

// Function is a closed convex function f.
type Function interface {
	// Prox sets dst to the minimiser over v of f(v) + ‖v − x‖²/(2γ), for γ > 0.
	// The two slices must not overlap.
	Prox(dst, x []float64, gamma float64)
	// Value returns f(x). It takes x to be in the domain, which an iterate may miss by a
	// tolerance, so an indicator's value is always zero.
	Value(x []float64) float64
	// ConjugateValue returns f*(y) = sup ⟨x, y⟩ − f(x), and takes y to be in its domain.
	ConjugateValue(y []float64) float64
}

// Conjugate returns the convex conjugate f*.
func Conjugate(f Function) Function {
	if c, ok := f.(*conjugate); ok {
		return c.of
	}
	return &conjugate{of: f}
}

type conjugate struct {
	of     Function
	scaled []float64
}

// Prox uses Moreau's identity: prox_γf*(x) = γ(x/γ − prox_f/γ(x/γ)).
func (c *conjugate) Prox(dst, x []float64, gamma float64) {
	if len(c.scaled) != len(x) {
		c.scaled = make([]float64, len(x))
	}
	floats.ScaleTo(c.scaled, 1/gamma, x)
	c.of.Prox(dst, c.scaled, 1/gamma)
	floats.SubTo(dst, c.scaled, dst)
	floats.Scale(gamma, dst)
}

func (c *conjugate) Value(y []float64) float64 { return c.of.ConjugateValue(y) }

func (c *conjugate) ConjugateValue(x []float64) float64 { return c.of.Value(x) }
