package custom

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
)

// Services returns the problems' services by name.
func Services(problems ...consensus.Problem) (map[string]cluster.Service, error) {
	services := make(map[string]cluster.Service)
	for _, problem := range problems {
		if err := validate(problem); err != nil {
			return nil, err
		}
		if services[serviceName(problem)] != nil {
			return nil, usage.Errorf("two problems are named %q: give each its own Name", problem.Name)
		}
		services[serviceName(problem)] = Service(problem)
	}
	return services, nil
}

// Service is the workers' side of the problem. Each shard must be one whole file.
func Service(problem consensus.Problem) cluster.Service {
	return func(encoded []byte, data source.Catalog) (cluster.Session, error) {
		var wanted spec
		if err := wire.Unmarshal(encoded, &wanted); err != nil {
			return nil, err
		}
		if wanted.Dimension != problem.Dimension {
			return nil, usage.Errorf("problem %q has %d dimensions on a worker but %d on the coordinator: run the same program on both", problem.Name, problem.Dimension, wanted.Dimension)
		}
		s := &session{problem: problem, data: data, shards: make(map[int]*rounds.Shard)}
		s.responder.G = regularizer{problem}
		return s, nil
	}
}

type session struct {
	problem   consensus.Problem
	data      source.Catalog
	responder rounds.Responder

	mu     sync.Mutex
	shards map[int]*rounds.Shard
}

func (s *session) Close() {}

func (s *session) Answer(ctx context.Context, task cluster.Task) ([]byte, error) {
	_, task, err := rounds.Open(task)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	shard := s.shards[task.Index]
	s.mu.Unlock()
	if shard == nil {
		f, err := s.load(task.Shard)
		if err != nil {
			return nil, err
		}
		shard = &rounds.Shard{Function: local{f, s.problem.Dimension}}
		s.mu.Lock()
		s.shards[task.Index] = shard
		s.mu.Unlock()
	}
	reply, err := s.responder.Answer(ctx, task, shard)
	if errors.Is(err, wire.ErrNotFinite) {
		return nil, usage.Errorf("problem %q gave a number that is not finite on %s: a file's function must be finite everywhere, so put constraints in the Regularizer", s.problem.Name, task.Shard.Pieces[0].Source.Name)
	}
	return reply, err
}

func (s *session) load(shard cluster.Shard) (consensus.Function, error) {
	if len(shard.Pieces) != 1 || shard.Pieces[0].Parts != 1 {
		return nil, fmt.Errorf("problem %q needs each shard to be one whole file", s.problem.Name)
	}
	from := shard.Pieces[0].Source
	file, err := s.data.Open(from)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	f, err := s.problem.Load(io.NewSectionReader(file, 0, from.Size))
	if err != nil {
		return nil, usage.Errorf("%s: %w", from.Name, err)
	}
	return f, nil
}

// local is a file's function under a metric that is a multiple of the identity.
type local struct {
	consensus.Function
	dimension int
}

func (l local) Support() []int32 { return linalg.Sequence(l.dimension) }

func (l local) Diagonal([]float64) []float64 { return slices.Repeat([]float64{1}, l.dimension) }

// Start guesses no slope. Nothing relies on the constant of a first cut.
func (l local) Start([]float64) rounds.Cut { return rounds.Cut{Slope: make([]float64, l.dimension)} }

func (l local) Prox(_ context.Context, z []float64, problem rounds.Proximity) (constant float64) {
	gamma := problem.Metric[0]
	l.Function.Prox(z, slices.Clone(problem.Center), 1/gamma)
	constant = l.Value(z)
	for j := range z {
		constant -= gamma * (problem.Center[j] - z[j]) * z[j]
	}
	return constant
}

// regularizer is the problem's g under such a metric.
type regularizer struct{ problem consensus.Problem }

func (r regularizer) Dimension() int { return r.problem.Dimension }

func (r regularizer) Value(w []float64) float64 {
	if r.problem.Regularizer == nil {
		return 0
	}
	return r.problem.Regularizer.Value(w)
}

func (r regularizer) Prox(w, linear, metric []float64) {
	for j := range w {
		w[j] = linear[j] / metric[0]
	}
	if r.problem.Regularizer != nil {
		r.problem.Regularizer.Prox(w, slices.Clone(w), 1/metric[0])
	}
}
