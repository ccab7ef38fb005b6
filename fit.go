package kedge

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/problems/glm"
)

// Data is a table in memory. Its features are named "1", "2" and so on.
type Data struct {
	X mat.Matrix
	// Y has a label for each row. For a classifier, its distinct values are the classes.
	Y []float64
	// Weight and Offset have an entry for each row, or are nil.
	Weight, Offset []float64
}

// Fit fits a model on a cluster inside this process, working on a copy of the data.
//
// A fit that ends early, as when the context does, returns its best model so far with a
// status other than [consensus.Optimal], and no error.
func Fit(ctx context.Context, data Data, options glm.Options, settings consensus.Settings) (*glm.Model, error) {
	request := fit.Request{Model: options, Solver: settings}
	spec, err := request.Spec()
	if err != nil {
		return nil, err
	}
	local := launch.Options{
		Catalog:  dataset.Matrix{X: data.X, Y: data.Y, Weight: data.Weight, Offset: data.Offset},
		Services: map[string]cluster.Service{fit.ServiceName: fit.Service},
	}
	job := cluster.JobConfig{Service: fit.ServiceName, Spec: spec, Patterns: []string{"*"}}
	var outcome *fit.Outcome
	err = launch.Run(ctx, local, job, func(c cluster.Cluster) (err error) {
		outcome, err = fit.Run(c, request)
		return err
	})
	if err != nil {
		return nil, err
	}
	return outcome.Model, nil
}
