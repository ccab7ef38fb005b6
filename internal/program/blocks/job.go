package blocks

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// stateFormat is the version of a checkpoint's state.
	stateFormat = 1
	// A result has at most so many notes, and a message names at most so many blocks.
	mostNotes, mostNamed = 10, 5
)

// state is what a checkpoint holds.
type state struct {
	Format, Rounds int
	Solver         solver.State
	// The rest is from the shards' descriptions.
	Blocks     int
	Notes      []string
	Companions []source.Source
}

// Progress describes the job at one check.
type Progress struct {
	halpern.Progress
	Rounds    int
	Objective float64
}

// Result is the end of a job. Its Conflict names the blocks that make a program infeasible.
type Result struct {
	*solver.Outcome
	Program *solver.Description
	// BlockCount counts the files or the scenarios, and Stochastic tells which.
	BlockCount, Rounds int
	Stochastic         bool
	Notes              []string
}

type job struct {
	Request
	state state
	link  *cluster.Link
}

// Run is the coordinator's side. If it is stopped once the blocks have been read, it returns the
// best point so far with a status that says why, and no error.
func Run(c cluster.Cluster, request Request) (*Result, error) {
	j := &job{Request: request, state: state{Format: stateFormat}}
	if err := j.restore(c); err != nil {
		return nil, err
	}
	coordinator := solver.NewCoordinator(&shards{link: j.link, describe: j.describe}, request.Settings, j.state.Solver)
	c.Checkpoint(func() ([]byte, error) {
		j.state.Rounds, j.state.Solver = j.link.Rounds, coordinator.State()
		return wire.Marshal(j.state)
	})
	if request.Observe != nil {
		coordinator.Progress = func(now halpern.Progress, objective float64) {
			request.Observe(Progress{now, j.link.Rounds, objective * j.weight()})
		}
	}
	// The cluster says when to stop, through the errors of its rounds.
	outcome, err := coordinator.Solve(context.Background(), request.FullSolution)
	if err != nil {
		return nil, err
	}
	return j.result(outcome, coordinator.State().Program), nil
}

func (j *job) restore(c cluster.Cluster) error {
	if saved := c.Restored(); saved != nil {
		if err := wire.Unmarshal(saved, &j.state); err != nil || j.state.Format != stateFormat {
			return usage.Errorf("the checkpoint is damaged or not of format %d: start again with --fresh", stateFormat)
		}
	}
	j.link = &cluster.Link{Cluster: c, Rounds: j.state.Rounds, Limit: cmp.Or(j.MaxRounds, math.MaxInt)}
	if err := checkPlan(c.Shards()); err != nil {
		return err
	}
	if len(j.state.Companions) == 0 {
		return nil
	}
	// The plan vouches for the core file, but not for its companions.
	_, err := j.describe()
	return err
}

// checkPlan refuses an SMPS program that is not alone.
func checkPlan(plan []cluster.Shard) error {
	first := plan[0].Pieces[0].Source
	for _, shard := range plan {
		for _, piece := range shard.Pieces {
			switch other := piece.Source; {
			case other == first || !IsSMPS(first.Name) && !IsSMPS(other.Name):
			case other.Name == first.Name:
				return usage.Errorf("workers hold different files named %s: give them all the same", first.Name)
			default:
				return usage.Errorf("both %s and %s were named: an SMPS program is solved alone, so name only its core file", first.Name, other.Name)
			}
		}
	}
	return nil
}

// describe has the shards read their blocks.
func (j *job) describe() ([]solver.Description, error) {
	replies, err := describe.Ask(j.link, struct{}{})
	if err != nil {
		return nil, err
	}
	var programs []solver.Description
	var shared, notes []string
	blocks, companions := 0, replies[0].Companions
	for _, reply := range replies {
		if !slices.Equal(reply.Companions, companions) {
			return nil, usage.Errorf("the workers' copies of %s or %s differ: give them all the same", companions[0].Name, companions[1].Name)
		}
		programs, notes = append(programs, reply.Program), append(notes, reply.Notes...)
		shared, blocks = append(shared, reply.Program.SharedNames()...), blocks+reply.Program.Blocks
	}
	if saved := j.state.Companions; len(saved) > 0 && !slices.Equal(saved, companions) {
		return nil, usage.Errorf("%s or %s has changed since the job began: put it back, or start again with --fresh", saved[0].Name, saved[1].Name)
	}
	for _, pattern := range j.patterns() {
		if !slices.ContainsFunc(shared, matcher(pattern)) {
			return nil, usage.Errorf("--shared %q matches no variable in any block: check its spelling and case; only * and ? are wildcards", pattern)
		}
	}
	if len(notes) > mostNotes {
		notes = append(notes[:mostNotes], fmt.Sprintf("%d more notes were left out", len(notes)-mostNotes))
	}
	j.state.Blocks, j.state.Notes, j.state.Companions = cmp.Or(replies[0].Scenarios, blocks), notes, companions
	blob, err := cluster.BlobOf(companions)
	if len(companions) > 0 {
		j.link.Context = []cluster.Blob{blob}
	}
	return programs, err
}

// weight turns the sum of the blocks' objectives into the program's.
func (j *job) weight() float64 {
	if j.Average {
		return 1 / float64(j.state.Blocks)
	}
	return 1
}

func (j *job) result(o *solver.Outcome, program *solver.Description) *Result {
	o.Objective *= j.weight()
	floats.Scale(j.weight(), o.Shared.ReducedCosts)
	for _, b := range o.Blocks {
		floats.Scale(j.weight(), b.ReducedCosts)
		floats.Scale(j.weight(), b.Duals)
	}
	if o.Status == halpern.Infeasible && o.Conflict == "" {
		o.Conflict = explain(o.Blocks)
	}
	r := &Result{
		Outcome: o, Program: program, BlockCount: j.state.Blocks, Rounds: j.link.Rounds,
		Stochastic: len(j.state.Companions) > 0, Notes: j.state.Notes,
	}
	if !j.FullSolution {
		o.Blocks = nil
	} else if o.Blocks == nil {
		r.Notes = append(r.Notes, "the job stopped before the blocks' own variables could be fetched")
	}
	return r
}

// explain names the blocks that are infeasible by themselves or, if there are none, those that
// the certificate involves.
func explain(blocks []solver.BlockSolution) string {
	var alone, together []string
	for _, b := range blocks {
		if b.Infeasible {
			alone = append(alone, b.Name)
		}
		if b.Conflicting {
			together = append(together, b.Name)
		}
	}
	switch {
	case len(alone) == 1:
		return alone[0] + " is infeasible by itself"
	case len(alone) > 1:
		return display.And(alone, mostNamed) + " are each infeasible by themselves"
	case len(together) == 1:
		return together[0] + " is infeasible within the bounds on the shared variables"
	case len(together) > 1:
		return "no values of the shared variables suit all of " + display.And(together, mostNamed)
	}
	return ""
}
