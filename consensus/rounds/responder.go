package rounds

import (
	"context"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Regularizer is g.
type Regularizer interface {
	Dimension() int
	Value(w []float64) float64
	// Prox sets w to the minimiser of g(w) + ½·Σ metricⱼ·wⱼ² − linear·w.
	Prox(w, linear, metric []float64)
}

// denseRegularizer is what the Hessian and Barrier metrics need of g.
type denseRegularizer interface {
	// Argmin moves w to the minimiser of g plus the quadratic that has this slope at w.
	Argmin(w, slope, metric []float64)
}

// Responder is a worker's side of the iteration for one g. It solves the w-argmin once a
// round, however many shards it answers for.
type Responder struct {
	G Regularizer

	mu     sync.Mutex
	latest *round
}

// round is a decoded request with its w.
type round struct {
	request
	id        xxh3.Uint128
	metricKey string
	metric    sharedMetric
	w         []float64
}

// Shard is one fᵢ with what it keeps between rounds. Function must be Separable, Curved or
// Kinked, as the metric requires.
type Shard struct {
	Function Function

	diagonal diagonalCache
	hessian  hessianCache
}

// Function is a shard's fᵢ.
type Function interface {
	// Support lists the coordinates that the function depends on, in ascending order.
	// With the Diagonal metric, the vectors of its other methods hold only those.
	Support() []int32
}

// Answer answers a task whose Context holds only the iteration's own blob, if any.
func (r *Responder) Answer(ctx context.Context, task cluster.Task, shard *Shard) ([]byte, error) {
	current, err := r.open(task)
	if err != nil {
		return nil, err
	}
	var own shardRequest
	if len(task.Own) > 0 {
		if err := wire.Unmarshal(task.Own, &own); err != nil {
			return nil, err
		}
	}
	answer, err := shard.answer(ctx, current, own)
	if err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if task.Index == 0 {
		answer.Penalty = r.G.Value(current.w)
		if !current.Measure {
			answer.Point = current.w
		}
	}
	return wire.Marshal(&answer)
}

func (s *Shard) answer(ctx context.Context, current *round, own shardRequest) (reply, error) {
	separable, isSeparable := s.Function.(Separable)
	curved, isCurved := s.Function.(Curved)
	kinked, isKinked := s.Function.(Kinked)
	switch {
	case current.Metric == Diagonal && isSeparable:
		return s.diagonal.answer(ctx, separable, current, own)
	case current.Metric == Hessian && isCurved:
		return s.hessian.answer(ctx, curved, current, own)
	case current.Metric == Barrier && isKinked:
		return answerBarrier(kinked, current), nil
	case current.Metric == Secant && isSeparable && isCurved:
		return answerSecant(separable, curved, current), nil
	}
	return reply{}, ErrShape
}

func (r *Responder) open(task cluster.Task) (*round, error) {
	next := &round{id: xxh3.Hash128(task.Common)}
	if len(task.Context) > 0 {
		next.metricKey = task.Context[0].Key
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if last := r.latest; last != nil && last.metricKey == next.metricKey {
		if last.id == next.id {
			return last, nil
		}
		next.metric = last.metric
	} else if next.metricKey != "" {
		if err := wire.Unmarshal(task.Context[0].Data, &next.metric); err != nil {
			return nil, err
		}
	}
	if err := wire.Unmarshal(task.Common, &next.request); err != nil {
		return nil, err
	}
	if err := next.solve(r.G); err != nil {
		return nil, err
	}
	r.latest = next
	return next, nil
}

// solve is the w-argmin.
func (r *round) solve(g Regularizer) error {
	n := g.Dimension()
	dense, canBeDense := g.(denseRegularizer)
	switch {
	case r.Measure && len(r.Origin) == n:
		r.w = r.Origin
	case r.Measure || len(r.Pull) != n:
		return ErrShape
	case r.Metric == Diagonal && len(r.metric.Sum) == n && len(r.metric.Reference) == n:
		r.w = make([]float64, n)
		g.Prox(r.w, r.Pull, scaled(r.Gamma, r.metric.Sum))
	case r.Metric.Dense() && canBeDense && len(r.Origin) == n && len(r.metric.Sum) == packedSize(n):
		r.w = append([]float64(nil), r.Origin...)
		total := denseMetric(r.metric.Sum, r.metric.Sum, 1, n)
		dense.Argmin(r.w, scaled(-1, r.Pull), total)
	default:
		return ErrShape
	}
	return nil
}

func scaled(factor float64, x []float64) []float64 {
	y := make([]float64, len(x))
	linalg.Axpy(y, factor, x)
	return y
}

func difference(x, y []float64) []float64 {
	d := append([]float64(nil), x...)
	linalg.Axpy(d, -1, y)
	return d
}
