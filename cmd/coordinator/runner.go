package main

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/ui/metrics"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/usage"
)

// runner runs a command's job where the flags say, with progress and metrics.
type runner struct {
	where   config.Cluster
	metrics metrics.Server
}

// job is the work that a command asks of a cluster.
type job struct {
	serviceName string
	service     cluster.Service
	spec        []byte
	patterns    []string
	timeLimit   time.Duration
	// observe may be nil.
	observe func(cluster.Event)
	run     func(cluster.Cluster) error
}

func (r *runner) addTo(cmd *cobra.Command) {
	r.where.AddTo(cmd)
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) { r.metrics.AddFlag(f) })
}

// localFiles returns the patterns if they name this machine's files rather than the workers'.
func (r *runner) localFiles(patterns []string) []string {
	if options, _, err := r.where.Resolve(); err != nil || !options.IsLocal() {
		return nil
	}
	return patterns
}

func (r *runner) run(cmd *cobra.Command, live *progress.Display, j job) error {
	options, settings, err := r.where.Resolve()
	switch {
	case err != nil:
		return err
	case options.IsLocal():
		options.Catalog = source.NewLocal(cmd.InOrStdin())
		options.Services = map[string]cluster.Service{j.serviceName: j.service}
	case slices.Contains(j.patterns, "-"):
		return usage.Errorf("workers cannot read standard input: put the data under their --data, or leave out --nats and --listen")
	}
	if err := r.metrics.Start(live.Logger()); err != nil {
		return err
	}
	defer r.metrics.Close()
	var connected atomic.Bool
	r.metrics.ReadyWhen(connected.Load)
	options.Connected = connected.Store

	settings.Service, settings.Spec, settings.Patterns = j.serviceName, j.spec, j.patterns
	settings.TimeLimit, settings.Logger = j.timeLimit, live.Logger()
	if options.IsLocal() && options.StateDir == "" && config.LogsByDefault(cmd.Flags()) {
		// That workers join and jobs open is no news inside one process.
		settings.Logger = settings.Logger.With()
		settings.Logger.SetLevel(hclog.Warn)
	}
	settings.Observe = func(e cluster.Event) {
		live.ObserveEvent(e)
		r.metrics.ObserveEvent(e)
		if j.observe != nil {
			j.observe(e)
		}
	}
	return launch.Run(cmd.Context(), options, settings, j.run)
}

func startProgress(cmd *cobra.Command) *progress.Display {
	return progress.Start(hclog.FromContext(cmd.Context()), config.LogsByDefault(cmd.Flags()))
}
