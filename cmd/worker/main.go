// Worker serves the files under one folder to any number of jobs, until it is stopped.
// Rows stay where they are: it sends only summaries of them.
package main

import (
	"context"
	"os"
	"runtime"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/score"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/ui/metrics"
	"github.com/kedge/kedge/internal/usage"
)

const maxCores = 4096

func main() { os.Exit(config.Main(newRootCommand())) }

type workerFlags struct {
	data, name string
	cores      int
	broker     config.Broker
	metrics    metrics.Server
}

func newRootCommand() *cobra.Command {
	var flags workerFlags
	root := &cobra.Command{
		Use:   "worker --nats URL --data DIR",
		Short: "A Kedge worker serves the files under one folder to any number of jobs, until it is stopped.",
		Example: `  worker --nats nats://localhost:4222 --data /srv/data
  KEDGE_TOKEN=... worker --nats nats://coordinator:4222 --data /srv/data
  worker --nats tls://a:4222,tls://b:4222 --creds worker.creds --data /srv/data --metrics :9090`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return flags.run(cmd.Context()) },
	}
	f := root.Flags()
	f.StringVar(&flags.data, "data", "", "serve the files under this `DIR`, and no others")
	f.StringVar(&flags.name, "name", "", "go by this `NAME` in logs and status (default: the host name)")
	f.IntVar(&flags.cores, "cores", 0, "compute on `N` cores (default: all)")
	flags.metrics.AddFlag(f)
	flags.broker.AddTo(root)
	cobra.CheckErr(root.MarkFlagDirname("data"))
	root.AddCommand(metrics.NewHealthCommand())
	return root
}

func (f *workerFlags) run(ctx context.Context) error {
	broker, err := f.broker.Resolve()
	switch {
	case err != nil:
		return err
	case f.data == "":
		return usage.Errorf("name the folder to serve with --data")
	case f.cores < 0 || f.cores > maxCores:
		return usage.Errorf("--cores must be between 1 and %d", maxCores)
	case f.cores > 0:
		runtime.GOMAXPROCS(f.cores)
	}
	folder, err := source.NewFolder(f.data)
	if err != nil {
		return err
	}
	defer folder.Close()

	log := hclog.FromContext(ctx)
	if err := f.metrics.Start(log); err != nil {
		return err
	}
	defer f.metrics.Close()
	var connected atomic.Bool
	f.metrics.ReadyWhen(connected.Load)

	return launch.Work(ctx, launch.WorkerOptions{Broker: broker, Connected: connected.Store}, cluster.WorkerConfig{
		Name: f.name, Catalog: folder, Logger: log, Observe: f.metrics.ObserveEvent,
		Services: map[string]cluster.Service{fit.ServiceName: fit.Service, score.ServiceName: score.Service},
	})
}
