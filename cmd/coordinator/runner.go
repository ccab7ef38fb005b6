package main

import (
	"context"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/ui/metrics"
	"github.com/kedge/kedge/internal/ui/observe"
	"github.com/kedge/kedge/internal/ui/progress"
	"github.com/kedge/kedge/internal/usage"
)

const progressFlag = "progress"

// runner gives a command's job its cluster flags, progress, logs and metrics.
type runner struct {
	job     kedge.Job
	metrics metrics.Server
}

func (r *runner) addTo(cmd *cobra.Command) {
	addClusterFlags(cmd, &r.job)
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) { r.metrics.AddFlag(f) })
	config.Section(cmd, "Output", func(f *pflag.FlagSet) {
		f.Duration(progressFlag, 5*time.Second, "without a live line, log the progress once in this `TIME`; 0 for never")
	})
}

// localFiles returns the job's data if that is this machine's rather than the workers'.
func (r *runner) localFiles() []string {
	if !r.job.IsLocal() {
		return nil
	}
	return r.job.Data
}

// run makes a call of the Go API, which the display, the metrics and the hooks all observe.
func (r *runner) run(cmd *cobra.Command, live *progress.Display, hooks observe.Hooks, call func(context.Context, kedge.Job) error) error {
	job := r.job
	if job.Wait == 0 { // which the API would take for the default
		return usage.Errorf("--wait must be positive, as in 30s or 10m")
	}
	if err := r.metrics.Start(live.Logger()); err != nil {
		return err
	}
	defer r.metrics.Close()
	hooks.Connected = r.metrics.ObserveConnection

	job.Stdin, job.Logger = cmd.InOrStdin(), live.Logger()
	if job.IsLocal() && job.StateDir == "" && config.LogsByDefault(cmd.Flags()) {
		// That workers join and jobs open is no news inside one process.
		job.Logger = job.Logger.With()
		job.Logger.SetLevel(hclog.Warn)
	}
	also := hooks.Event
	hooks.Event = func(e cluster.Event) {
		live.ObserveEvent(e)
		r.metrics.ObserveEvent(e)
		if also != nil {
			also(e)
		}
	}
	return call(observe.With(cmd.Context(), hooks), job)
}

func startProgress(cmd *cobra.Command) *progress.Display {
	logEvery, _ := cmd.Flags().GetDuration(progressFlag) // every runner has it
	return progress.Start(hclog.FromContext(cmd.Context()), config.LogsByDefault(cmd.Flags()), logEvery)
}
