package solver

import (
	"math"
	"math/rand/v2"
	"slices"
)

var inf = math.Inf(1)

// planted is a synthetic program built around a known optimum.
type planted struct {
	*Program
	random  *rand.Rand
	x       []float64
	optimum float64
}

// plant draws a point, multipliers and bounds that meet the optimality conditions, and sets
// the costs to match. It is often degenerate, and its Q is singular or absent.
func plant(seed uint64) planted {
	r := rand.New(rand.NewPCG(seed, 0))
	n, m := 1+r.IntN(30), r.IntN(30)
	p := planted{Program: &Program{Variables: make([]Variable, n), Constraints: make([]Constraint, m)}, random: r}
	for j := range p.Variables {
		v := &p.Variables[j]
		p.x = append(p.x, 10*r.NormFloat64())
		v.Lower, v.Upper, v.Cost = boundsAround(r, p.x[j])
	}
	for i := range p.Constraints {
		row, activity := p.sparseRow(i), 0.0
		for _, e := range row {
			activity += e.Value * p.x[e.Column]
		}
		var dual float64
		p.Constraints[i].Lower, p.Constraints[i].Upper, dual = boundsAround(r, activity)
		for _, e := range row {
			p.Variables[e.Column].Cost += e.Value * dual
		}
		p.A = append(p.A, row...)
	}
	for range r.IntN(2) * r.IntN(n+1) {
		p.addSquare(p.sparseRow(0))
	}
	p.Constant = r.NormFloat64()
	p.optimum = objectiveAt(p.Program, p.x)
	return p
}

// boundsAround returns bounds that admit v, and a dual that suits them.
func boundsAround(r *rand.Rand, v float64) (lower, upper, dual float64) {
	distances := []float64{0, 0, 5 * r.Float64(), inf, inf}
	lower, upper = v-distances[r.IntN(5)], v+distances[r.IntN(5)]
	if lower == v && r.IntN(4) > 0 {
		dual += r.ExpFloat64()
	}
	if upper == v && r.IntN(4) > 0 {
		dual -= r.ExpFloat64()
	}
	return lower, upper, dual
}

// sparseRow has small whole entries, so that sums of rows are exact.
func (p planted) sparseRow(i int) (row []Entry) {
	for _, j := range p.random.Perm(len(p.x))[:p.random.IntN(min(len(p.x), 5)+1)] {
		row = append(row, Entry{i, j, float64(p.random.IntN(19) - 9)})
	}
	return row
}

// addSquare adds ½(row·(x − optimum))² to the objective, but for its constant.
func (p planted) addSquare(row []Entry) {
	for _, a := range row {
		for _, b := range row {
			p.Variables[a.Column].Cost -= a.Value * b.Value * p.x[b.Column]
			if a.Column <= b.Column {
				p.Q = append(p.Q, Entry{a.Column, b.Column, a.Value * b.Value})
			}
		}
	}
}

// addConflict adds three constraints, the last of which asks gap more than the sum of the others allows.
func (p planted) addConflict(gap float64) {
	m, total := len(p.Constraints), 0.0
	for i := m; i < m+2; i++ {
		activity := 0.0
		for _, e := range p.sparseRow(i) {
			activity += e.Value * p.x[e.Column]
			p.A = append(p.A, e, Entry{m + 2, e.Column, e.Value})
		}
		p.Constraints = append(p.Constraints, Constraint{Lower: -inf, Upper: activity})
		total += activity
	}
	p.Constraints = append(p.Constraints, Constraint{Lower: total + gap, Upper: inf})
}

// addRay adds two variables that cancel in every constraint, and together lower the objective.
func (p planted) addRay() {
	n, cost := len(p.Variables), p.random.NormFloat64()
	p.Variables = append(p.Variables, Variable{Cost: cost, Upper: inf}, Variable{Cost: -cost - 0.01, Upper: inf})
	for i := range p.Constraints {
		if p.random.IntN(3) == 0 {
			a := float64(p.random.IntN(19) - 9)
			p.A = append(p.A, Entry{i, n, a}, Entry{i, n + 1, -a})
		}
	}
}

// scaled returns the program with its objective multiplied by factor, and maximised if that is negative.
func scaled(p *Program, factor float64) *Program {
	s := *p
	s.Maximize, s.Constant = factor < 0, factor*p.Constant
	s.Variables, s.Q = slices.Clone(p.Variables), slices.Clone(p.Q)
	for j := range s.Variables {
		s.Variables[j].Cost *= factor
	}
	for k := range s.Q {
		s.Q[k].Value *= factor
	}
	return &s
}

// The products below share no code with the solver.

func timesA(p *Program, x []float64) []float64 {
	product := make([]float64, len(p.Constraints))
	for _, e := range p.A {
		product[e.Row] += e.Value * x[e.Column]
	}
	return product
}

func timesATransposed(p *Program, y []float64) []float64 {
	product := make([]float64, len(p.Variables))
	for _, e := range p.A {
		product[e.Column] += e.Value * y[e.Row]
	}
	return product
}

func timesQ(p *Program, x []float64) []float64 {
	product := make([]float64, len(p.Variables))
	for _, e := range p.Q {
		product[e.Row] += e.Value * x[e.Column]
		if e.Row != e.Column {
			product[e.Column] += e.Value * x[e.Row]
		}
	}
	return product
}

func objectiveAt(p *Program, x []float64) float64 {
	sum := p.Constant
	for j, slope := range timesQ(p, x) {
		sum += x[j] * (p.Variables[j].Cost + slope/2)
	}
	return sum
}
