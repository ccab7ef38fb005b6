package kedge

import (
	"context"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/evaluate"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// Evaluate measures a model on the job's files, on the workers that hold them. No prediction
// leaves a worker: for those, call [glm.Model.Predict] where the data is.
func Evaluate(ctx context.Context, job Job, data glm.DataOptions, model *glm.Model) (*glm.Score, error) {
	var score glm.Score
	spec, err := evaluate.Spec(data)
	if err == nil {
		err = job.run(ctx, task{
			config: cluster.JobConfig{Service: evaluate.ServiceName, Spec: spec}, service: evaluate.Service,
			coordinate: func(c cluster.Cluster) error {
				result, err := evaluate.Run(c, model)
				if err == nil {
					score = glm.Score(result.Report(model.Options))
				}
				return err
			},
		})
	}
	if err == nil && score.Labelled == 0 {
		err = usage.Errorf("no row has a label that the model knows, so there is nothing to measure; name the column with --label")
	}
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	usage.RewordAll(ctx, score.Notes)
	return &score, nil
}
