package problemfile

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/solver"
)

// solveAsProgram solves the game's linear program, whose scaling copes with payoffs of very
// different sizes. The game's own gap gives the verdict: while the program is solved
// and the gap is not, it is solved again more exactly, within what is left of the limits.
func (g game) solveAsProgram(ctx context.Context, settings halpern.Settings) (*Result, error) {
	const tighter = 1e-2
	program, left, result := g.program(), settings, &Result{}
	for {
		s, err := solver.Solve(ctx, program, left)
		if err != nil {
			return nil, err
		}
		point := slices.Concat(strategy(s.X[:g.z.size], 1), strategy(s.Duals[:g.w.size], -1))
		g.describe(result, point)
		result.Progress = halpern.Progress{
			Iterations: result.Iterations + s.Iterations, Restarts: result.Restarts + s.Restarts,
			Evaluations: result.Evaluations + s.Evaluations, Elapsed: result.Elapsed + s.Elapsed, Residual: g.relativeGap(point),
		}
		left.Tolerance *= tighter
		left.MaxIterations -= max(s.Iterations, 1)
		switch {
		case result.Residual <= settings.Tolerance:
			result.Status = halpern.Optimal
		case s.Status == halpern.Infeasible || s.Status == halpern.Unbounded: // No game is.
			result.Status = halpern.Diverged
		case s.Status != halpern.Optimal:
			result.Status = s.Status
		case left.MaxIterations <= 0:
			result.Status = halpern.MaxIterations
		case settings.TimeLimit > 0:
			left.TimeLimit = max(settings.TimeLimit-result.Elapsed, 1)
		}
		if result.Status != halpern.Running {
			return result, nil
		}
	}
}

// program is the column player's problem: minimise v subject to Kz ≤ v, over strategies z.
// The duals of those rows are the row player's strategy.
func (g game) program() *solver.Program {
	rows, cols := g.payoff.Dims()
	inf := math.Inf(1)
	p := &solver.Program{
		Variables:   append(slices.Repeat([]solver.Variable{{Upper: inf}}, cols), solver.Variable{Cost: 1, Lower: -inf, Upper: inf}),
		Constraints: append(slices.Repeat([]solver.Constraint{{Lower: -inf}}, rows), solver.Constraint{Lower: 1, Upper: 1}),
	}
	for i := range rows {
		p.A = append(p.A, solver.Entry{Row: i, Column: cols, Value: -1})
	}
	for j := range cols {
		p.A = append(p.A, solver.Entry{Row: rows, Column: j, Value: 1})
	}
	// Neither an offset nor a unit changes the strategies, so bring the payoffs near 1.
	offset := min(max(0, floats.Min(g.payoff.Data)), floats.Max(g.payoff.Data))
	unit := typicalDistance(g.payoff.Data, offset)
	for i, payoff := range g.payoff.Data {
		if payoff != offset {
			p.A = append(p.A, solver.Entry{Row: i / cols, Column: i % cols, Value: (payoff - offset) / unit})
		}
	}
	return p
}

// typicalDistance is the geometric mean of the distances from origin that are not zero.
func typicalDistance(values []float64, origin float64) float64 {
	var sum, count float64
	for _, v := range values {
		if v != origin {
			sum += math.Log(math.Abs(v - origin))
			count++
		}
	}
	return math.Exp(sum / cmp.Or(count, 1))
}

// strategy turns sign·weights, which are nearly probabilities, into exact ones.
func strategy(weights []float64, sign float64) []float64 {
	p := make([]float64, len(weights))
	for i, w := range weights {
		p[i] = max(sign*w, 0)
	}
	if floats.Sum(p) == 0 {
		floats.AddConst(1, p)
	}
	floats.Scale(1/floats.Sum(p), p)
	return p
}
