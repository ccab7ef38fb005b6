package solver

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

// Outcome is the end of a run. One without a verdict has the best point that it saw.
type Outcome struct {
	Status halpern.Status
	// The Progress has no Elapsed. Its Residual is infinite if no point was assessed.
	halpern.Progress
	Objective float64
	// Conflict describes bounds that cross, if that is why the program is infeasible.
	Conflict string
	// Shared has the shared variables, and Blocks what the shards reported.
	Shared BlockSolution
	Blocks []BlockSolution
}

// BlockSolution is a block's part of the solution, without its shared variables.
type BlockSolution struct {
	Name                   string
	Variables, Constraints []string
	X, ReducedCosts        []float64
	Activities, Duals      []float64
	// Ray is the block's part of a certificate: for the constraints of an infeasible program, or
	// the variables of an unbounded one. The whole has a largest entry of size 1.
	Ray []float64
	// Conflicting says that the block has a part in the certificate of infeasibility, and
	// Infeasible that it was found to have no feasible point even by itself.
	Conflicting, Infeasible bool
}

// A shard tries so many of its conflicting blocks by themselves, for so many iterations each.
// That bounds the time spent on explaining a verdict.
const (
	blocksTriedAlone = 50
	iterationsAlone  = 2000
)

// Report gives the blocks' solutions.
func (s *Blocks) Report(ctx context.Context, r ReportRequest) (solutions []BlockSolution) {
	s.keep(r.Keep)
	tried := 0
	for _, b := range s.blocks {
		var solution BlockSolution
		if r.Full {
			solution = b.solution(r.Ray, sense(b.maximize))
			solution.Variables, solution.Constraints = b.variables[b.given.border:], b.constraints
		}
		solution.Name = b.name
		solution.Conflicting = r.Ray.Infeasible && slices.ContainsFunc(b.ray, func(v float64) bool { return v != 0 })
		if solution.Conflicting && b.name != "" && tried < blocksTriedAlone {
			tried++
			solution.Infeasible = b.isInfeasibleAlone(ctx)
		}
		if r.Full || solution.Conflicting {
			solutions = append(solutions, solution)
		}
	}
	return solutions
}

// isInfeasibleAlone looks for a feasible point with the shared variables as the block's own.
func (b *block) isInfeasibleAlone(ctx context.Context) bool {
	f := b.given.withoutObjective()
	f.border = 0
	alone := &Blocks{blocks: []*block{{part: newPart(f)}}, work: workspace{make([]float64, f.size()), make([]float64, f.size())}}
	settings := halpern.Settings{Tolerance: b.tolerance, MaxIterations: iterationsAlone}
	outcome, err := NewCoordinator(local{ctx, alone}, settings, State{}).Solve(ctx, false)
	return err == nil && outcome.Status == halpern.Infeasible
}

// solution puts the best point in the program's own terms.
func (p *part) solution(ray RayKind, sense float64) BlockSolution {
	f := p.given
	w, y := slices.Clone(p.bestW), make([]float64, f.size())
	for i := range y {
		y[i] = 0 - sense*p.bestY[i] // never −0
		if i >= f.n {
			w[i] = f.links(i).dot(w)
		}
	}
	s := BlockSolution{X: w[f.border:f.n:f.n], Activities: w[f.n:], ReducedCosts: y[f.border:f.n:f.n], Duals: y[f.n:]}
	switch {
	case ray.Infeasible && p.ray != nil:
		s.Ray = slices.Clone(p.ray[f.n:])
	case ray.Unbounded:
		s.Ray = slices.Clone(p.descent[f.border:f.n])
	}
	return s
}

func (c *Coordinator) outcome(status halpern.Status, blocks []BlockSolution) *Outcome {
	o := &Outcome{
		Status: status, Progress: c.progress(c.best.residual), Objective: 0 + c.sense()*c.best.objective,
		Conflict: c.state.Program.Conflict, Shared: c.shared.solution(rayOf(status), c.sense()), Blocks: blocks,
	}
	o.Shared.Variables = c.state.Program.SharedNames()
	largest := floats.Norm(o.Shared.Ray, math.Inf(1))
	for _, b := range blocks {
		largest = max(largest, floats.Norm(b.Ray, math.Inf(1)))
	}
	if largest > 0 {
		floats.Scale(1/largest, o.Shared.Ray)
		for _, b := range blocks {
			floats.Scale(1/largest, b.Ray)
		}
	}
	return o
}
