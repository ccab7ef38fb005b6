package kedge

import "github.com/kedge/kedge/transport"

// Broker says where a NATS server is and how to be let in. Set at most one of Token, User,
// NKeyFile and CredsFile; TLS combines with any.
type Broker struct {
	// URL is that of a server, or a comma-separated list of a cluster's.
	URL            string
	Token          string
	User, Password string
	// NKeyFile holds a user's seed. CredsFile holds a user's JWT and seed.
	NKeyFile, CredsFile string
	// CAFile names the authorities that sign the other side's certificate.
	CAFile string
	// CertFile and KeyFile are this side's certificate.
	CertFile, KeyFile string
	// JetStreamDomain names the domain that keeps checkpoints, if not the server's own.
	JetStreamDomain string
}

// String keeps secrets out of anything that prints a Broker.
func (b Broker) String() string { return b.internal().String() }

func (b Broker) internal() transport.Broker {
	return transport.Broker{URLs: b.URL, JetStreamDomain: b.JetStreamDomain, Security: transport.Security{
		Token: b.Token, User: b.User, Password: b.Password, NKeyFile: b.NKeyFile, CredsFile: b.CredsFile,
		CAFile: b.CAFile, CertFile: b.CertFile, KeyFile: b.KeyFile,
	}}
}
