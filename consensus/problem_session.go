package consensus

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
)

// Services returns the problems' services by name.
func Services(problems ...Problem) (map[string]cluster.Service, error) {
	services := make(map[string]cluster.Service)
	for _, problem := range problems {
		if err := problem.validate(); err != nil {
			return nil, err
		}
		if services[problem.serviceName()] != nil {
			return nil, usage.Errorf("two problems are named %q: give each its own Name", problem.Name)
		}
		services[problem.serviceName()] = problem.service()
	}
	return services, nil
}

// service is the workers' side of the problem. Each shard must be one whole file.
func (p Problem) service() cluster.Service {
	return func(encoded []byte, data source.Catalog) (cluster.Session, error) {
		var wanted spec
		if err := wire.Unmarshal(encoded, &wanted); err != nil {
			return nil, err
		}
		if wanted.Dimension != p.Dimension {
			return nil, usage.Errorf("problem %q has %d dimensions on a worker but %d on the coordinator: run the same program on both", p.Name, p.Dimension, wanted.Dimension)
		}
		s := &session{problem: p, data: data, shards: make(map[int]*Share)}
		s.responder.G = regularizer{p}
		return s, nil
	}
}

type session struct {
	problem   Problem
	data      source.Catalog
	responder Responder

	mu     sync.Mutex
	shards map[int]*Share
}

func (s *session) Close() {}

func (s *session) Answer(ctx context.Context, task cluster.Task) (none cluster.Answer, _ error) {
	s.mu.Lock()
	shard := s.shards[task.Index]
	s.mu.Unlock()
	if shard == nil {
		f, err := s.load(task.Shard)
		if err != nil {
			return none, err
		}
		shard = &Share{Separable: local{f, s.problem.Dimension, task.Shard.Pieces[0].Source.Name}}
		s.mu.Lock()
		s.shards[task.Index] = shard
		s.mu.Unlock()
	}
	reply, err := s.responder.Answer(ctx, task, shard)
	if errors.Is(err, wire.ErrNotFinite) {
		return none, usage.Errorf("problem %q gave a number that is not finite on %s: a file's function must be finite everywhere, so put constraints in the Regularizer", s.problem.Name, task.Shard.Pieces[0].Source.Name)
	}
	return reply, err
}

func (s *session) load(shard cluster.Shard) (Function, error) {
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
	Function
	dimension int
	file      string
}

func (l local) Support() []int32 { return linalg.Sequence(l.dimension) }

func (l local) Diagonal([]float64) []float64 { return slices.Repeat([]float64{1}, l.dimension) }

// Start guesses no slope. Nothing relies on the constant of a first cut.
func (l local) Start([]float64) Cut { return Cut{Slope: make([]float64, l.dimension)} }

func (l local) Prox(ctx context.Context, z []float64, problem Proximity) (constant float64, err error) {
	gamma := problem.Metric[0]
	if err := prox(ctx, l.Function, z, slices.Clone(problem.Center), 1/gamma); err != nil {
		return 0, fmt.Errorf("the proximal step of %s: %w", l.file, err)
	}
	constant = l.Value(z)
	for j := range z {
		constant -= gamma * (problem.Center[j] - z[j]) * z[j]
	}
	return constant, nil
}

// regularizer is the problem's g under such a metric.
type regularizer struct{ problem Problem }

func (r regularizer) Dimension() int { return r.problem.Dimension }

func (r regularizer) Value(w []float64) float64 {
	if r.problem.Regularizer == nil {
		return 0
	}
	return r.problem.Regularizer.Value(w)
}

func (r regularizer) Prox(w, linear, metric []float64) {
	_ = r.proxContext(context.Background(), w, linear, metric) // a Responder calls that itself
}

func (r regularizer) proxContext(ctx context.Context, w, linear, metric []float64) error {
	for j := range w {
		w[j] = linear[j] / metric[0]
	}
	if r.problem.Regularizer == nil {
		return nil
	}
	if err := prox(ctx, r.problem.Regularizer, w, slices.Clone(w), 1/metric[0]); err != nil {
		return fmt.Errorf("the proximal step of the regularizer: %w", err)
	}
	return nil
}
