package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/usage"
)

const (
	dialTimeout      = 2 * time.Second
	handshakeTimeout = 5 * time.Second
	redialWait       = 150 * time.Millisecond
	// A link is given up after so many unanswered pings. The client's own defaults take
	// minutes to notice a broker that is cut off.
	missedPings  = 3
	pingInterval = time.Second
	writeTimeout = 5 * time.Second
)

// errCrowded may pass with time, but deserves to be named.
var errCrowded = errors.New("its max_connections, or the account's; allow 2 for each worker and 4 for each coordinator")

// Broker says where a broker is and how to be let in.
type Broker struct {
	// URLs is a comma-separated list of the nodes of one NATS cluster.
	URLs     string
	Security Security
	// JetStreamDomain names the domain that keeps leases and checkpoints, if not the broker's own.
	JetStreamDomain string

	embedded nats.InProcessConnProvider
}

// String keeps the URLs, which may hold secrets, out of anything that prints a Broker.
func (Broker) String() string { return "[redacted]" }

// dialer is a Broker that has been checked.
type dialer struct {
	// urls is safe to print.
	urls     string
	options  []nats.Option
	embedded bool
	// tlsFirst is set once the broker is known to expect TLS before it says anything.
	tlsFirst *atomic.Bool
}

func (b Broker) dialer() (d dialer, err error) {
	d.embedded, d.tlsFirst = b.embedded != nil, new(atomic.Bool)
	if !d.embedded {
		if d.urls, err = parseURLs(b.URLs, &b.Security); err != nil {
			return d, err
		}
	}
	if d.options, err = b.Security.clientOptions(); err != nil {
		return d, err
	}
	d.options = append(d.options,
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(redialWait),
		nats.ReconnectJitter(redialWait, redialWait),
		nats.ReconnectBufSize(-1), // the protocol retries; a buffer would only deliver late
		nats.ReconnectOnFlusherError(),
		nats.NoCallbacksAfterClientClose(),
	)
	if d.embedded {
		// A link inside the process cannot die, however slow the machine is.
		d.options = append(d.options, nats.InProcessServer(b.embedded), nats.Timeout(time.Minute), nats.PingInterval(time.Hour))
		return d, nil
	}
	d.options = append(d.options,
		nats.Dialer(&net.Dialer{Timeout: dialTimeout}),
		nats.Timeout(handshakeTimeout),
		nats.PingInterval(pingInterval),
		nats.MaxPingsOutstanding(missedPings),
		nats.FlusherTimeout(writeTimeout),
	)
	return d, nil
}

// forBulk returns the options of a connection whose pings wait behind data.
func (d dialer) forBulk() []nats.Option {
	if d.embedded {
		return nil
	}
	return []nats.Option{nats.PingInterval(stallTime / 2), nats.FlusherTimeout(2 * stallTime)}
}

// dial tries once. A refusal is marked as bad input; any other error may pass with time.
func (d dialer) dial(extra ...nats.Option) (*nats.Conn, error) {
	options, tlsFirst := slices.Concat(d.options, extra), d.tlsFirst.Load()
	if tlsFirst {
		options = append(options, nats.TLSHandshakeFirst())
	}
	conn, err := nats.Connect(d.urls, options...)
	if !tlsFirst && unspoken(err) {
		// A broker with handshake_first waits for the client to begin.
		if secure, tlsErr := nats.Connect(d.urls, append(options, nats.TLSHandshakeFirst())...); tlsErr == nil || refusal(tlsErr) != "" || crowded(tlsErr) {
			conn, err = secure, tlsErr
			d.tlsFirst.Store(true)
		}
	}
	if err != nil {
		return nil, d.explain(err)
	}
	// An account's max_payload follows the handshake, and a message above it ends the connection.
	if !d.embedded && conn.FlushTimeout(handshakeTimeout) != nil {
		conn.Close()
		return nil, d.explain(nats.ErrTimeout)
	}
	return conn, nil
}

// unspoken reports whether a broker took the connection and then said nothing.
func unspoken(err error) bool {
	network, ok := errors.AsType[*net.OpError](err)
	return errors.Is(err, io.EOF) || ok && network.Op == "read" && network.Timeout()
}

// dialPatiently tries until the broker answers or refuses, or the context ends.
func (d dialer) dialPatiently(ctx context.Context, log hclog.Logger, extra ...nats.Option) (*nats.Conn, error) {
	for attempt := 0; ; attempt++ {
		conn, err := d.dial(extra...)
		if err == nil || usage.Is(err) {
			return conn, err
		}
		if attempt == 0 {
			log.Info("waiting for the broker", "reason", err)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(redialWait):
		}
	}
}

func (d dialer) explain(err error) error {
	if remedy := refusal(err); remedy != "" {
		return usage.Errorf("cannot join the broker at %s (%s); %s", d.urls, plain(err), remedy)
	}
	reason := plain(err)
	switch {
	case crowded(err):
		return fmt.Errorf("cannot join the broker at %s: it has reached %w", d.urls, errCrowded)
	case errors.Is(err, io.EOF), errors.Is(err, syscall.EPIPE), errors.Is(err, syscall.ECONNRESET):
		return fmt.Errorf("the broker at %s hung up (%s), as it does when it is stopping or has reached %w", d.urls, reason, errCrowded)
	case errors.Is(err, nats.ErrNoServers):
		reason = "connection refused"
	}
	return fmt.Errorf("no NATS broker answers at %s (%s)", d.urls, reason)
}

// crowded recognises a broker that has no connection to spare. It says so in plain text even
// where TLS is about to begin, and the client gives no typed error for it.
func crowded(err error) bool {
	if record, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return strings.HasPrefix(string(record.RecordHeader[:]), "-ERR")
	}
	return strings.Contains(err.Error(), "connections exceeded")
}

// refusal returns the remedy if err means that trying again will not help.
func refusal(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case untrusted:
		return "give the authority that signed the broker's certificate with --tls-ca, and use a host name that the certificate lists"
	case network != nil && network.Op == "remote error":
		return "the broker wants a certificate that it trusts: give one with --tls-cert and --tls-key"
	case errors.Is(err, nats.ErrSecureConnWanted):
		return "turn TLS on in the broker, or use nats:// without --tls-ca and --tls-cert"
	case errors.Is(err, nats.ErrMixingWebsocketSchemes):
		return "use one kind of URL"
	case errors.Is(err, nats.ErrAuthorization), errors.Is(err, nats.ErrAuthExpired), errors.Is(err, nats.ErrAuthRevoked),
		errors.Is(err, nats.ErrAccountAuthExpired), errors.Is(err, nats.ErrNkeysNotSupported):
		return "give the credentials that the broker expects: --token, --user and --password, --nkey or --creds"
	}
	return ""
}

func plain(err error) string { return strings.ReplaceAll(err.Error(), "nats: ", "") }
