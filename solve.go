package kedge

import (
	"context"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/custom"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/launch"
)

// Job says on what data, and where, a problem is solved. With neither a broker's URL nor
// Listen, it runs inside this process on local files.
type Job struct {
	// Data has names, folders or patterns of files: under each worker's folder, or local.
	Data     []string
	Settings consensus.Settings

	// Broker is the one to join. With Listen, it holds what workers must present.
	Broker Broker
	// Listen makes this process the broker, at HOST:PORT. Beyond loopback it needs
	// authentication.
	Listen string
	// Workers is how many to wait for, or 0 for those that answer promptly.
	Workers int
	// Wait is how long to wait for a missing worker before failing; 0 means a minute.
	Wait time.Duration

	// Name lets the same job be resumed, and a second coordinator stand by for it.
	Name string
	// StateDir is where a broker inside this process keeps checkpoints.
	StateDir string
	// Logger may be nil.
	Logger hclog.Logger
}

// Solve coordinates the problem's solution.
//
// A job that ends early, as when the context does, returns its best point so far with a
// status other than [consensus.Optimal], and no error.
func Solve(ctx context.Context, problem consensus.Problem, job Job) (*consensus.Result, error) {
	config, err := custom.Job(problem, job.Settings, job.Data)
	if err != nil {
		return nil, err
	}
	config.Name, config.Workers, config.Wait, config.Logger = job.Name, job.Workers, job.Wait, job.Logger
	where := launch.Options{Broker: job.Broker.internal(), Listen: job.Listen, StateDir: job.StateDir}
	if where.IsLocal() {
		where.Catalog = source.NewLocal(nil)
		where.Services = map[string]cluster.Service{config.Service: custom.Service(problem)}
	}
	var result *consensus.Result
	err = launch.Run(ctx, where, config, func(c cluster.Cluster) (err error) {
		result, err = custom.Run(c, problem, job.Settings)
		return err
	})
	if err != nil {
		return nil, err
	}
	return result, nil
}
