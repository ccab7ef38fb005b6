package solver

import (
	"context"
	"errors"
	"time"

	"github.com/kedge/kedge/halpern"
)

// Solution is the outcome of [Solve]. Package qp describes its fields.
type Solution struct {
	Status halpern.Status
	halpern.Progress
	Objective float64
	Conflict  string
	BlockSolution
}

// Solve solves one program in this goroutine, as a single block with nothing shared.
func Solve(ctx context.Context, p *Program, settings halpern.Settings) (*Solution, error) {
	return solve(ctx, p, settings, halpern.Solve)
}

// errTimeLimit is the cause with which a solve's context ends at the time limit. The limit is
// kept by the context so that it also covers setting up, and cuts a long factorisation short.
var errTimeLimit = errors.New("time limit")

func solve(ctx context.Context, p *Program, settings halpern.Settings, drive driver) (*Solution, error) {
	began := time.Now()
	if settings.TimeLimit > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, settings.TimeLimit, errTimeLimit)
		defer cancel()
	}
	shard := NewBlocks(func(string) bool { return false })
	if err := shard.Add("", p); err != nil {
		return nil, err
	}
	c := NewCoordinator(local{ctx, shard}, settings, State{})
	c.drive = drive
	if settings.Record != nil {
		c.Progress = func(now halpern.Progress, _ float64) {
			now.Elapsed = time.Since(began)
			settings.Record(now)
		}
	}
	o, err := c.Solve(ctx, true)
	if err != nil {
		return nil, err
	}
	s := &Solution{Status: o.Status, Progress: o.Progress, Conflict: o.Conflict, BlockSolution: o.Blocks[0]}
	s.Objective, s.Elapsed = 0+sense(p.Maximize)*shard.blocks[0].given.value(s.X), time.Since(began)
	switch {
	case s.Conflict != "":
		s.Residual = 0
	case s.Status == halpern.Interrupted && errors.Is(context.Cause(ctx), errTimeLimit):
		s.Status = halpern.TimeLimit
	}
	return s, nil
}

// local is one shard as [Shards].
type local struct {
	ctx   context.Context
	shard *Blocks
}

func (l local) Describe() ([]Description, error)           { return []Description{l.shard.Describe()}, nil }
func (l local) Survey(r Scaling) (Survey, error)           { return l.shard.Survey(r) }
func (l local) Step(r StepRequest) (StepReply, error)      { return l.shard.Step(r), nil }
func (l local) Assess(r AssessRequest) (Assessment, error) { return l.shard.Assess(r), nil }
func (l local) Probe(r ProbeRequest) (StepReply, error)    { return l.shard.Probe(r), nil }
func (l local) Certify(r Candidate) (Evidence, error)      { return l.shard.Certify(r), nil }

func (l local) Anchor(r AnchorRequest) (AnchorReply, error) {
	reply, err := l.shard.Anchor(l.ctx, r)
	if err != nil && l.ctx.Err() != nil {
		err = StopError{halpern.Interrupted}
	}
	return reply, err
}

func (l local) Report(r ReportRequest) ([]BlockSolution, error) { return l.shard.Report(l.ctx, r), nil }
