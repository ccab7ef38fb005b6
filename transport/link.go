package transport

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"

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

	onChunk  nats.MsgHandler
	bulkMu   sync.Mutex
	bulkConn *nats.Conn
}

type outgoing struct {
	subject string
	data    []byte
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
			if refusal(err) != "" && !l.refused.Swap(true) {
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
	l.setUp(true)
}

func (l *link) setUp(up bool) {
	l.up.Store(up)
	if l.notify != nil {
		l.notify(up)
	}
}

func (l *link) onError(_ *nats.Conn, _ *nats.Subscription, err error) {
	if !errors.Is(err, nats.ErrPermissionViolation) {
		l.log.Debug("trouble with the broker", "error", err)
		return
	}
	l.fail(usage.Errorf("the broker does not let this user be one of the %s (%s); "+
		"use that role's credentials, or grant the subjects that docs/security.md lists", l.self.group(), plain(err)))
}

// send drops what it cannot send soon.
func (l *link) send(subject string, data []byte) {
	select {
	case l.queue <- outgoing{subject, data}:
	default:
	}
}

// signal sends a frame that carries no data.
func (l *link) signal(to mailbox, f frame) {
	f.from = l.self
	l.send(to.frames(), f.appendTo(nil))
}

// publish sends what is queued until the context ends, and then says farewell.
func (l *link) publish(ctx context.Context) {
	for ctx.Err() == nil || len(l.queue) > 0 {
		select {
		case message := <-l.queue:
			if l.up.Load() {
				_ = l.control.Publish(message.subject, message.data) // any message may be lost
			}
		case <-ctx.Done():
		}
	}
	if l.up.Load() {
		_ = l.control.FlushTimeout(farewellTime) // the others also notice silence
	}
}

// bulk returns the connection for chunks.
func (l *link) bulk() (*nats.Conn, error) {
	l.bulkMu.Lock()
	defer l.bulkMu.Unlock()
	if l.bulkConn != nil && !l.bulkConn.IsClosed() {
		return l.bulkConn, nil
	}
	// Its pings wait behind chunks, so they are given longer.
	conn, err := l.dialer.dial(nats.Name(l.self.subject(".bulk")), nats.PingInterval(3*pingInterval), nats.ErrorHandler(l.onError))
	if err != nil {
		return nil, err
	}
	if _, err = conn.Subscribe(l.self.chunks(), l.onChunk); err == nil {
		err = conn.FlushTimeout(handshakeTimeout)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	l.bulkConn = conn
	return conn, nil
}

// close is for when nothing uses the link any more.
func (l *link) close() {
	if l.bulkConn != nil {
		l.bulkConn.Close()
	}
	l.control.Close()
}
