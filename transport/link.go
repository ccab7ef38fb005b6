package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

const (
	sendQueue = 8192
	// farewellTime is how long an endpoint's last messages may take to reach the broker.
	farewellTime = time.Second
)

// link is an endpoint's connections. Chunks have one of their own, opened on first use,
// so that heartbeats and other small messages never queue behind them.
type link struct {
	self   mailbox
	dialer dialer
	log    hclog.Logger
	// fail reports an error that no reconnection will mend.
	fail   context.CancelCauseFunc
	notify func(connected bool)

	control *nats.Conn
	// queue spares senders the connection's lock, which a dead link holds for seconds.
	queue chan outgoing
	up    atomic.Bool
	// whole is the size up to which the present broker is given a message in one piece.
	whole atomic.Int64
	// refused is set from the first refusal of an outage, so that it is logged once.
	refused atomic.Bool
	// isolated is set once the present broker has denied a subject between workers.
	isolated atomic.Bool

	// resend takes back a message that has turned out too large to publish whole.
	resend   func(cluster.Address, []byte)
	onChunk  nats.MsgHandler
	bulkMu   sync.Mutex
	bulkConn *nats.Conn
}

type outgoing struct {
	subject string
	data    []byte
	// whole is the receiver of a whole message, and empty for a frame.
	whole cluster.Address
}

// controlOptions name the connection and watch it.
func (l *link) controlOptions() []nats.Option {
	return []nats.Option{
		nats.Name(l.self.subject("")),
		nats.NoEcho(),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			l.setUp(false)
			l.log.Info("lost the broker; reconnecting", "reason", err)
		}),
		nats.ReconnectHandler(func(conn *nats.Conn) {
			l.connected(conn)
			l.log.Info("reconnected to the broker", "broker", conn.ConnectedUrl())
		}),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) {
			if (refusal(err) != "" || crowded(err)) && !l.refused.Swap(true) {
				l.log.Error("still trying to reconnect", "reason", l.dialer.explain(err))
			}
		}),
		nats.ClosedHandler(func(conn *nats.Conn) {
			l.setUp(false)
			l.fail(fmt.Errorf("the broker closed the connection for good: %w", conn.LastError()))
		}),
		nats.ErrorHandler(l.onError),
	}
}

func (l *link) connected(conn *nats.Conn) {
	l.whole.Store(min(maxWhole, conn.MaxPayload()))
	l.refused.Store(false)
	l.isolated.Store(false)
	l.setUp(true)
}

func (l *link) setUp(up bool) {
	l.up.Store(up)
	if l.notify != nil {
		l.notify(up)
	}
}

func (l *link) onError(_ *nats.Conn, _ *nats.Subscription, err error) {
	switch {
	case errors.Is(err, nats.ErrPermissionViolation) && strings.Contains(err.Error(), peerSuffix+`"`):
		l.isolated.Store(true)
	case errors.Is(err, nats.ErrPermissionViolation):
		l.fail(usage.Errorf("the broker does not let this user be one of the %s (%s); "+
			"use that role's credentials, or grant the subjects that docs/security.md lists", l.self.group(), plain(err)))
	case errors.Is(err, nats.ErrMaxSubscriptionsExceeded):
		l.fail(usage.Errorf("the broker's max_subscriptions, or the account's, has been reached; raise it"))
	default:
		l.log.Debug("trouble with the broker", "error", err)
	}
}

// send drops what it cannot send soon.
func (l *link) send(message outgoing) {
	select {
	case l.queue <- message:
	default:
		l.log.Debug("a message was dropped, because the broker takes none")
	}
}

// signal sends a frame that carries no data.
func (l *link) signal(to mailbox, f frame) {
	f.from = l.self
	l.send(outgoing{subject: to.framesFrom(l.self), data: f.appendTo(nil)})
}

// publish sends what is queued until the context ends, and then says farewell.
func (l *link) publish(ctx context.Context) {
	for ctx.Err() == nil || len(l.queue) > 0 {
		select {
		case message := <-l.queue:
			if l.up.Load() {
				l.publishOne(message)
			}
		case <-ctx.Done():
		}
	}
	if l.up.Load() {
		_ = l.control.FlushTimeout(farewellTime) // the others also notice silence
	}
}

// publishOne meets a limit that has dropped since the connection was made by sending in chunks.
func (l *link) publishOne(message outgoing) {
	err := l.control.Publish(message.subject, message.data)
	if errors.Is(err, nats.ErrMaxPayload) && message.whole != "" {
		l.whole.Store(min(maxWhole, l.control.MaxPayload()))
		l.resend(message.whole, message.data)
	} else if err != nil {
		l.publishFailed(err)
	}
}

// publishFailed ends the endpoint, unless the error is one of a link that is down. The protocol
// repeats what that loses, and would repeat anything else for ever.
func (l *link) publishFailed(err error) {
	_, network := errors.AsType[*net.OpError](err)
	switch {
	case network, errors.Is(err, nats.ErrReconnectBufExceeded), errors.Is(err, nats.ErrConnectionClosed), errors.Is(err, net.ErrClosed):
		l.log.Debug("a message was lost with the connection", "reason", err)
	case errors.Is(err, nats.ErrMaxPayload):
		l.fail(usage.Errorf("the broker's max_payload, or the account's, is too small for any message; raise it to at least 4KB"))
	default:
		l.fail(fmt.Errorf("publishing to the broker: %w", err))
	}
}

// bulk returns the connection for chunks, which is the only one if the broker grants no second.
func (l *link) bulk() (*nats.Conn, error) {
	l.bulkMu.Lock()
	defer l.bulkMu.Unlock()
	if l.bulkConn != nil && !l.bulkConn.IsClosed() {
		return l.bulkConn, nil
	}
	if l.control.IsClosed() {
		return nil, nats.ErrConnectionClosed
	}
	options := append(l.dialer.forBulk(), nats.Name(l.self.subject(".bulk")), nats.ErrorHandler(l.onError))
	conn, err := l.dialer.dial(options...)
	if err != nil {
		if !l.up.Load() || l.control.FlushTimeout(dialTimeout) != nil {
			return nil, err // an outage, which the first connection reports
		}
		if conn, err = l.dialer.dial(options...); err != nil {
			l.log.Warn("large messages share a connection with heartbeats, and may delay them", "reason", err)
			conn = l.control
		}
	}
	if err := l.subscribeToData(conn); err != nil && conn != l.control {
		conn.Close()
		return nil, err
	}
	l.bulkConn = conn
	return conn, nil
}

func (l *link) subscribeToData(conn *nats.Conn) error {
	for _, subject := range l.self.bulkSubjects() {
		if _, err := conn.Subscribe(subject, l.onChunk); err != nil {
			return err
		}
	}
	return conn.FlushTimeout(handshakeTimeout)
}

// close also waits for a second connection that a last message has begun to open.
func (l *link) close() {
	l.control.Close()
	l.bulkMu.Lock()
	defer l.bulkMu.Unlock()
	if l.bulkConn != nil {
		l.bulkConn.Close()
	}
}
