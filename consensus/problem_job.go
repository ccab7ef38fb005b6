package consensus

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/usage"
)

// stateFormat is the version of a checkpoint's state. Format 1 had more, which is not needed.
const stateFormat = 2

// spec is what a worker must agree with.
type spec struct{ Dimension int }

// state is all that a checkpoint must hold.
type state struct {
	Format    int
	Rounds    int
	Work      Work
	Iteration *Iteration
	// First is the size of the objective at the start.
	First float64
	Gap   float64
}

func (p Problem) serviceName() string { return "problem " + p.Name }

func (p Problem) validate() error {
	switch {
	case p.Name == "" || p.Dimension < 1 || p.Load == nil:
		return usage.Errorf("problem %q is incomplete: set its Name, Dimension and Load", p.Name)
	case p.Start != nil && len(p.Start) != p.Dimension:
		return usage.Errorf("problem %q has %d dimensions but its Start has %d: make them equal", p.Name, p.Dimension, len(p.Start))
	}
	return nil
}

// Job describes to the cluster the job of solving the problem on the files that match, and
// returns the workers' side of it. Package kedge calls this and Run for you.
func (p Problem) Job(settings Settings, patterns []string) (config cluster.JobConfig, service cluster.Service, err error) {
	if err := cmp.Or(p.validate(), settings.Validate()); err != nil {
		return config, nil, err
	}
	if method := settings.WithDefaults().Method; method != Auto && method != ADMM {
		return config, nil, usage.Errorf("--method %s needs derivatives, and problem %q has only proximal operators: use admm or auto", method, p.Name)
	}
	if len(patterns) == 0 {
		return config, nil, usage.Errorf("problem %q was given no data: name its files in Data", p.Name)
	}
	encoded, err := wire.Marshal(spec{p.Dimension})
	return cluster.JobConfig{Service: p.serviceName(), Spec: encoded, Patterns: patterns, WholeFiles: true}, p.service(), err
}

// Run solves the problem. If it is stopped after the first round, it returns the best point
// so far with a status that says why, and no error.
func (p Problem) Run(ctx context.Context, c cluster.Cluster, settings Settings) (*Result, error) {
	settings = settings.WithDefaults()
	s, err := p.begin(ctx, c.Restored(), settings)
	if err != nil {
		return nil, err
	}
	link := &cluster.Link{Cluster: c, Rounds: s.Rounds, Limit: settings.MaxRounds}
	c.Checkpoint(func() ([]byte, error) { return wire.Marshal(s) })
	status, it := Optimal, s.Iteration
	for s.Gap > settings.Tolerance {
		evidence, err := it.Step(link, regularizer{p})
		if err != nil {
			var stopped bool
			if status, stopped = Stopped(err); !stopped || !it.Evaluated {
				return nil, err
			}
			break
		}
		s.record(evidence, link.Rounds)
		if settings.Observe != nil {
			settings.Observe(Progress{Round: s.Rounds, Objective: it.Objective, Gap: s.Gap, Restarted: evidence.Restarted})
		}
	}
	return &Result{Status: status, Point: it.Best, Objective: it.Objective, Gap: s.Gap, Rounds: s.Rounds, AnchoredSteps: s.Work.AnchoredSteps}, nil
}

func (p Problem) begin(ctx context.Context, saved []byte, settings Settings) (*state, error) {
	s := &state{Gap: 1, Iteration: new(Iteration)}
	if saved != nil {
		if err := wire.Unmarshal(saved, s); err != nil || s.Format > stateFormat || s.Iteration == nil || len(s.Iteration.Best) != p.Dimension {
			return nil, fmt.Errorf("the checkpoint is damaged or of a format after %d: start afresh under another job name", stateFormat)
		}
	} else {
		s.Iteration.Best = make([]float64, p.Dimension)
		copy(s.Iteration.Best, p.Start)
		if p.Regularizer != nil {
			// A tiny proximal step lands at about the nearest point that g allows.
			if err := prox(ctx, p.Regularizer, s.Iteration.Best, slices.Clone(s.Iteration.Best), 1e-9); err != nil {
				return nil, err
			}
		}
	}
	s.Format, s.Iteration.Schedule = stateFormat, settings.Schedule
	s.Iteration.Strategy = Strategy{Method: ADMM, Extrapolated: settings.Method == Auto}
	return s, nil
}

func (s *state) record(evidence Evidence, count int) {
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
	s.Work.Record(evidence, count)
	s.Rounds, s.Gap = count, min(evidence.AtWorst/size, 1)
}
