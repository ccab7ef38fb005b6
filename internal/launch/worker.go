package launch

import (
	"context"
	"os"
	"runtime"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/transport"
)

// WorkerOptions say where a worker serves.
type WorkerOptions struct {
	Broker transport.Broker
	// Memory is the most bytes that this process may take, or 0 for what it has.
	Memory int64
	// Connected, if set, is told when the connection to the broker comes up or goes down.
	Connected func(bool)
}

// Work serves jobs until the context ends, and then returns nil. It waits for a broker
// that is not there yet. The name defaults to the host's, and the cores to all of them.
func Work(ctx context.Context, options WorkerOptions, config cluster.WorkerConfig) error {
	config.Logger = orSilent(config.Logger)
	if config.Name == "" {
		config.Name, _ = os.Hostname() // without one, the worker goes by its address
	}
	if config.Cores == 0 {
		config.Cores = runtime.GOMAXPROCS(0)
	}
	config.Memory = memory.NewBudget(options.Memory)
	defer config.Memory.LimitHeap()()
	party := transport.Party{Worker: true, Logger: config.Logger, Connected: options.Connected}
	err := transport.Join(ctx, options.Broker, party, func(ctx context.Context, c transport.Connection) error {
		config.Logger.Info("ready for jobs", "name", config.Name, "cores", config.Cores, "broker", c.Node)
		return cluster.Serve(ctx, c.Network, config)
	})
	if ctx.Err() != nil {
		return nil
	}
	return err
}
