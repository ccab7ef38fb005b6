// Package evaluate is the job that measures a model on the workers that hold the data.
package evaluate

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/score"
	"github.com/kedge/kedge/problems/glm"
)

// ServiceName is the name under which workers register [Service].
const ServiceName = "score"

// askScore has the model as its context. Its replies hold rankings, which merge but do not add.
var askScore = cluster.Gather[struct{}, score.Result]{Kind: "score"}

// Spec tells the workers how to read their data.
func Spec(options dataset.Options) ([]byte, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	return json.Marshal(options)
}

// Run scores the data where it is, in one exchange. No prediction leaves a worker.
func Run(workers cluster.Cluster, model *glm.Model) (*score.Result, error) {
	lean := *model
	lean.Path, lean.CrossValidation, lean.Deviations, lean.Notes = nil, nil, nil, nil
	var file bytes.Buffer
	if err := lean.Write(&file); err != nil {
		return nil, err
	}
	parts, err := askScore.Ask(&cluster.Link{Cluster: workers, Limit: 1}, struct{}{}, cluster.NewBlob(file.Bytes()))
	if err != nil {
		return nil, err
	}
	total := score.NewResult(len(model.Classes))
	for _, part := range parts {
		if len(part.Tally.Classes) != len(model.Classes) {
			return nil, cluster.ErrShape
		}
		total.Merge(part)
	}
	return &total, nil
}

// Service is the workers' side of [Run].
func Service(spec []byte, data source.Catalog) (cluster.Session, error) {
	s := session{data: data}
	if err := json.Unmarshal(spec, &s.options); err != nil {
		return nil, fmt.Errorf("reading the job's settings: %w", err)
	}
	return s, s.options.Validate()
}

// session keeps nothing: each shard is streamed once.
type session struct {
	data    source.Catalog
	options dataset.Options
}

func (s session) Answer(ctx context.Context, task cluster.Task) (answer cluster.Answer, err error) {
	if len(task.Context) != 1 {
		return answer, errors.New("the request carries no model")
	}
	model, err := glm.Read(bytes.NewReader(task.Context[0].Data))
	if err != nil {
		return answer, err
	}
	scorer := score.New(model.Options, len(model.Classes), model.Coefficients, model.Intercepts)
	for _, piece := range task.Shard.Pieces {
		found, err := dataset.Stream(ctx, s.data, piece, model.Encoding, s.options, func(batch *dataset.Batch) error {
			return scorer.Score(batch, nil)
		})
		if err != nil {
			return answer, err
		}
		scorer.Result.Findings.Merge(found)
	}
	return askScore.Reply(scorer.Result)
}

func (session) Close() {}
