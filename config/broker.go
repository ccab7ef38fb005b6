package config

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/launch"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/transport"
)

// Broker is the flags of a command that always joins a broker.
type Broker struct{ broker transport.Broker }

// AddTo defines the flags.
func (b *Broker) AddTo(cmd *cobra.Command) {
	Section(cmd, "Cluster", func(f *pflag.FlagSet) { addURLFlag(f, &b.broker) })
	Section(cmd, "Security", func(f *pflag.FlagSet) { addSecurityFlags(f, &b.broker.Security) })
}

// Resolve returns the broker that the flags describe.
func (b *Broker) Resolve() (transport.Broker, error) {
	if b.broker.URLs == "" {
		return b.broker, usage.Errorf("name the broker with --nats, as in --nats nats://host:4222; for a coordinator with --listen, give its address")
	}
	return b.broker, nil
}

// Cluster is the flags of a command that runs a job, here or on workers elsewhere.
type Cluster struct {
	options launch.Options
	job     cluster.JobConfig
}

// AddTo defines the flags that say where a job runs.
func (c *Cluster) AddTo(cmd *cobra.Command) {
	Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		addURLFlag(f, &c.options.Broker)
		f.StringVar(&c.options.Listen, "listen", "", "be the broker for workers elsewhere, at `HOST:PORT`")
		f.IntVar(&c.job.Workers, "workers", 0, "wait for `N` workers before planning (default: those that answer promptly)")
		f.IntVar(&c.options.LocalWorkers, "local", 0, "without --nats or --listen, run `N` workers in this process (default: one, on all cores)")
		f.IntVar(&c.job.Shards, "shards", 0, "cut the data into `N` shards in all (default: from the cores and the data)")
		f.DurationVar(&c.job.Wait, "wait", cluster.DefaultWait, "fail after waiting this `TIME` for missing workers or data")
	})
	Section(cmd, "Security", func(f *pflag.FlagSet) {
		addSecurityFlags(f, &c.options.Broker.Security)
		f.BoolVar(&c.options.AllowAnonymous, "allow-anonymous", false, "let --listen go beyond loopback without authentication")
	})
}

// AddResumeTo defines the flags of a job that can be resumed.
func (c *Cluster) AddResumeTo(cmd *cobra.Command) {
	Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		f.StringVar(&c.job.Name, "job", "", "checkpoint under this `NAME`; the same command then resumes, or stands by")
		f.StringVar(&c.options.StateDir, "state", "", "without --nats, keep checkpoints in this `DIR`")
	})
}

// Resolve returns what the flags say of where the job runs, and of the job itself.
func (c *Cluster) Resolve() (launch.Options, cluster.JobConfig, error) {
	err := c.options.Validate()
	switch {
	case c.job.Workers < 0:
		err = usage.Errorf("--workers cannot be negative")
	case c.job.Shards < 0 || c.job.Shards > cluster.MaxShards:
		err = usage.Errorf("--shards must be between 1 and %d", cluster.MaxShards)
	case c.job.Wait <= 0:
		err = usage.Errorf("--wait must be positive, as in 30s or 10m")
	}
	return c.options, c.job, err
}

func addURLFlag(f *pflag.FlagSet, broker *transport.Broker) {
	f.StringVar(&broker.URLs, "nats", "", "join the NATS broker at this `URL`; list a cluster's nodes with commas")
}

func addSecurityFlags(f *pflag.FlagSet, s *transport.Security) {
	f.StringVar(&s.Token, "token", "", "authenticate with this `SECRET`; KEDGE_TOKEN keeps it out of the process list")
	f.StringVar(&s.User, "user", "", "authenticate as this `NAME`, with --password")
	f.StringVar(&s.Password, "password", "", "the user's `SECRET`; KEDGE_PASSWORD keeps it out of the process list")
	f.StringVar(&s.NKeyFile, "nkey", "", "authenticate with the user seed in this `FILE`")
	f.StringVar(&s.CredsFile, "creds", "", "authenticate with this NATS credentials `FILE`")
	f.StringVar(&s.CAFile, "tls-ca", "", "trust the certificates that the authority in this `FILE` signed")
	f.StringVar(&s.CertFile, "tls-cert", "", "present the certificate in this `FILE`")
	f.StringVar(&s.KeyFile, "tls-key", "", "the `FILE` with that certificate's private key")
}
