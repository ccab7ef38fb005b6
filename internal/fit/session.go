package fit

import (
	"cmp"
	"context"
	"sync"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/formula"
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
	return &session{request: request, data: data, summaries: newSummaries(), shards: make(map[int]*shard), formulaSums: make(map[formulaRequest][]formula.Sums)}, nil
}

// session holds a fit's shards on one worker, and what it decoded for all of them.
type session struct {
	request   Request
	data      source.Catalog
	summaries *summaries

	encoding memo[*dataset.Encoding]
	design   memo[*design]
	// problems are by their place in a round.
	problems [mostTogether]memo[*posed]

	mu          sync.Mutex
	shards      map[int]*shard
	formulaSums map[formulaRequest][]formula.Sums
}

// posed is a problem made ready for the shards.
type posed struct {
	problem
	design    *design
	working   objective.WorkingSet
	responder consensus.Responder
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

func (m *memo[T]) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.key, m.value = "", *new(T)
}

func (s *session) Close() {
	for _, sh := range s.shards {
		sh.close()
	}
}

// Answer brings the shard as far as the task's context allows, and then answers.
func (s *session) Answer(ctx context.Context, task cluster.Task) (none cluster.Answer, _ error) {
	if task.Kind == askLines.Kind {
		return s.countLines(ctx, task.Shard)
	}
	tasks, err := cluster.Unbundle(task)
	if err != nil || len(tasks) > mostTogether {
		return none, cmp.Or(err, cluster.ErrShape)
	}
	// The tasks of one round are about the same rows.
	sh, task := s.shard(task.Index), tasks[0]
	switch err := sh.read(ctx, s, task); {
	case err != nil:
		return none, err
	case task.Kind == askOutline.Kind:
		return sh.outline, nil
	case task.Kind == askSummary.Kind:
		return s.summaries.reply(task.Index)
	case task.Kind == askNames.Kind || task.Kind == askCensus.Kind:
		return s.summaries.answerMasked(task)
	case task.Kind == askFormula.Kind:
		return s.answerFormula(ctx, sh, task)
	case len(task.Context) <= classBlob:
		return none, cluster.ErrShape
	}
	if err := s.summaries.release(task.Index); err != nil {
		return none, err
	}
	encoding := func() (*dataset.Encoding, error) { return s.encoding.of(task.Context[encodingBlob], decodeEncoding) }
	stats, err := sh.measure(ctx, encoding, task.Context[classBlob], s.request.Model.Folds)
	if err != nil {
		return none, err
	}
	switch logLink := hasLogLink(s.request.Model); {
	case task.Kind == askStatistics.Kind || task.Kind == askCenteredSums.Kind:
		return stats.complete(sh.rows).answer(task, logLink)
	case task.Kind == askExposure.Kind && logLink:
		return askExposure.Reply(sh.exposure())
	case task.Kind == askFoldClasses.Kind:
		return askFoldClasses.Reply(sh.foldClasses(len(stats.Moments.ClassWeight), s.request.Model.Folds))
	}
	problems := make([]*posed, len(tasks))
	for i, task := range tasks {
		if problems[i], err = s.decodeProblem(i, task.Context); err != nil {
			return none, err
		}
		tasks[i].Context = task.Context[fitBlobs:]
	}
	return sh.answer(ctx, problems, tasks)
}

func (s *session) shard(index int) *shard {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.shards[index] == nil {
		s.shards[index] = &shard{statistics: make(map[string]*shardStatistics)}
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

func (s *session) decodeProblem(place int, blobs []cluster.Blob) (*posed, error) {
	if len(blobs) < fitBlobs {
		return nil, cluster.ErrShape
	}
	d, err := s.design.of(blobs[statisticsBlob], func(data []byte) (*design, error) { return s.decodeDesign(blobs[encodingBlob], data) })
	if err != nil {
		return nil, err
	}
	return s.problems[place].of(blobs[problemBlob], func(data []byte) (*posed, error) { return pose(d, data) })
}

// decodeDesign returns what a worker needs of the design. A shard that is yet to be built decodes
// the encoding again.
func (s *session) decodeDesign(encodingBlob cluster.Blob, packed []byte) (*design, error) {
	defer s.encoding.forget()
	encoding, err := s.encoding.of(encodingBlob, decodeEncoding)
	if err != nil {
		return nil, err
	}
	var stats statistics
	if err := cluster.Unpack(packed, &stats); err != nil {
		return nil, err
	}
	if err := stats.validate(encoding, s.request.Model.Folds); err != nil {
		return nil, err
	}
	d, err := newDesign(s.request.Model, encoding, &stats)
	if err == nil {
		d.shelveLevels(encodingBlob)
		d.mean = nil
	}
	return d, err
}

func pose(d *design, data []byte) (*posed, error) {
	p := &posed{design: d}
	if err := wire.Unmarshal(data, &p.problem); err != nil {
		return nil, err
	}
	if len(p.Columns) == 0 {
		p.Columns = linalg.Sequence(d.columns())
	}
	if p.Fold < 0 || p.Fold > d.options.Folds || p.Shards < 1 || !ascending(p.Columns, d.columns()) {
		return nil, cluster.ErrShape
	}
	if clipped := p.Clipping.Point; !p.Basis.valid(d.columns()-1) || len(clipped) > 0 && (len(clipped) != d.columns() || !d.robust()) {
		return nil, cluster.ErrShape
	}
	based := *d.withUnit(p.Clipping.Radius / clipRadius)
	based.conditioning.Basis, p.design = p.Basis, &based
	p.working.Columns, p.responder.Dimension = p.Columns, len(p.Columns)*d.outputs
	if p.Strategy.Method == consensus.LBFGS {
		p.working.Compaction = objective.DropEmptyIfQuicker
		return p, nil
	}
	g := p.design.penalty(p.Strength).Restrict(p.Columns)
	p.design.lastPenalty = weightedPenalty{} // only the working set's part is needed
	if p.responder.G = g; !p.Strategy.Dense && p.Strategy.Method != consensus.Barrier {
		p.working.Compaction = objective.DropEmpty
	}
	if p.Strategy.Method == consensus.ADMM && !p.Strategy.Dense {
		p.working.Ridge = make([]float64, len(g.Terms))
		for k, term := range g.Terms {
			p.working.Ridge[k] = term.L2 / float64(p.Shards)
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
