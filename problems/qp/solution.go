package qp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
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

// solution puts a stacked, unscaled point in the program's own terms.
func (s *solver) solution(status halpern.Status, w, y []float64) *Solution {
	f, n, sense := s.form, s.form.n, s.program.sense()
	for i := range y {
		y[i] = 0 - sense*y[i] // never −0
		if i >= n {
			w[i] = f.links(i).dot(w)
		}
	}
	return &Solution{
		Status: status, Progress: s.spent, Objective: 0 + sense*f.objective(w),
		X: w[:n:n], Activities: w[n:], ReducedCosts: y[:n:n], Duals: y[n:],
	}
}

func normalised(ray []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(ray)), 1/floats.Norm(ray, math.Inf(1)), ray)
}
