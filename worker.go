package kedge

import (
	"context"
	"strings"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/source/s3"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/evaluate"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/program/blocks"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/usage"
)

const maxCores = 4096

// Worker describes a worker.
type Worker struct {
	Broker Broker
	// Data is the folder, or the s3://bucket/prefix, that the worker serves. It reads nothing outside it.
	Data string
	// Name is for logs and status; it defaults to the host's.
	Name string
	// Cores is how many shards it works on at once; 0 means one for each core.
	Cores int
	// Memory is the most bytes that the process may take for all its jobs; 0 means what its
	// container or machine has. Go's memory limit follows it, unless the program has set one.
	Memory int64
	// Cache is a folder for the rows beyond Memory, and in which encoded rows are kept for later
	// jobs, up to CacheSize bytes, where 0 means 50 GB. Without one, the worker writes no file.
	Cache     string
	CacheSize int64
	// Policy names a file with the site's rules on what may leave it, and its key for masking.
	Policy string
	// Audit names a file that gets a line of JSON for each job. A job that cannot be logged is refused.
	Audit string
	// Logger may be nil.
	Logger hclog.Logger
}

// Work does what the worker command does: it serves any number of coordinators until the
// context ends. It waits for a broker that is not there yet.
func Work(ctx context.Context, worker Worker) error {
	return usage.ForCaller(ctx, worker.serve(ctx, map[string]cluster.Service{
		fit.ServiceName:      fit.Service,
		evaluate.ServiceName: evaluate.Service,
		blocks.ServiceName:   blocks.Service,
	}))
}

func (w Worker) serve(ctx context.Context, services map[string]cluster.Service) error {
	if err := w.validate(); err != nil {
		return err
	}
	catalog, err := w.catalog()
	if err != nil {
		return err
	}
	cache, err := openCache(w.Cache, w.CacheSize, nil)
	if err != nil {
		return err
	}
	for name, service := range services {
		services[name] = withFolder(service, cache)
	}
	hooks := observe.From(ctx)
	config := cluster.WorkerConfig{Name: w.Name, Cores: w.Cores, Catalog: catalog, Services: services, Logger: w.Logger, Observe: hooks.Event}
	if err := w.control(&config); err != nil {
		return err
	}
	return launch.Work(ctx, launch.WorkerOptions{Broker: w.Broker.internal(), Memory: w.Memory, Connected: hooks.Connected}, config)
}

func (w Worker) catalog() (source.Catalog, error) {
	if strings.HasPrefix(w.Data, s3.Scheme) {
		return s3.NewCatalog(w.Data)
	}
	return source.NewFolder(w.Data)
}

func (w Worker) validate() error {
	switch {
	case w.Broker.URL == "":
		return errNoBroker
	case w.Data == "":
		return usage.Errorf("name the folder to serve with --data")
	case w.Memory < 0:
		return usage.Errorf("--memory cannot be negative")
	case w.Cores < 0 || w.Cores > maxCores:
		return usage.Errorf("--cores must be between 1 and %d", maxCores)
	}
	return nil
}
