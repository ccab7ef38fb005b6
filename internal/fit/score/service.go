package score

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/modelfile"
)

// ServiceName is the name under which workers register [Service].
const ServiceName = "score"

// Spec tells the workers how to read their data.
func Spec(options dataset.Options) ([]byte, error) { return json.Marshal(options) }

// OnCluster scores the data where it is, in one exchange. No prediction leaves a worker.
func OnCluster(workers cluster.Cluster, file *modelfile.File) (*Result, error) {
	lean := *file
	lean.Path, lean.CrossValidation, lean.Deviations, lean.Notes = nil, nil, nil, nil
	var model bytes.Buffer
	if err := lean.Write(&model); err != nil {
		return nil, err
	}
	answers, err := workers.Exchange(cluster.Exchange{Context: []cluster.Blob{cluster.NewBlob(model.Bytes())}})
	if err != nil {
		return nil, err
	}
	total := newResult(&file.Model)
	for shard, answer := range answers {
		var part Result
		if err := wire.Unmarshal(answer, &part); err != nil {
			return nil, fmt.Errorf("the score of shard %d: %w", shard+1, err)
		}
		if len(part.Tally.Classes) != len(file.Classes) {
			return nil, fmt.Errorf("the score of shard %d is of another model", shard+1)
		}
		total.merge(part)
	}
	return &total, nil
}

// Service is the workers' side of [OnCluster].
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

func (s session) Answer(ctx context.Context, task cluster.Task) ([]byte, error) {
	if len(task.Context) != 1 {
		return nil, errors.New("the request carries no model")
	}
	file, err := modelfile.Read(bytes.NewReader(task.Context[0].Data))
	if err != nil {
		return nil, err
	}
	scorer := newScorer(&file.Model)
	for _, piece := range task.Shard.Pieces {
		found, err := dataset.Stream(ctx, s.data, piece, file.Encoding, s.options, func(batch *dataset.Batch) error {
			return scorer.score(batch, nil)
		})
		if err != nil {
			return nil, err
		}
		scorer.result.Findings.Merge(found)
	}
	return wire.Marshal(scorer.result)
}

func (session) Close() {}
