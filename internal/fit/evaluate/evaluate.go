// Package evaluate is the job that measures a model on the workers that hold the data.
package evaluate

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/score"
	"github.com/kedge/kedge/problems/glm"
)

// ServiceName is the name under which workers register [Service].
const ServiceName = "score"

// All requests have the model as their context.
var (
	askRemarks  = cluster.Gather[struct{}, remarks]{Kind: "remarks", OnlyNames: true}
	askFindings = cluster.Sum[struct{}, dataset.FindingCounts]{Kind: "findings"}
	askSums     = cluster.Sum[score.Query, score.Sums]{Kind: "score"}
)

// remarks is what a shard says that does not add up.
type remarks struct {
	Notes   []string
	HasRows bool
}

// Spec tells the workers how to read their data.
func Spec(options dataset.Options) ([]byte, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	return json.Marshal(options)
}

// Run scores the data where it is. No prediction leaves a worker.
func Run(workers cluster.Cluster, model *glm.Model) (*score.Result, error) {
	lean := *model
	lean.Path, lean.CrossValidation, lean.Deviations, lean.Notes = nil, nil, nil, nil
	var file bytes.Buffer
	if err := lean.Write(&file); err != nil {
		return nil, err
	}
	link := &cluster.Link{Cluster: workers, Context: []cluster.Blob{cluster.NewBlob(file.Bytes())}, Limit: math.MaxInt}
	shards, err := askRemarks.Ask(link, struct{}{})
	if err != nil {
		return nil, err
	}
	if err := workers.Attendance().CheckSites(func(shard int) bool { return shards[shard].HasRows }); err != nil {
		return nil, err
	}
	findings, err := askFindings.Ask(link, struct{}{})
	if err != nil {
		return nil, err
	}
	total, err := score.Pool(len(model.Classes), func(q score.Query) (score.Sums, error) { return askSums.Ask(link, q) })
	if err != nil {
		return nil, err
	}
	total.Findings = findings.Findings(model.Encoding)
	for _, shard := range shards {
		total.Findings.Merge(dataset.Findings{Notes: shard.Notes})
	}
	return total, nil
}

// Service is the workers' side of [Run].
func Service(spec []byte, data source.Catalog) (cluster.Session, error) {
	s := &session{data: data, results: map[resultKey]*result{}}
	if err := json.Unmarshal(spec, &s.options); err != nil {
		return nil, fmt.Errorf("reading the job's settings: %w", err)
	}
	return s, s.options.Validate()
}

// session streams each shard once, and keeps only its result.
type session struct {
	data    source.Catalog
	options dataset.Options

	mu      sync.Mutex
	results map[resultKey]*result
}

type result struct {
	score.Result
	counts dataset.FindingCounts
}

type resultKey struct {
	shard int
	model string
}

func (s *session) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	result, err := s.result(ctx, task)
	if err != nil {
		return nil, err
	}
	switch task.Kind {
	case askRemarks.Kind:
		return askRemarks.Reply(remarks{result.Findings.Notes, result.Tally.Weight > 0})
	case askFindings.Kind:
		return askFindings.Reply(result.counts)
	}
	return cluster.Respond(askSums, task, result.Sums)
}

func (s *session) result(ctx context.Context, task cluster.Task) (*result, error) {
	if len(task.Context) != 1 {
		return nil, errors.New("the request carries no model")
	}
	key := resultKey{task.Index, task.Context[0].Key}
	s.mu.Lock()
	known := s.results[key]
	s.mu.Unlock()
	if known != nil {
		return known, nil
	}
	model, err := glm.Read(bytes.NewReader(task.Context[0].Data))
	if err != nil {
		return nil, err
	}
	scored, err := s.score(ctx, model, task.Shard)
	if err != nil {
		return nil, err
	}
	kept := &result{scored, scored.Findings.Counts(model.Encoding)}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.results[key] = kept
	return kept, nil
}

// score returns a shard's result, as far as the context's rules let it leave.
func (s *session) score(ctx context.Context, model *glm.Model, shard cluster.Shard) (score.Result, error) {
	source.UseOf(ctx).NoteModel(s.describe(model))
	scorer, rules := score.New(model.Options, len(model.Classes), model.Coefficients, model.Intercepts), disclosure.From(ctx)
	if rules.AboutRows() {
		scorer.Result.CountRows()
	}
	found, err := dataset.StreamPieces(ctx, s.data, shard.Pieces, model.Encoding, s.options, func(batch *dataset.Batch) error {
		return scorer.Score(batch, nil)
	})
	if scorer.Result.Findings.Merge(found); err == nil && rules.AboutRows() {
		err = scorer.Result.Censor(rules)
	}
	return scorer.Result, err
}

// describe gives the settings that a fit of the model would have, for an audit log.
func (s *session) describe(model *glm.Model) []byte {
	settings := struct {
		Data  dataset.Options
		Model glm.Options
	}{s.options, model.Options}
	if settings.Data.Label = cmp.Or(s.options.Label, model.Encoding.Label); model.Encoding.Formula != nil {
		settings.Data.Formula = model.Encoding.Formula.Text
	}
	text, _ := json.Marshal(settings) // both were read from JSON
	return text
}

func (*session) Close() {}
