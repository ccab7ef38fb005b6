// Package flags defines the flags that both binaries have.
package flags

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/config"
)

// Broker defines the flags that say where a broker is and how to be let in.
func Broker(cmd *cobra.Command, b *kedge.Broker) {
	config.Section(cmd, "Cluster", func(f *pflag.FlagSet) {
		f.StringVar(&b.URL, "nats", "", "join the NATS broker at this `URL`; list a cluster's nodes with commas")
	})
	config.Section(cmd, "Security", func(f *pflag.FlagSet) {
		f.StringVar(&b.Token, "token", "", "authenticate with this `SECRET`; KEDGE_TOKEN keeps it out of the process list")
		f.StringVar(&b.User, "user", "", "authenticate as this `NAME`, with --password")
		f.StringVar(&b.Password, "password", "", "the user's `SECRET`; KEDGE_PASSWORD keeps it out of the process list")
		f.StringVar(&b.NKeyFile, "nkey", "", "authenticate with the user seed in this `FILE`")
		f.StringVar(&b.CredsFile, "creds", "", "authenticate with this NATS credentials `FILE`")
		f.StringVar(&b.CAFile, "tls-ca", "", "trust the certificates that the authority in this `FILE` signed")
		f.StringVar(&b.CertFile, "tls-cert", "", "present the certificate in this `FILE`")
		f.StringVar(&b.KeyFile, "tls-key", "", "the `FILE` with that certificate's private key")
	})
}
