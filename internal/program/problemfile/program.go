package problemfile

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/ui/display"
)

var errProgramSteps = errors.New("a program's steps are chosen by its scaling: leave out --gamma and --eta")

func readProgram(path, text string, options mps.Options) (*Problem, error) {
	program, notes, err := mps.Read(path, strings.NewReader(text), options)
	if err != nil {
		return nil, err
	}
	solve := func(ctx context.Context, method string, steps Steps, settings halpern.Settings) (*Result, error) {
		if method != admmMethod {
			return nil, errors.New("a linear or quadratic program needs admm")
		}
		if steps != (Steps{}) {
			return nil, errProgramSteps
		}
		solution, err := solver.Solve(ctx, program, settings)
		if err != nil {
			return nil, err
		}
		x, further := ProgramVectors(solution.Status, solution.BlockSolution)
		result := &Result{Status: solution.Status, Progress: solution.Progress, Conflict: solution.Conflict, Solution: []Vector{x}, Further: further}
		if solution.Status != halpern.Infeasible && solution.Status != halpern.Unbounded {
			result.Objective = &solution.Objective
		}
		return result, nil
	}
	description := DescribeProgram(len(program.Q) > 0, program.Maximize, len(program.Variables), len(program.Constraints))
	return &Problem{Form: "program", Description: description, Methods: []string{admmMethod}, Notes: notes, solve: solve}, nil
}

// DescribeProgram gives a program's kind and size in words.
func DescribeProgram(quadratic, maximized bool, variables, constraints int) string {
	kind, sense := "linear", "minimised"
	if quadratic {
		kind = "quadratic"
	}
	if maximized {
		sense = "maximised"
	}
	return fmt.Sprintf("%s program in %s with %s, %s", kind, display.Count(variables, "variable"), display.Count(constraints, "constraint"), sense)
}

// ProgramVectors returns the variables of a program or a block, and what else its status gives.
func ProgramVectors(status halpern.Status, s solver.BlockSolution) (x Vector, further []Vector) {
	// Labels that are not nil make an object in JSON, also where there are none.
	variables, constraints := append([]string{}, s.Variables...), append([]string{}, s.Constraints...)
	switch {
	case status == halpern.Infeasible && s.Ray == nil:
	case status == halpern.Infeasible:
		further = []Vector{{"ray", constraints, s.Ray}}
	case status == halpern.Unbounded:
		further = []Vector{{"ray", variables, s.Ray}}
	default:
		further = []Vector{{"duals", constraints, s.Duals}, {"reduced_costs", variables, s.ReducedCosts}, {"activities", constraints, s.Activities}}
	}
	return Vector{"x", variables, s.X}, further
}
