package kedge

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/usage"
)

// Job says on what data, and where, a problem is solved. With neither a broker's URL nor
// Listen, it runs inside this process on local files.
type Job struct {
	// Data has names, folders or patterns of files: under each worker's folder, or local.
	Data []string
	// Stdin is what the name "-" reads, in a local job.
	Stdin    io.Reader
	Settings consensus.Settings
	// TimeLimit, if not 0, ends the job with its best result so far.
	TimeLimit time.Duration

	// Broker is the one to join. With Listen, it holds what workers must present.
	Broker Broker
	// Listen makes this process the broker, at HOST:PORT. Beyond loopback it needs
	// authentication, unless AllowAnonymous is set.
	Listen         string
	AllowAnonymous bool
	// Workers is how many to wait for, or 0 for those that answer promptly.
	Workers int
	// Masked lets this process learn only totals over the workers, of which there must be three
	// or more, each with a key and the others' keys in its [Worker] policy.
	Masked bool
	// Local is how many workers a local job runs; 0 means one, on all cores.
	Local int
	// Memory is the most bytes that the process of a local job may take; 0 means what its
	// container or machine has. Go's memory limit follows it, unless the program has set one.
	Memory int64
	// Cache is a folder in which a local job keeps its encoded rows for later jobs, up to
	// CacheSize bytes, where 0 means 50 GB. Rows beyond Memory go there too or, without a
	// Cache, to the temporary folder until the job ends.
	Cache     string
	CacheSize int64
	// Shards is how many parts the rows are cut into; 0 chooses from the cores and the data.
	Shards int
	// Wait is how long to wait for a missing worker before failing; 0 means a minute.
	Wait time.Duration

	// Name lets the same job be resumed, and a second coordinator stand by for it.
	Name string
	// Fresh discards what an earlier job of that name has left unfinished.
	Fresh bool
	// StateDir is where a broker inside this process keeps checkpoints.
	StateDir string
	// Logger may be nil.
	Logger hclog.Logger
}

// IsLocal reports whether the job runs inside this process, and so reads its files.
func (j Job) IsLocal() bool { return j.Broker.URL == "" && j.Listen == "" }

// task is what a job asks of a cluster.
type task struct {
	// config names the service and gives its spec. The job fills in the rest.
	config cluster.JobConfig
	// service is the workers' side, and coordinate the coordinator's.
	service    cluster.Service
	coordinate func(cluster.Cluster) error
	// catalog replaces this machine's files in a local job, unless nil.
	catalog source.Catalog
}

// run does the task where the job says.
func (j Job) run(ctx context.Context, t task) error {
	if err := j.validate(); err != nil {
		return err
	}
	hooks := observe.From(ctx)
	where := launch.Options{
		Broker: j.Broker.internal(), Listen: j.Listen, AllowAnonymous: j.AllowAnonymous,
		StateDir: j.StateDir, LocalWorkers: j.Local, Memory: j.Memory, Connected: hooks.Connected,
	}
	if j.IsLocal() {
		folder, err := openCache(j.Cache, j.CacheSize, spill.Temporary())
		if err != nil {
			return err
		}
		where.Services = map[string]cluster.Service{t.config.Service: withFolder(t.service, folder)}
		if where.Catalog = t.catalog; t.catalog == nil {
			where.Catalog = source.NewLocal(j.Stdin)
		}
	}
	config := t.config
	config.Name, config.Patterns, config.Shards, config.Workers = j.Name, j.Data, j.Shards, j.Workers
	config.Wait, config.TimeLimit, config.Fresh, config.Masked = j.Wait, j.TimeLimit, j.Fresh, j.Masked
	config.Logger, config.Observe = j.Logger, hooks.Event
	return launch.Run(ctx, where, config, t.coordinate)
}

func (j Job) validate() error {
	switch {
	case len(j.Data) == 0:
		return usage.Errorf("--data is empty: name a file, a folder or a pattern")
	case !j.IsLocal() && slices.Contains(j.Data, "-"):
		return usage.Errorf("workers cannot read standard input: put the data under their --data, or leave out --nats and --listen")
	case !j.IsLocal() && (j.Cache != "" || j.CacheSize != 0):
		return usage.Errorf("--cache does not go with --nats or --listen; give it to the workers, which hold the data")
	case j.Memory < 0:
		return usage.Errorf("--memory cannot be negative")
	case j.Workers < 0:
		return usage.Errorf("--workers cannot be negative")
	case j.Shards < 0 || j.Shards > cluster.MaxShards:
		return usage.Errorf("--shards must be between 1 and %d", cluster.MaxShards)
	case j.Wait < 0:
		return usage.Errorf("--wait must be positive, as in 30s or 10m")
	case j.TimeLimit < 0:
		return usage.Errorf("--time-limit is negative: give a time such as 90s, or 0 for no limit")
	}
	return nil
}
