package blocks

import (
	"errors"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/program/solver"
)

// Shards keep their iterates between rounds, and any round may reach a replica in place of
// the shard that answered the last. So each request names the one before it, and a shard
// answers only if that is the last that it saw. Each reply also has a stamp of the shard's whole
// history from before and after the request. The coordinator compares the stamps' sums, which
// catches a replica that saw the same requests from another start.

// chained is a request in a chain.
type chained[Request any] struct {
	// ID is a hash of the rest. Follows is the last request's ID, or 0 if any state will do.
	ID, Follows uint64
	Round       int
	Request     Request
}

// stamped is a reply to a chained request.
type stamped[Reply any] struct {
	Stamps stamps
	Reply  Reply
}

type stamps struct {
	Before, After int
	// Lost counts the shards that could not follow the chain, and Overflowed those whose
	// numbers are no longer finite. They give no reply.
	Lost, Overflowed int
}

func sum[Request, Reply any](kind cluster.RequestKind) cluster.Sum[chained[Request], stamped[Reply]] {
	return cluster.Sum[chained[Request], stamped[Reply]]{Kind: kind}
}

var (
	describe = cluster.Gather[struct{}, description]{Kind: "describe"}
	survey   = sum[solver.Scaling, solver.Survey]("survey")
	anchor   = sum[solver.AnchorRequest, solver.AnchorReply]("anchor")
	step     = sum[solver.StepRequest, solver.StepReply]("step")
	assess   = sum[solver.AssessRequest, solver.Assessment]("assess")
	probe    = sum[solver.ProbeRequest, solver.StepReply]("probe")
	certify  = sum[solver.Candidate, solver.Evidence]("certify")
	report   = cluster.Gather[chained[solver.ReportRequest], stamped[[]solver.BlockSolution]]{Kind: "report"}
)

// description is a shard's first reply.
type description struct {
	Program solver.Description
	Notes   []string
	// Scenarios and Companions are an SMPS program's count, and its time and stochastic files.
	Scenarios  int
	Companions []source.Source
}

// shards is the cluster as [solver.Shards].
type shards struct {
	link *cluster.Link
	// describe does the first round, and checks what the solver need not know of.
	describe func() ([]solver.Description, error)
	last     uint64 // the ID of the last request
	after    int    // the sum of its replies' stamps
}

func (s *shards) Describe() ([]solver.Description, error) { return s.describe() }

func (s *shards) Survey(r solver.Scaling) (solver.Survey, error) {
	s.last = 0
	return ask(s, survey, r)
}

func (s *shards) Anchor(r solver.AnchorRequest) (solver.AnchorReply, error) {
	// A run for feasibility needs the ray that the shards hold, so it continues their chain.
	if r.Setup != nil && !r.Setup.Feasibility {
		s.last = 0
	}
	return ask(s, anchor, r)
}

func (s *shards) Step(r solver.StepRequest) (solver.StepReply, error)      { return ask(s, step, r) }
func (s *shards) Assess(r solver.AssessRequest) (solver.Assessment, error) { return ask(s, assess, r) }
func (s *shards) Probe(r solver.ProbeRequest) (solver.StepReply, error)    { return ask(s, probe, r) }
func (s *shards) Certify(r solver.Candidate) (solver.Evidence, error)      { return ask(s, certify, r) }

func (s *shards) Report(r solver.ReportRequest) (blocks []solver.BlockSolution, err error) {
	request, err := chain(s, r)
	if err != nil {
		return nil, err
	}
	replies, err := report.Ask(s.link, request)
	if err != nil {
		return nil, stopping(err)
	}
	var total stamps
	for _, reply := range replies {
		got := reply.Stamps
		total = stamps{total.Before + got.Before, total.After + got.After, total.Lost + got.Lost, total.Overflowed + got.Overflowed}
		blocks = append(blocks, reply.Reply...)
	}
	if err := s.follow(request.ID, total); err != nil {
		return nil, err
	}
	return blocks, nil
}

func ask[Request, Reply any](s *shards, kind cluster.Sum[chained[Request], stamped[Reply]], r Request) (none Reply, err error) {
	request, err := chain(s, r)
	if err != nil {
		return none, err
	}
	total, err := kind.Ask(s.link, request)
	if err != nil {
		return none, stopping(err)
	}
	return total.Reply, s.follow(request.ID, total.Stamps)
}

func chain[Request any](s *shards, r Request) (chained[Request], error) {
	request := chained[Request]{Follows: s.last, Round: s.link.Rounds, Request: r}
	encoded, err := wire.Marshal(request)
	request.ID = xxh3.Hash(encoded) | 1 // never 0
	return request, stopping(err)
}

// follow checks that the replies continue the chain.
func (s *shards) follow(id uint64, total stamps) error {
	switch {
	case total.Lost > 0 || s.last != 0 && total.Before != s.after:
		return solver.ErrLost
	case total.Overflowed > 0:
		return stopping(wire.ErrNotFinite)
	}
	s.last, s.after = id, total.After
	return nil
}

// stopping turns the errors that end a job early into the solver's.
func stopping(err error) error {
	switch {
	case errors.Is(err, cluster.ErrMaxRounds):
		return solver.StopError{Status: halpern.MaxIterations}
	case errors.Is(err, cluster.ErrTimeLimit):
		return solver.StopError{Status: halpern.TimeLimit}
	case errors.Is(err, cluster.ErrInterrupted):
		return solver.StopError{Status: halpern.Interrupted}
	case errors.Is(err, wire.ErrNotFinite):
		return solver.StopError{Status: halpern.Diverged}
	}
	return err
}
