// Package problemfile reads the problems of "coordinator solve", and knows which methods
// apply to each.
//
// The forms reduce to one another: a constrained problem or a game is a minimax problem,
// which is an inclusion, which may be an equation. Each form builds its own method and
// hands the others down that chain, and all lay out their points alike.
package problemfile

import (
	"context"
	"errors"

	"github.com/kedge/kedge/halpern"
)

// The names of the methods.
const (
	popov         = "popov"
	splitEAG      = "split-eag"
	splitPopov    = "split-popov"
	dr            = "dr"
	threeOperator = "three-operator"
	pdhg          = "pdhg"
	admmMethod    = "admm"
)

// Methods names every method.
var Methods = []string{popov, splitEAG, splitPopov, dr, threeOperator, pdhg, admmMethod}

// Problem is the content of a file.
type Problem struct {
	// Form is "equation", "inclusion", "minimax", "constrained", "game" or "program".
	Form string
	// Description gives the problem's kind and size in words.
	Description string
	// Methods lists those that suit the form, best first. Each may still refuse this problem.
	Methods []string
	// Notes say where reading changed or left out something in the file.
	Notes []string

	solve func(ctx context.Context, method string, steps Steps, settings halpern.Settings) (*Result, error)
}

// Steps overrides a method's step sizes. Zero leaves the default.
type Steps struct{ Gamma, Eta float64 }

// Result is the outcome of one method.
type Result struct {
	Status halpern.Status
	halpern.Progress
	// Objective is nil for a problem that has none, and Gap for all but games.
	Objective, Gap *float64
	// Solution has a vector for each of the problem's variables.
	Solution []Vector
	// Further holds what else there is to know, such as duals or a certificate.
	Further []Vector
	// Conflict names bounds that cross, if that is why a program is infeasible.
	Conflict string
}

// Vector is one part of a result.
type Vector struct {
	Name string
	// Labels are the file's names for the values, or nil if it has none.
	Labels []string
	Values []float64
}

// Solve runs one method, with settings that give a tolerance and a number of iterations.
// An error says why the method refuses the problem or the steps.
func (p *Problem) Solve(ctx context.Context, method string, steps Steps, settings halpern.Settings) (*Result, error) {
	return p.solve(ctx, method, steps, settings)
}

// form is a problem that the methods of packages halpern and admm solve.
type form interface {
	method(name string, steps Steps) (halpern.Method, error)
	// stopping returns the measure for one run of any method, or nil to use the method's own.
	stopping() measure
	// describe completes a result from a method's point.
	describe(result *Result, point []float64)
}

// measure gives a point's relative residual.
type measure func(point []float64) float64

func newProblem(f form, name, description string, methods ...string) *Problem {
	solve := func(ctx context.Context, name string, steps Steps, settings halpern.Settings) (*Result, error) {
		if steps.Eta != 0 && name != popov && name != splitEAG && name != splitPopov {
			return nil, errors.New("its step η is set by the schedule: leave out --eta")
		}
		method, err := f.method(name, steps)
		if err != nil {
			return nil, err
		}
		if m := f.stopping(); m != nil {
			settings.Test = m.below(settings.Tolerance)
		}
		run, err := halpern.Solve(ctx, method, settings)
		if err != nil {
			return nil, err
		}
		result := &Result{Status: run.Status, Progress: run.Progress}
		f.describe(result, run.Point)
		return result, nil
	}
	return &Problem{Form: name, Description: description, Methods: methods, solve: solve}
}

func (m measure) below(tolerance float64) func([]float64) (float64, halpern.Status) {
	return func(point []float64) (float64, halpern.Status) {
		residual := m(point)
		if residual <= tolerance {
			return residual, halpern.Optimal
		}
		return residual, halpern.Running
	}
}

// variable is the name, size and labels of one part of a point.
type variable struct {
	name   string
	size   int
	labels []string
}

// cut splits a point among its variables.
func cut(point []float64, variables ...variable) []Vector {
	vectors := make([]Vector, len(variables))
	for i, v := range variables {
		vectors[i], point = Vector{v.name, v.labels, point[:v.size]}, point[v.size:]
	}
	return vectors
}
