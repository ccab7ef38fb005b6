package kedge

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// FitFiles fits a model to the job's files, in this process or on a cluster.
//
// A fit that ends early, as when the context does, returns its best model so far with a
// status other than [consensus.Optimal], and no error.
func FitFiles(ctx context.Context, job Job, data glm.DataOptions, options glm.Options) (*glm.Model, error) {
	model, err := job.fit(ctx, nil, fit.Request{Data: data, Model: options, Solver: job.Settings})
	return model, usage.ForCaller(ctx, err)
}

// Data is a table in memory. Its features are named "1", "2" and so on.
type Data struct {
	X mat.Matrix
	// Y has a label for each row. For a classifier, its distinct values are the classes.
	Y []float64
	// Weight and Offset have an entry for each row, or are nil.
	Weight, Offset []float64
}

// Fit is [FitFiles] for a table in memory. It works inside this process, on a copy of the data.
func Fit(ctx context.Context, data Data, options glm.Options, settings consensus.Settings) (*glm.Model, error) {
	matrix := dataset.Matrix{X: data.X, Y: data.Y, Weight: data.Weight, Offset: data.Offset}
	model, err := Job{Data: []string{"*"}}.fit(ctx, matrix, fit.Request{Model: options, Solver: settings})
	return model, usage.ForCaller(ctx, err)
}

func (j Job) fit(ctx context.Context, catalog source.Catalog, request fit.Request) (*glm.Model, error) {
	hooks := observe.From(ctx)
	request.ObserveStage, request.ObserveDeciles = hooks.Stage, hooks.Deciles
	config, err := request.Job()
	if err != nil {
		return nil, err
	}
	var model *glm.Model
	err = j.run(ctx, task{
		config: config, service: fit.Service, catalog: catalog,
		coordinate: func(c cluster.Cluster) (err error) {
			model, err = fit.Run(c, request)
			return err
		},
	})
	if errors.Is(err, cluster.ErrTimeLimit) {
		return nil, fmt.Errorf("%w before there was any model; raise --time-limit", cluster.ErrTimeLimit)
	} else if err != nil {
		return nil, err
	}
	usage.RewordAll(ctx, model.Notes)
	return model, nil
}
