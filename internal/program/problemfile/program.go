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

func readProgram(path, text string) (*Problem, error) {
	program, notes, err := mps.Read(path, strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	kind, sense := "linear", "minimised"
	if len(program.Q) > 0 {
		kind = "quadratic"
	}
	if program.Maximize {
		sense = "maximised"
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
		return describeProgram(program, solution), nil
	}
	description := fmt.Sprintf("%s program in %s with %s, %s", kind,
		display.Count(len(program.Variables), "variable"), display.Count(len(program.Constraints), "constraint"), sense)
	return &Problem{Form: "program", Description: description, Methods: []string{admmMethod}, Notes: notes, solve: solve}, nil
}

func describeProgram(program *solver.Program, s *solver.Solution) *Result {
	variables, constraints := make([]string, len(program.Variables)), make([]string, len(program.Constraints))
	for j, v := range program.Variables {
		variables[j] = v.Name
	}
	for i, c := range program.Constraints {
		constraints[i] = c.Name
	}
	result := &Result{Status: s.Status, Progress: s.Progress, Conflict: s.Conflict, Solution: []Vector{{"x", variables, s.X}}}
	switch {
	case s.Conflict != "":
	case s.Status == halpern.Infeasible:
		result.Further = []Vector{{"ray", constraints, s.Ray}}
	case s.Status == halpern.Unbounded:
		result.Further = []Vector{{"ray", variables, s.Ray}}
	default:
		result.Objective = &s.Objective
		result.Further = []Vector{
			{"duals", constraints, s.Duals}, {"reduced_costs", variables, s.ReducedCosts}, {"activities", constraints, s.Activities},
		}
	}
	return result
}
