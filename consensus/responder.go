package consensus

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Share is one shard's fᵢ, with its part of the iteration. Of its three forms, those that the
// function does not have are nil.
type Share struct {
	Curved    Curved
	Kinked    Kinked
	Separable Separable

	// serial is that of the last request, and fingerprint also stands for what the share made
	// of it. Both are zero when there is nothing to continue.
	serial      uint64
	fingerprint int
	// answered identifies the last request, which gets the same answer if it is repeated.
	answered requestID
	answer   cluster.Answer

	dense    *denseShare
	diagonal *diagonalShare
}

// Responder is a worker's side of the iteration for one g. It decodes a request and solves
// its w-argmin once, however many shards it answers for.
type Responder struct {
	// G may be nil under L-BFGS, whose rounds need only its Dimension.
	G         Regularizer
	Dimension int

	mu     sync.Mutex
	latest *position
}

// position is a decoded request with its w.
type position struct {
	where
	id     requestID
	metric *sharedMetric
	w      []float64
	// penalty is g(w).
	penalty float64
	answer  func(ctx context.Context, share *Share, index int) (cluster.Answer, error)
}

type requestID struct {
	kind   cluster.RequestKind
	hash   xxh3.Uint128
	metric string
}

// decoders has every kind of round. Each sets a position's where and answer.
var decoders = map[cluster.RequestKind]func(*position, cluster.Task) error{
	measureDense.kind:    measureDense.decode,
	denseStep.kind:       denseStep.decode,
	measureDiagonal.kind: measureDiagonal.decode,
	diagonalStep.kind:    diagonalStep.decode,
	newtonStep.kind:      newtonStep.decode,
	barrierStart.kind:    barrierStart.decode,
	barrierStep.kind:     barrierStep.decode,
	evaluate.kind:        evaluate.decode,
}

// Answer answers a round of an [Iteration]. The task's Context must hold only what the
// iteration added to that of its link.
func (r *Responder) Answer(ctx context.Context, task cluster.Task, share *Share) (cluster.Answer, error) {
	var none cluster.Answer
	at, err := r.open(ctx, task)
	if err != nil {
		return none, err
	}
	if share.answered != at.id {
		answer, err := at.answer(ctx, share, task.Index)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			share.serial, share.fingerprint, share.answered = 0, 0, requestID{}
			return none, err
		}
		share.answered, share.answer = at.id, answer
	}
	return share.answer, nil
}

func (r *Responder) open(ctx context.Context, task cluster.Task) (*position, error) {
	next := &position{id: requestID{kind: task.Kind, hash: xxh3.Hash128(task.Common)}, metric: new(sharedMetric)}
	if len(task.Context) > 0 {
		next.id.metric = task.Context[0].Key
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch last := r.latest; {
	case last != nil && last.id == next.id:
		return last, nil
	case last != nil && last.id.metric == next.id.metric:
		next.metric = last.metric
	case len(task.Context) > 0:
		if err := wire.Unmarshal(task.Context[0].Data, next.metric); err != nil {
			return nil, err
		}
	}
	decode := decoders[task.Kind]
	if decode == nil {
		return nil, cluster.ErrShape
	}
	if err := decode(next, task); err != nil {
		return nil, err
	}
	if err := r.locate(ctx, next); err != nil {
		return nil, err
	}
	r.latest = next
	return next, nil
}

// locate sets a position's w and penalty.
func (r *Responder) locate(ctx context.Context, at *position) error {
	if r.G == nil {
		at.w = at.At
		return haveLength(r.Dimension, at.w)
	}
	err := at.solve(ctx, r.G)
	if err == nil {
		at.penalty = r.G.Value(at.w)
	}
	return err
}

func (r round[Request, Reply]) decode(at *position, task cluster.Task) error {
	decoded, err := r.exchange().Request(task)
	at.where = decoded.Where
	at.answer = func(ctx context.Context, share *Share, index int) (answer cluster.Answer, err error) {
		if r.continues && share.serial != decoded.Follows {
			return r.exchange().Reply(reply[Reply]{})
		}
		out := reply[Reply]{Before: share.fingerprint}
		if out.Loss, out.Body, err = r.answer(share, ctx, at, decoded.Body); err != nil {
			return answer, err
		}
		share.serial, share.fingerprint = decoded.Serial, share.nextFingerprint(at.id, index)
		if out.After = share.fingerprint; at.At == nil {
			out.W.Size = len(at.w)
		}
		if index == 0 {
			out.Penalty, out.W.Values = at.penalty, at.w[:out.W.Size]
		}
		return r.exchange().Reply(out)
	}
	return err
}

// nextFingerprint is positive, and small enough for a sum over all shards to be exact.
func (s *Share) nextFingerprint(id requestID, index int) int {
	var distance float64
	switch {
	case s.dense != nil:
		distance = s.dense.distance
	case s.diagonal != nil:
		distance = s.diagonal.distance
	}
	return 1 + int(hash(id.hash.Lo, uint64(index), math.Float64bits(distance))>>34)
}

// solve is the w-argmin.
func (p *position) solve(ctx context.Context, g Regularizer) error {
	n := g.Dimension()
	if p.At != nil {
		p.w = p.At
		return haveLength(n, p.w)
	}
	if p.Origin == nil {
		p.Origin = p.metric.Reference
	}
	if err := haveLength(n, p.Origin, p.Pull); err != nil {
		return err
	}
	p.w = slices.Clone(p.Origin)
	switch dense, canBeDense := g.(denseRegularizer); {
	case len(p.metric.Diagonal) == n && p.Gamma > 0:
		metric, linear := scaled(p.Gamma, p.metric.Diagonal), slices.Clone(p.Pull)
		for j, m := range metric {
			linear[j] += m * p.Origin[j]
		}
		return g.Prox(ctx, p.w, linear, metric)
	case len(p.metric.Hessian) == linalg.PackedSize(n) && canBeDense:
		dense.Argmin(p.w, scaled(-1, p.Pull), denseMetric(p.metric.Hessian, p.metric.Hessian, 1, n))
	default:
		return cluster.ErrShape
	}
	return nil
}

var errForm = errors.New("the method does not suit the problem's functions")
