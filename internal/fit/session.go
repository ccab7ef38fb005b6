package fit

import (
	"context"
	"sync"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Service is the workers' side of a fit.
func Service(spec []byte, data source.Catalog) (cluster.Session, error) {
	request, err := parseSpec(spec)
	if err != nil {
		return nil, err
	}
	return &session{request: request, data: data, shards: make(map[int]*shard)}, nil
}

// session holds a fit's shards on one worker, and what it decoded for all of them.
type session struct {
	request Request
	data    source.Catalog

	encoding memo[*dataset.Encoding]
	design   memo[*design]
	problem  memo[*posed]

	mu     sync.Mutex
	shards map[int]*shard
}

// posed is a problem made ready for the shards.
type posed struct {
	problem
	focus     objective.Focus
	responder rounds.Responder
}

// memo keeps what was made of the latest blob.
type memo[T any] struct {
	mu    sync.Mutex
	key   string
	value T
}

func (m *memo[T]) of(blob cluster.Blob, build func(data []byte) (T, error)) (T, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.key != blob.Key {
		value, err := build(blob.Data)
		if err != nil {
			return value, err
		}
		m.key, m.value = blob.Key, value
	}
	return m.value, nil
}

func (s *session) Close() {}

// Answer brings the shard as far as the task's context allows, and then answers.
func (s *session) Answer(ctx context.Context, task cluster.Task) ([]byte, error) {
	kind, task, err := rounds.Open(task)
	if err != nil {
		return nil, err
	}
	sh := s.shard(task.Index)
	if err := sh.read(ctx, s, task.Shard); err != nil || kind == askSummary {
		return sh.summary, err
	}
	if len(task.Context) <= classBlob {
		return nil, rounds.ErrShape
	}
	encoding, err := s.encoding.of(task.Context[encodingBlob], decodeEncoding)
	if err != nil {
		return nil, err
	}
	stats, err := sh.measure(ctx, encoding, task.Context[classBlob], s.request.Model.Folds)
	if err != nil || kind == askStatistics {
		return stats, err
	}
	if len(task.Context) < fitBlobs {
		return nil, rounds.ErrShape
	}
	d, p, err := s.decodeProblem(encoding, task.Context)
	if err != nil {
		return nil, err
	}
	sh.pose(d, p)
	if kind == rounds.Iterating {
		task.Context = task.Context[fitBlobs:]
		return p.responder.Answer(ctx, task, sh.iterated)
	}
	return sh.answer(kind, task.Common, d)
}

func (s *session) shard(index int) *shard {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shards[index] == nil {
		s.shards[index] = &shard{statistics: make(map[string][]byte)}
	}
	return s.shards[index]
}

func decodeEncoding(data []byte) (*dataset.Encoding, error) {
	encoding := new(dataset.Encoding)
	if err := wire.Unmarshal(data, encoding); err != nil {
		return nil, err
	}
	return encoding, encoding.Validate()
}

func (s *session) decodeProblem(encoding *dataset.Encoding, blobs []cluster.Blob) (*design, *posed, error) {
	d, err := s.design.of(blobs[statisticsBlob], func(data []byte) (*design, error) {
		var stats statistics
		if err := wire.Unmarshal(data, &stats); err != nil {
			return nil, err
		}
		if err := stats.validate(encoding, s.request.Model.Folds); err != nil {
			return nil, err
		}
		return newDesign(s.request.Model, encoding, &stats)
	})
	if err != nil {
		return nil, nil, err
	}
	p, err := s.problem.of(blobs[problemBlob], func(data []byte) (*posed, error) { return pose(d, data) })
	return d, p, err
}

func pose(d *design, data []byte) (*posed, error) {
	p := new(posed)
	if err := wire.Unmarshal(data, &p.problem); err != nil {
		return nil, err
	}
	if len(p.Columns) == 0 {
		p.Columns = linalg.Sequence(d.columns())
	}
	if p.Fold < 0 || p.Fold > d.options.Folds || p.Shards < 1 || !ascending(p.Columns, d.columns()) {
		return nil, rounds.ErrShape
	}
	g := d.penalty(p.Strength).Restrict(p.Columns)
	p.responder.G = g
	p.focus = objective.Focus{Columns: p.Columns, Compact: !p.Metric.Dense(), Ridge: make([]float64, len(g.Terms))}
	if p.Metric == rounds.Diagonal {
		for k, term := range g.Terms {
			p.focus.Ridge[k] = term.L2 / float64(p.Shards)
		}
	}
	return p, nil
}

// ascending reports whether the columns rise strictly, from zero up to below the limit.
func ascending(columns []int32, limit int) bool {
	last := int32(-1)
	for _, column := range columns {
		if column <= last {
			return false
		}
		last = column
	}
	return int(last) < limit
}
