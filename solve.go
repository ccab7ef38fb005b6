package kedge

import (
	"context"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

// Solve coordinates the solution of a problem of your own. Each file is one shard.
//
// A job that ends early, as when the context does, returns its best point so far with a
// status other than [consensus.Optimal], and no error.
func Solve(ctx context.Context, problem consensus.Problem, job Job) (result *consensus.Result, err error) {
	config, service, err := problem.Job(job.Settings, job.Data)
	if err == nil {
		config.Identities, err = problemSettings{problem.Dimension, job.Settings}.identities()
	}
	if err == nil {
		err = job.run(ctx, task{config: config, service: service, coordinate: func(c cluster.Cluster) (err error) {
			result, err = problem.Run(ctx, c, job.Settings)
			return err
		}})
	}
	if err != nil {
		return nil, usage.ForCaller(ctx, err)
	}
	return result, nil
}

// Serve is [Work] for problems of your own, and for nothing else.
func Serve(ctx context.Context, worker Worker, problems ...consensus.Problem) error {
	services, err := consensus.Services(problems...)
	if err == nil {
		err = worker.serve(ctx, services)
	}
	return usage.ForCaller(ctx, err)
}
