package formula

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Piece is a spline's columns between two knots, as polynomials in t = (x − Origin)/Unit.
type Piece struct {
	// Below is where the next piece begins, or +Inf.
	Below        float64
	Origin, Unit float64
	// Powers[d][k] multiplies tᵈ in column k.
	Powers [][]float64
}

func (p *Piece) evaluate(dst []float64, x float64) {
	t := (x - p.Origin) / p.Unit
	clear(dst)
	for _, coefficients := range slices.Backward(p.Powers) {
		for k, c := range coefficients {
			dst[k] = dst[k]*t + c
		}
	}
}

// derivative returns the columns' derivatives of some order in t.
func (p *Piece) derivative(order int, t float64) []float64 {
	sum := make([]float64, len(p.Powers[0]))
	for d := order; d < len(p.Powers); d++ {
		factor := math.Pow(t, float64(d-order))
		for k := range order {
			factor *= float64(d - k)
		}
		floats.AddScaled(sum, factor, p.Powers[d])
	}
	return sum
}

// Pieces returns a settled spline from left to right. Beyond its boundary, a B-spline goes on
// as its outer polynomials do, and a natural spline in a straight line.
func (b *Basis) Pieces() []Piece {
	order := b.Degree + 1
	knots := slices.Concat(slices.Repeat(b.Boundary[:1], order), b.Knots, slices.Repeat(b.Boundary[1:], order))
	var pieces []Piece
	for span := b.Degree; span < len(knots)-order; span++ {
		if knots[span] < knots[span+1] {
			pieces = append(pieces, bSplinePiece(knots, b.Degree, span))
		}
	}
	if b.Kind == naturalSpline {
		pieces = makeNatural(pieces)
	}
	pieces[len(pieces)-1].Below = math.Inf(1)
	return pieces
}

// bSplinePiece runs the Cox–de Boor recursion on polynomials, between knots span and span + 1.
// It leaves out the first B-spline, for which the intercept stands.
func bSplinePiece(knots []float64, degree, span int) Piece {
	p := Piece{Below: knots[span+1], Origin: knots[span], Unit: knots[span+1] - knots[span]}
	blank := func() [][]float64 {
		powers := make([][]float64, degree+1)
		for d := range powers {
			powers[d] = make([]float64, len(knots)-degree-1)
		}
		return powers
	}
	p.Powers = blank()
	p.Powers[0][span] = 1
	for level := 1; level <= degree; level++ {
		raised := blank()
		for k := span - level + 1; k <= span; k++ {
			// Spline k passes the share constant + slope·t to its successor, and the rest to k − 1's.
			width := knots[k+level] - knots[k]
			constant, slope := (p.Origin-knots[k])/width, p.Unit/width
			for d := range level {
				c := p.Powers[d][k]
				raised[d][k] += constant * c
				raised[d+1][k] += slope * c
				raised[d][k-1] += (1 - constant) * c
				raised[d+1][k-1] -= slope * c
			}
		}
		p.Powers = raised
	}
	for d := range p.Powers {
		p.Powers[d] = p.Powers[d][1:]
	}
	return p
}

// makeNatural keeps the combinations of cubic B-splines that have no curvature at the boundary.
// They are R's: the last columns of Q, in the Householder QR of the two constraints.
func makeNatural(pieces []Piece) []Piece {
	first, last := &pieces[0], &pieces[len(pieces)-1]
	left, right := first.derivative(2, 0), last.derivative(2, 1)
	one := householder(left)
	one(right)
	two := householder(right[1:])
	for i := range pieces {
		for d, coefficients := range pieces[i].Powers {
			one(coefficients)
			two(coefficients[1:])
			pieces[i].Powers[d] = coefficients[2:]
		}
	}
	tangent := func(p *Piece, x, t float64) []Piece {
		return []Piece{{Below: x, Origin: x, Unit: p.Unit, Powers: [][]float64{p.derivative(0, t), p.derivative(1, t)}}}
	}
	return slices.Concat(tangent(first, first.Origin, 0), pieces, tangent(last, last.Below, 1))
}

// householder returns the reflection that takes x onto its first axis.
func householder(x []float64) func(y []float64) {
	norm := floats.Norm(x, 2)
	if x[0] < 0 {
		norm = -norm
	}
	v := floats.ScaleTo(make([]float64, len(x)), 1/norm, x)
	v[0]++
	return func(y []float64) { floats.AddScaled(y, -floats.Dot(v, y)/v[0], v) }
}
