package qp

import (
	"context"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/solver"
)

// Solution is the outcome of [Solve]. Its slices are in the order of the program's variables
// and constraints. A run that ends without a verdict gives the best point it saw.
type Solution struct {
	Status halpern.Status
	// Progress counts the work. Its Residual is the worst of the relative primal residual,
	// dual residual and duality gap.
	halpern.Progress
	// Objective is the objective at X, and Activities is AX.
	Objective     float64
	X, Activities []float64
	// ReducedCosts and Duals are the rates at which the optimum changes with the bound that
	// a variable or a constraint rests on.
	ReducedCosts, Duals []float64
	// Ray is the certificate, with a largest entry of size 1.
	//
	// If the program is infeasible, it has a weight for each constraint, positive for the upper
	// bound and negative for the lower. No x within its bounds meets the weighted sum.
	//
	// If the program is unbounded, X is feasible and Ray has an entry for each variable: a
	// direction in which X stays feasible while the objective improves for ever.
	Ray []float64
	// Conflict takes the place of Ray when one variable's or constraint's own bounds cross.
	Conflict string
}

// Solve solves the program until it has a verdict, reaches a limit of the settings, or ctx is
// done; the solution's Status says which. The settings' Test is not used. An error means that
// the settings or the program were refused, as a non-convex objective is.
func Solve(ctx context.Context, p *Program, settings halpern.Settings) (*Solution, error) {
	entry := func(e Entry) solver.Entry { return solver.Entry(e) }
	s, err := solver.Solve(ctx, &solver.Program{
		Maximize: p.Maximize, Constant: p.Constant, A: convert(p.A, entry), Q: convert(p.Q, entry),
		Variables:   convert(p.Variables, func(v Variable) solver.Variable { return solver.Variable(v) }),
		Constraints: convert(p.Constraints, func(c Constraint) solver.Constraint { return solver.Constraint(c) }),
	}, settings)
	if err != nil {
		return nil, err
	}
	return &Solution{
		Status: s.Status, Progress: s.Progress, Objective: s.Objective, Conflict: s.Conflict,
		X: s.X, Activities: s.Activities, ReducedCosts: s.ReducedCosts, Duals: s.Duals, Ray: s.Ray,
	}, nil
}

func convert[From, To any](from []From, one func(From) To) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = one(v)
	}
	return to
}
