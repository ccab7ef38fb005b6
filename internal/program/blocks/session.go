package blocks

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
)

// Service is the workers' side of the job.
func Service(encoded []byte, data source.Catalog) (cluster.Session, error) {
	s := &session{data: data, shards: map[int]*shard{}}
	return s, wire.Unmarshal(encoded, &s.spec)
}

type session struct {
	spec spec
	data source.Catalog

	mu     sync.Mutex
	shards map[int]*shard

	// An SMPS program is read once for all shards, from these companions of its core file.
	reading    sync.Mutex
	twoStage   *mps.TwoStage
	companions []source.Source
}

// shard is a loaded shard, and its place in the chain of requests.
type shard struct {
	*solver.Blocks
	description description
	release     func() // gives back its memory

	last   uint64 // the ID of the last request, or 0 if that failed
	answer cluster.Answer
	stamp  uint64
}

func (s *session) Close() {}

func (s *session) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	h, err := s.shard(ctx, task)
	if err != nil {
		return nil, err
	}
	switch task.Kind {
	case describe.Kind:
		return describe.Reply(h.description)
	case survey.Kind:
		return answer(h, task, survey, h.Survey)
	case anchor.Kind:
		return answer(h, task, anchor, func(r solver.AnchorRequest) (solver.AnchorReply, error) { return h.Anchor(ctx, r) })
	case step.Kind:
		return answer(h, task, step, surely(h.Step))
	case assess.Kind:
		return answer(h, task, assess, surely(h.Assess))
	case probe.Kind:
		return answer(h, task, probe, surely(h.Probe))
	case certify.Kind:
		return answer(h, task, certify, surely(h.Certify))
	case report.Kind:
		return answer(h, task, report, func(r solver.ReportRequest) ([]solver.BlockSolution, error) { return h.Report(ctx, r), ctx.Err() })
	}
	return nil, fmt.Errorf("unknown request %q: check that all machines run the same version", task.Kind)
}

func surely[Request, Reply any](do func(Request) Reply) func(Request) (Reply, error) {
	return func(r Request) (Reply, error) { return do(r), nil }
}

// shard returns the task's shard, loading it if need be. The first request has it look for an
// SMPS program's companion files, and the context of the others says which were found.
func (s *session) shard(ctx context.Context, task cluster.Task) (h *shard, err error) {
	var companions []source.Source
	if core := task.Shard.Pieces[0].Source.Name; task.Kind == describe.Kind && IsCore(core) {
		companions, err = s.findCompanions(core)
	} else if len(task.Context) > 0 {
		err = wire.Unmarshal(task.Context[0].Data, &companions)
	}
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	h = s.shards[task.Index]
	s.mu.Unlock()
	if h != nil && slices.Equal(h.description.Companions, companions) {
		return h, nil
	}
	if h != nil {
		h.release()
	}
	if h, err = s.load(ctx, task.Shard, companions); err != nil {
		return nil, err
	}
	h.stamp = uint64(task.Index)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.shards[task.Index] = h
	return h, nil
}

// exchange is a [cluster.Sum] or a [cluster.Gather] of chained requests.
type exchange[Request, Reply any] interface {
	Request(cluster.Task) (chained[Request], error)
	Reply(stamped[Reply]) (cluster.Answer, error)
}

// answer does a request once, however often it is asked, and only if the shard can follow it.
func answer[Request, Reply any](h *shard, task cluster.Task, kind exchange[Request, Reply], do func(Request) (Reply, error)) (cluster.Answer, error) {
	r, err := kind.Request(task)
	switch {
	case err != nil:
		return nil, err
	case r.ID == h.last:
		return h.answer, nil
	case r.Follows != 0 && r.Follows != h.last:
		return kind.Reply(stamped[Reply]{Stamps: stamps{Lost: 1}})
	}
	// Stamps of 31 bits add up exactly over any number of shards that a job can have.
	before := h.stamp
	h.last, h.stamp = 0, xxh3.HashSeed(binary.LittleEndian.AppendUint64(nil, r.ID), before)
	reply, err := do(r.Request)
	if err != nil {
		return nil, err
	}
	h.answer, err = kind.Reply(stamped[Reply]{stamps{Before: int(before >> 33), After: int(h.stamp >> 33)}, reply})
	if errors.Is(err, wire.ErrNotFinite) {
		return kind.Reply(stamped[Reply]{Stamps: stamps{Before: int(before >> 33), Overflowed: 1}})
	}
	if err == nil {
		h.last = r.ID
	}
	return h.answer, err
}
