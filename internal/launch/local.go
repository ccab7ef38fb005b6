package launch

import (
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/transport"
)

// runLocal runs the job with workers of its own, which share the machine's cores.
func runLocal(ctx context.Context, options Options, budget *memory.Budget, config cluster.JobConfig, job func(cluster.Cluster) error) error {
	count := max(options.LocalWorkers, 1)
	if config.Workers > count {
		return usage.Errorf("--workers %d waits for workers elsewhere, and needs --nats or --listen; for workers in this process, use --local", config.Workers)
	}
	config.Workers, config.Local = count, true

	// An interrupt is the coordinator's to handle, and it needs its workers until it has.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for i := range count {
		worker := localWorker(options, i, count, config.Logger)
		worker.Memory = budget
		joined := make(chan error, 2)
		workers.Go(func() { // Once it has joined, the coordinator reports a worker that leaves.
			joined <- transport.Join(serving, options.Broker, transport.Party{Worker: true, Logger: worker.Logger},
				func(ctx context.Context, c transport.Connection) error {
					joined <- nil
					return cluster.Serve(ctx, c.Network, worker)
				})
		})
		if err := <-joined; err != nil {
			return err
		}
	}
	return coordinate(ctx, options, config, job)
}

func localWorker(options Options, index, count int, log hclog.Logger) cluster.WorkerConfig {
	name := fmt.Sprintf("local-%d", index+1)
	if !log.IsDebug() {
		log = hclog.NewNullLogger() // it would only repeat what the coordinator says
	}
	return cluster.WorkerConfig{
		Name: name, Cores: max((runtime.GOMAXPROCS(0)+count-1-index)/count, 1),
		Catalog: options.Catalog, Services: options.Services, Logger: log.Named(name),
	}
}
