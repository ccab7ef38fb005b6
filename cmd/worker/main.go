// Worker serves the files under one folder to any number of jobs, until it is stopped.
// Rows stay where they are: it sends only summaries of them.
package main

import (
	"context"
	"os"
	"runtime"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/cmd/internal/flags"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/ui/metrics"
	"github.com/kedge/kedge/internal/ui/observe"
)

func main() { os.Exit(config.Main(newRootCommand())) }

type workerCommand struct {
	worker  kedge.Worker
	metrics metrics.Server
}

func newRootCommand() *cobra.Command {
	var c workerCommand
	root := &cobra.Command{
		Use:   "worker --nats URL --data DIR",
		Short: "A Kedge worker serves the files under one folder to any number of jobs, until it is stopped.",
		Example: `  worker --nats nats://localhost:4222 --data /srv/data
  KEDGE_TOKEN=... worker --nats nats://coordinator:4222 --data /srv/data
  worker --nats tls://a:4222,tls://b:4222 --creds worker.creds --data /srv/data --metrics :9090`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd.Context()) },
	}
	f, w := root.Flags(), &c.worker
	f.StringVar(&w.Data, "data", "", "serve the files under this `DIR`, and no others")
	f.StringVar(&w.Name, "name", "", "go by this `NAME` in logs and status (default: the host name)")
	f.IntVar(&w.Cores, "cores", 0, "compute on `N` cores (default: all)")
	flags.Size(f, &w.Memory, "memory", "stay within this `SIZE` over all jobs (default: the container's or machine's)")
	f.StringVar(&w.Cache, "cache", "", "keep encoded rows in this `DIR`, for later jobs and for data beyond --memory (default: write no file)")
	flags.Size(f, &w.CacheSize, "cache-size", "keep at most this `SIZE` in --cache between jobs (default 50GB)")
	f.StringVar(&w.Policy, "policy", "", "refuse jobs that break the site's rules in this TOML `FILE`")
	f.StringVar(&w.Audit, "audit", "", "add a line of JSON to this `FILE` for each job, served or refused")
	c.metrics.AddFlag(f)
	flags.Broker(root, &w.Broker)
	cobra.CheckErr(root.MarkFlagDirname("data"))
	root.AddCommand(metrics.NewHealthCommand(), newKeygenCommand())
	return root
}

func (c *workerCommand) run(ctx context.Context) error {
	if cores := c.worker.Cores; cores > 0 && cores <= runtime.NumCPU() {
		runtime.GOMAXPROCS(cores)
	}
	c.worker.Logger = hclog.FromContext(ctx)
	if err := c.metrics.Start(c.worker.Logger); err != nil {
		return err
	}
	defer c.metrics.Close()
	return kedge.Work(observe.With(ctx, observe.Hooks{Event: c.metrics.ObserveEvent, Connected: c.metrics.ObserveConnection}), c.worker)
}
