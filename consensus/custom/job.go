// Package custom runs a user's own consensus.Problem as a job.
package custom

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/usage"
)

// stateFormat is the version of a checkpoint's state.
const stateFormat = 1

// spec is what must be the same for a job to be resumed.
type spec struct {
	Dimension, MaxRounds int
	Schedule             string
	Tolerance            float64
}

// state is all that a checkpoint must hold.
type state struct {
	Format    int
	Rounds    int
	Iteration *rounds.Iteration
	// First is the size of the objective at the start.
	First float64
	Gap   float64
}

func serviceName(problem consensus.Problem) string { return "problem " + problem.Name }

func validate(problem consensus.Problem) error {
	switch {
	case problem.Name == "" || problem.Dimension < 1 || problem.Load == nil:
		return usage.Errorf("problem %q is incomplete: set its Name, Dimension and Load", problem.Name)
	case problem.Start != nil && len(problem.Start) != problem.Dimension:
		return usage.Errorf("problem %q has %d dimensions but its Start has %d: make them equal", problem.Name, problem.Dimension, len(problem.Start))
	}
	return nil
}

// Job describes to the cluster the job of solving the problem on the files that match.
func Job(problem consensus.Problem, settings consensus.Settings, patterns []string) (cluster.JobConfig, error) {
	if err := cmp.Or(validate(problem), rounds.Validate(settings)); err != nil {
		return cluster.JobConfig{}, err
	}
	if len(patterns) == 0 {
		return cluster.JobConfig{}, usage.Errorf("problem %q was given no data: name its files in Data", problem.Name)
	}
	settings = rounds.Complete(settings)
	encoded, err := wire.Marshal(spec{problem.Dimension, settings.MaxRounds, settings.Schedule.String(), settings.Tolerance})
	return cluster.JobConfig{Service: serviceName(problem), Spec: encoded, Patterns: patterns, WholeFiles: true}, err
}

// Run solves the problem. If it is stopped after the first round, it returns the best point
// so far with a status that says why, and no error.
func Run(c cluster.Cluster, problem consensus.Problem, settings consensus.Settings) (*consensus.Result, error) {
	settings = rounds.Complete(settings)
	s, err := begin(c.Restored(), problem, settings)
	if err != nil {
		return nil, err
	}
	link := &rounds.Link{Cluster: c, Rounds: s.Rounds, Limit: settings.MaxRounds}
	c.Checkpoint(func() ([]byte, error) { return wire.Marshal(s) })
	status, it := consensus.Optimal, s.Iteration
	for s.Gap > settings.Tolerance {
		evidence, err := it.Step(link, nil)
		if err != nil {
			var stopped bool
			if status, stopped = rounds.Stopped(err); !stopped || !it.Evaluated {
				return nil, err
			}
			break
		}
		s.record(evidence, link.Rounds)
		if settings.Observe != nil {
			settings.Observe(consensus.Progress{Round: s.Rounds, Objective: it.Objective, Gap: s.Gap, Restarted: evidence.Restarted})
		}
	}
	return &consensus.Result{Status: status, Point: it.Best, Objective: it.Objective, Gap: s.Gap, Rounds: s.Rounds}, nil
}

func begin(saved []byte, problem consensus.Problem, settings consensus.Settings) (*state, error) {
	s := &state{Format: stateFormat, Gap: 1}
	if saved != nil {
		if err := wire.Unmarshal(saved, s); err != nil || s.Format != stateFormat || s.Iteration == nil {
			return nil, fmt.Errorf("the checkpoint is damaged or not of format %d: start afresh under another job name", stateFormat)
		}
		return s, nil
	}
	start := make([]float64, problem.Dimension)
	copy(start, problem.Start)
	if g := problem.Regularizer; g != nil {
		// A tiny proximal step lands at about the nearest point that g allows.
		g.Prox(start, slices.Clone(start), 1e-9)
	}
	s.Iteration = rounds.New(rounds.Diagonal, settings, start)
	return s, nil
}

func (s *state) record(evidence rounds.Evidence, count int) {
	// Nothing is relatively close to zero, so an objective that has all but vanished is
	// measured against a small share of the first.
	const vanished, share = 1e-14, 1e-8
	size := math.Abs(s.Iteration.Objective)
	if s.Rounds == 0 {
		s.First = size
	}
	if size <= vanished*s.First {
		size = max(share*s.First, 1e-300)
	}
	s.Rounds, s.Gap = count, min(evidence.AtWorst/size, 1)
}
