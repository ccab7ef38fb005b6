package consensus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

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
		s := &session{problem: p, data: data, g: regularizer{problem: p}, files: make(map[int]*file)}
		s.responder.G = &s.g
		return s, nil
	}
}

type session struct {
	problem   Problem
	data      source.Catalog
	g         regularizer
	responder Responder

	mu    sync.Mutex
	files map[int]*file
}

func (s *session) Close() {}

// Answer takes the metric from the first blob of the task's context.
func (s *session) Answer(ctx context.Context, task cluster.Task) (answer cluster.Answer, err error) {
	f, err := s.open(task)
	if err != nil {
		return nil, err
	}
	if task.Kind == askScales.Kind {
		answer, err = s.answerScales(ctx, task, f)
	} else {
		task.Context = task.Context[1:]
		answer, err = s.responder.Answer(ctx, task, &f.share)
	}
	if errors.Is(err, wire.ErrNotFinite) {
		return nil, usage.Errorf("problem %q gave a number that is not finite on %s: a file's function must be finite everywhere, so put constraints in the Regularizer", s.problem.Name, f.name)
	}
	return answer, err
}

func (s *session) answerScales(ctx context.Context, task cluster.Task, f *file) (cluster.Answer, error) {
	request, err := askScales.Request(task)
	if err := cmp.Or(err, haveLength(s.problem.Dimension, request.W)); err != nil {
		return nil, err
	}
	measured := measureScales(ctx, f.Function, make([]float64, len(request.W)), request)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if f.unsolved || s.g.unsolved.Load() {
		measured.Unsolved = 1
	}
	return askScales.Reply(measured)
}

// open returns the task's file, with the task's metric.
func (s *session) open(task cluster.Task) (*file, error) {
	s.mu.Lock()
	f := s.files[task.Index]
	s.mu.Unlock()
	if f == nil {
		function, err := s.load(task.Shard)
		if err != nil {
			return nil, err
		}
		f = &file{Function: function, name: task.Shard.Pieces[0].Source.Name}
		f.share.Separable = f
		s.mu.Lock()
		s.files[task.Index] = f
		s.mu.Unlock()
	}
	if len(task.Context) == 0 {
		return nil, cluster.ErrShape
	}
	if blob := task.Context[0]; blob.Key != f.metricKey {
		err := wire.Unmarshal(blob.Data, &f.metric)
		if err := cmp.Or(err, haveLength(s.problem.Dimension, f.metric)); err != nil {
			return nil, err
		}
		f.metricKey = blob.Key
	}
	return f, nil
}

func (s *session) load(shard cluster.Shard) (Function, error) {
	if len(shard.Pieces) != 1 || shard.Pieces[0].Parts != 1 {
		return nil, fmt.Errorf("problem %q needs each shard to be one whole file", s.problem.Name)
	}
	from := shard.Pieces[0].Source
	content, err := s.data.Open(from)
	if err != nil {
		return nil, err
	}
	defer content.Close()
	f, err := s.problem.Load(io.NewSectionReader(content, 0, from.Size))
	if err != nil {
		return nil, usage.Errorf("%s: %w", from.Name, err)
	}
	return f, nil
}

// file is a file's function as a [Separable] one, under the metric that the coordinator chose.
type file struct {
	Function
	name      string
	share     Share
	metricKey string
	metric    wire.Floats
	// unsolved is set when the last z-argmin fell short.
	unsolved bool
}

func (f *file) Support() []int32 { return linalg.Sequence(len(f.metric)) }

func (f *file) Diagonal([]float64) []float64 { return f.metric }

// Start guesses no slope. Nothing relies on the constant of a first cut.
func (f *file) Start([]float64) Cut { return Cut{Slope: make([]float64, len(f.metric))} }

func (f *file) Prox(ctx context.Context, z []float64, problem Proximity) (constant float64, err error) {
	solved, err := diagonalProx{f.Function, problem.Center, problem.Metric}.solve(ctx, z)
	if f.unsolved = !solved; err != nil {
		return 0, fmt.Errorf("the proximal step of %s: %w", f.name, err)
	}
	constant = f.Value(z)
	for j, m := range problem.Metric {
		constant -= m * (problem.Center[j] - z[j]) * z[j]
	}
	return constant, nil
}

// regularizer is the problem's g as a [Regularizer].
type regularizer struct {
	problem Problem
	// unsolved is set when the last w-argmin fell short.
	unsolved atomic.Bool
}

func (r *regularizer) Dimension() int { return r.problem.Dimension }

func (r *regularizer) Value(w []float64) float64 {
	if r.problem.Regularizer == nil {
		return 0
	}
	return r.problem.Regularizer.Value(w)
}

func (r *regularizer) Prox(ctx context.Context, w, linear, metric []float64) error {
	for j := range w {
		w[j] = linear[j] / metric[j]
	}
	if r.problem.Regularizer == nil {
		return nil
	}
	solved, err := diagonalProx{r.problem.Regularizer, slices.Clone(w), metric}.solve(ctx, w)
	if r.unsolved.Store(!solved); err != nil {
		return fmt.Errorf("the proximal step of the regularizer: %w", err)
	}
	return nil
}
