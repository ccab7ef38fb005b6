package kedge

import "github.com/kedge/kedge/halpern"

// Solution is what [SolveFiles] made of a problem.
type Solution struct {
	// Form is "program", "game", "equation", "inclusion", "minimax" or "constrained".
	Form string
	// Description gives the problem's kind and size in words.
	Description string
	// Notes say where reading changed or left out something in the files.
	Notes []string
	// Runs has one run for each method that was tried, and at least one.
	Runs []Run
	// Skipped lists the methods that refused the problem.
	Skipped []SkippedMethod
}

// Run is the outcome of one method. One that ends without a verdict has the best point it saw.
type Run struct {
	Method string
	Status halpern.Status
	halpern.Progress
	// AnchoredSteps counts the iterations that applied the anchored update.
	AnchoredSteps int
	// Objective is nil where there is none, and Gap for all but games.
	Objective, Gap *float64
	// Conflict says why a program is infeasible: which bounds cross, or which blocks are at fault.
	Conflict string
	// Variables has a vector for each of the problem's variables. A program has one, "x", which
	// for a program in blocks holds the shared variables.
	Variables []Vector
	// Further holds what else there is to know: "duals", "reduced_costs" and "activities", or
	// the certificate "ray".
	Further []Vector

	// Blocks counts the files or scenarios of a program in blocks, and Rounds the exchanges
	// with the workers. Both are 0 for any other problem.
	Blocks, Rounds int
	// BlockSolutions is filled in by [SolveOptions.FullSolution].
	BlockSolutions []BlockSolution
}

// Vector is one part of a result.
type Vector struct {
	Name string
	// Labels are the file's names for the values, or nil if it has none.
	Labels []string
	Values []float64
}

// BlockSolution has a block's own variables, and its part of [Run.Further].
type BlockSolution struct {
	Name      string
	Variables Vector
	Further   []Vector
}

// SkippedMethod is a method that cannot solve a problem, and why.
type SkippedMethod struct {
	Method string `json:"method"`
	Reason string `json:"reason"`
}

// Best returns the first optimal run or, failing that, the one of least residual.
func (s *Solution) Best() Run {
	best := s.Runs[0]
	for _, run := range s.Runs {
		if run.Status == halpern.Optimal {
			return run
		}
		if run.Residual < best.Residual {
			best = run
		}
	}
	return best
}

// Value returns the entry with the given label, and whether there is one.
func (v Vector) Value(label string) (value float64, found bool) {
	for i, l := range v.Labels {
		if l == label {
			return v.Values[i], true
		}
	}
	return 0, false
}
