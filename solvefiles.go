package kedge

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/tuning"
	"github.com/kedge/kedge/internal/program/blocks"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/problemfile"
	"github.com/kedge/kedge/internal/usage"
)

// AllMethods is the [SolveOptions.Method] that runs every method that applies.
const AllMethods = "all"

// SolveOptions are the options of [SolveFiles]. The zero value is the default.
type SolveOptions struct {
	// Method is popov, split-eag, split-popov, dr, three-operator, pdhg, admm or [AllMethods].
	// The default is the best that applies.
	Method string
	// Gamma and Eta replace the method's first step sizes.
	Gamma, Eta float64
	// MaxIterations limits each method; 0 means a million.
	MaxIterations int
	// Maximize is for MPS files that leave the objective's sense out.
	Maximize bool

	// Shared makes each file a block of one program. It has the names of the variables that take
	// one value in all blocks, in which * and ? are wildcards.
	Shared []string
	// Average makes the objective the mean of the files', in place of their sum.
	Average bool
	// FullSolution also fetches the blocks' own variables from the workers.
	FullSolution bool

	// Record, if set, is called at every check of every method.
	Record func(method string, now halpern.Progress)
}

// SolveFiles does what the solve command does. The job's Data names one of:
//
//   - the MPS or QPS files of a program in blocks, with [SolveOptions.Shared];
//   - the core file of a two-stage SMPS program;
//   - one MPS or QPS file, such as a core file without the other two, one matrix of payoffs, or one TOML problem file.
//
// The first two run wherever the job says. The last runs in the calling goroutine, and of the job
// uses only TimeLimit and the Settings' Schedule and Tolerance.
//
// A run that ends early, as when the context does, has its best point so far with a status
// that says why, and is no error.
func SolveFiles(ctx context.Context, job Job, options SolveOptions) (solution *Solution, err error) {
	if err = options.validate(job.Settings); err == nil {
		if options.InBlocks(job) {
			solution, err = options.solveBlocks(ctx, job)
		} else {
			solution, err = options.solveFile(ctx, job)
		}
	}
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	usage.RewordAll(ctx, solution.Notes)
	for i, skipped := range solution.Skipped {
		solution.Skipped[i].Reason = usage.Reword(ctx, skipped.Reason)
	}
	return solution, nil
}

// InBlocks reports whether the job's data, with these options, is a program in blocks.
func (o SolveOptions) InBlocks(job Job) bool {
	if len(job.Data) != 1 || len(o.Shared) > 0 || isPattern(job.Data[0]) {
		return len(job.Data) > 0
	}
	return blocks.IsSMPS(job.Data[0]) && (!job.IsLocal() || !blocks.IsLoneCore(source.NewLocal(nil), job.Data[0]))
}

func isPattern(name string) bool {
	_, err := os.Stat(name)
	return err != nil && strings.ContainsAny(name, "*?")
}

func (o SolveOptions) validate(settings consensus.Settings) error {
	switch {
	case o.Method != "" && o.Method != AllMethods && !slices.Contains(problemfile.Methods, o.Method):
		return usage.Errorf("unknown --method %q: choose %s or all", o.Method, strings.Join(problemfile.Methods, ", "))
	case !(settings.Tolerance >= 0 && settings.Tolerance < 1):
		return usage.Errorf("--tol is %g: give a number above 0 and below 1, such as 1e-6", settings.Tolerance)
	case o.MaxIterations < 0:
		return usage.Errorf("--max-iterations is %d: give 1 or more", o.MaxIterations)
	case !(min(o.Gamma, o.Eta) >= 0) || math.IsInf(o.Gamma+o.Eta, 0):
		return usage.Errorf("--gamma is %g and --eta is %g: give positive numbers, or leave them out", o.Gamma, o.Eta)
	}
	return nil
}

func (o SolveOptions) settings(from consensus.Settings) halpern.Settings {
	return halpern.Settings{
		Schedule: from.Schedule, Tolerance: cmp.Or(from.Tolerance, tuning.DefaultTolerance),
		MaxIterations: cmp.Or(o.MaxIterations, tuning.DefaultMaxIterations),
	}
}

// solveFile runs the named method, or the first that accepts the problem, or all that do.
func (o SolveOptions) solveFile(ctx context.Context, job Job) (*Solution, error) {
	if err := job.validate(); err != nil {
		return nil, err
	}
	if o.Average {
		return nil, usage.Errorf("--average is for blocks: name the variables that they have in common with --shared")
	}
	problem, err := problemfile.Read(ctx, job.Data[0], mps.Options{Maximize: o.Maximize})
	if err != nil {
		return nil, err
	}
	solution := &Solution{Form: problem.Form, Description: problem.Description, Notes: problem.Notes}
	if blocks.IsCore(job.Data[0]) {
		solution.Notes = append(solution.Notes, job.Data[0]+" has no .tim and .sto files beside it, so only the core was solved, with nothing random: add them to solve the stochastic program")
	}
	if !job.IsLocal() || job.Shards != 0 || job.Name != "" || job.StateDir != "" {
		solution.Notes = append(solution.Notes, job.Data[0]+" was solved in this process: only a program in blocks runs as a job on a cluster")
	}
	methods, settings := problem.Methods, o.settings(job.Settings)
	if settings.TimeLimit = job.TimeLimit; o.Method != "" && o.Method != AllMethods {
		methods = []string{o.Method}
	}
	for _, method := range methods {
		if o.Record != nil {
			settings.Record = func(now halpern.Progress) { o.Record(method, now) }
		}
		result, err := problem.Solve(ctx, method, problemfile.Steps{Gamma: o.Gamma, Eta: o.Eta}, settings)
		if err != nil {
			solution.Skipped = append(solution.Skipped, SkippedMethod{method, err.Error()})
			continue
		}
		solution.Runs = append(solution.Runs, newRun(method, settings.Schedule, result))
		if o.Method != AllMethods || ctx.Err() != nil {
			break
		}
	}
	if len(solution.Runs) > 0 {
		return solution, nil
	}
	first := solution.Skipped[0]
	message := fmt.Sprintf("%s: %s cannot solve it: %s", job.Data[0], first.Method, first.Reason)
	if len(methods) < len(problem.Methods) || methods[0] != problem.Methods[0] {
		message += "; without --method, the best that applies is chosen"
	}
	return nil, usage.Errorf("%s", message)
}

func newRun(method string, schedule halpern.Schedule, r *problemfile.Result) Run {
	run := Run{
		Method: method, Status: r.Status, Progress: r.Progress, Objective: r.Objective, Gap: r.Gap,
		Conflict: r.Conflict, Variables: vectors(r.Solution), Further: vectors(r.Further),
	}
	if schedule != halpern.Plain {
		run.AnchoredSteps = r.Iterations
	}
	return run
}

func vectors(from []problemfile.Vector) (to []Vector) {
	for _, v := range from {
		to = append(to, Vector(v))
	}
	return to
}
