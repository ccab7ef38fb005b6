package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/cmd/internal/flags"
	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/cluster"
)

// addClusterFlags defines the flags that say where a job runs.
func addClusterFlags(cmd *cobra.Command, job *kedge.Job) {
	flags.Broker(cmd, &job.Broker)
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		f.StringVar(&job.Listen, "listen", "", "be the broker for workers elsewhere, at `HOST:PORT`")
		f.IntVar(&job.Workers, "workers", 0, "wait for `N` workers before planning (default: those that answer promptly)")
		f.IntVar(&job.Local, "local", 0, "without --nats or --listen, run `N` workers in this process (default: one, on all cores)")
		flags.Size(f, &job.Memory, "memory", "without --nats or --listen, stay within this `SIZE` (default: the container's or machine's)")
		f.IntVar(&job.Shards, "shards", 0, "cut the data into `N` shards in all (default: from the cores and the data)")
		f.DurationVar(&job.Wait, "wait", cluster.DefaultWait, "fail after waiting this `TIME` for missing workers, data or memory")
	})
	config.Section(cmd, "Security", func(f *pflag.FlagSet) {
		f.BoolVar(&job.Masked, "masked", false, "learn only totals over three or more sites, which mask their sums")
		f.BoolVar(&job.AllowAnonymous, "allow-anonymous", false, "let --listen go beyond loopback without authentication")
	})
}

// addCacheFlags defines the flags of a job that encodes rows.
func addCacheFlags(cmd *cobra.Command, job *kedge.Job) {
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		f.StringVar(&job.Cache, "cache", "", "without --nats or --listen, keep encoded rows in this `DIR` for later jobs")
		flags.Size(f, &job.CacheSize, "cache-size", "keep at most this `SIZE` in --cache between jobs (default 50GB)")
	})
}

// addResumeFlags defines the flags of a job that can be resumed.
func addResumeFlags(cmd *cobra.Command, job *kedge.Job) {
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		f.StringVar(&job.Name, "job", "", "checkpoint under this `NAME`; the same command then resumes, or stands by")
		f.BoolVar(&job.Fresh, "fresh", false, "discard the job's checkpoint, and start again")
		f.StringVar(&job.Broker.JetStreamDomain, "jetstream-domain", "", "keep checkpoints in the JetStream domain of this `NAME`, as behind a leaf node")
		f.StringVar(&job.StateDir, "state", "", "without --nats, keep checkpoints in this `DIR`")
	})
}
