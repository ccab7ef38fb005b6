// Package launch starts coordinators and workers. A job runs the same way whether its
// broker and workers are inside this process or elsewhere: only the wiring here differs.
package launch

import (
	"context"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/transport"
)

const (
	maxLocalWorkers = 1024
	// defaultJob names a job that has somewhere to keep its state and no name.
	defaultJob = "default"
)

// Options say where a job runs. With neither URLs nor Listen it runs in this process.
type Options struct {
	// Broker is the one to join, if it has URLs. With Listen, its Security is what
	// workers must present.
	Broker transport.Broker
	// Listen makes this process the broker for workers elsewhere, at HOST:PORT.
	Listen string
	// AllowAnonymous waives authentication for a Listen address beyond loopback.
	AllowAnonymous bool
	// StateDir is where an embedded broker keeps checkpoints.
	StateDir string
	// Connected, if set, is told when the connection to the broker comes up or goes down.
	Connected func(bool)

	// LocalWorkers is the number of workers in this process, 1 by default. They serve
	// Services on Catalog. A cluster with workers elsewhere has none.
	LocalWorkers int
	// Memory is the most bytes that this process may take for them, or 0 for what it has.
	Memory   int64
	Catalog  source.Catalog
	Services map[string]cluster.Service
}

// IsLocal reports whether the workers are in this process, and so read its files.
func (o Options) IsLocal() bool { return o.Broker.URLs == "" && o.Listen == "" }

// Validate refuses options that contradict each other.
func (o Options) Validate() error {
	switch joins := o.Broker.URLs != ""; {
	case joins && o.Listen != "":
		return usage.Errorf("--nats joins a broker and --listen is one; give only one of them")
	case joins && o.StateDir != "":
		return usage.Errorf("--state is for an embedded broker; with --nats, name the job with --job and the broker's JetStream keeps it")
	case o.LocalWorkers < 0 || o.LocalWorkers > maxLocalWorkers:
		return usage.Errorf("--local must be between 1 and %d", maxLocalWorkers)
	case o.Memory > 0 && !o.IsLocal():
		return usage.Errorf("--memory does not go with --nats or --listen; give it to the workers, which hold the data")
	case o.LocalWorkers > 0 && !o.IsLocal():
		return usage.Errorf("--local does not go with --nats or --listen; to use this machine too, start a worker on it")
	}
	return nil
}

// Run runs one job as its coordinator, and returns what [cluster.Coordinate] returns.
// Nothing that it started is left running.
func Run(ctx context.Context, options Options, config cluster.JobConfig, job func(cluster.Cluster) error) error {
	if err := options.Validate(); err != nil {
		return err
	}
	config.Logger = orSilent(config.Logger)
	if options.StateDir != "" && config.Name == "" {
		config.Name = defaultJob
	}
	budget := memory.NewBudget(options.Memory)
	defer budget.LimitHeap()()
	if options.Broker.URLs == "" {
		server, err := startServer(options, config.Logger)
		if err != nil {
			return err
		}
		defer server.Close()
		options.Broker = server.Broker()
	}
	if options.IsLocal() {
		return runLocal(ctx, options, budget, config, job)
	}
	return coordinate(ctx, options, config, job)
}

func startServer(options Options, log hclog.Logger) (*transport.Server, error) {
	server, err := transport.StartServer(transport.ServerOptions{
		Listen: options.Listen, Security: options.Broker.Security,
		AllowAnonymous: options.AllowAnonymous, StateDir: options.StateDir,
	}, log)
	if err == nil && options.Listen != "" {
		log.Info("listening for workers", "address", server.Address())
	}
	return server, err
}

func coordinate(ctx context.Context, options Options, config cluster.JobConfig, job func(cluster.Cluster) error) error {
	party := transport.Party{Durable: config.Name != "", Logger: config.Logger, Connected: options.Connected}
	return transport.Join(ctx, options.Broker, party, func(ctx context.Context, c transport.Connection) error {
		return cluster.Coordinate(ctx, c.Network, c.Store, config, job)
	})
}

// Status asks a cluster's workers and coordinators about themselves, and listens so long.
func Status(ctx context.Context, broker transport.Broker, wait time.Duration, log hclog.Logger) (status cluster.Status, err error) {
	err = transport.Join(ctx, broker, transport.Party{Logger: log}, func(ctx context.Context, c transport.Connection) error {
		status, err = cluster.QueryStatus(ctx, c.Network, wait)
		return err
	})
	return status, err
}

func orSilent(log hclog.Logger) hclog.Logger {
	if log == nil {
		return hclog.NewNullLogger()
	}
	return log
}
