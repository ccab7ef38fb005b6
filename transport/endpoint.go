package transport

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// maxWhole is the largest message that is published whole. It is below the broker's
	// usual limit, because hundreds of workers may each send one at the same moment.
	maxWhole   = 256 << 10
	inboxQueue = 1024
)

// endpoint is a [cluster.Network] over NATS. Once connected, it reconnects for ever.
type endpoint struct {
	link     *link
	outbox   *outbox
	inbox    *inbox
	peers    *peerQueue
	messages chan []byte
	// listening is set once a worker has subscribed to the data that arrives unasked.
	listening atomic.Bool
	// complained is set by the first unreadable frame, the only one worth a warning.
	complained atomic.Bool

	life    context.Context
	running sync.WaitGroup
}

// connect joins the cluster under a new address. The context bounds only the connecting.
func connect(ctx context.Context, broker Broker, party Party) (*endpoint, error) {
	dialer, err := broker.dialer()
	if err != nil {
		return nil, err
	}
	life, fail := context.WithCancelCause(context.Background())
	e := &endpoint{outbox: newOutbox(), peers: newPeerQueue(), messages: make(chan []byte, inboxQueue), life: life}
	e.link = &link{
		self: newMailbox(party.group()), dialer: dialer, log: party.Logger,
		fail: fail, notify: party.Connected, queue: make(chan outgoing, sendQueue), onChunk: e.onFrame, resend: e.Send,
	}
	e.inbox = newInbox(e.link, e.deliver)
	if party.Worker {
		e.link.control, err = dialer.dialPatiently(ctx, party.Logger, e.link.controlOptions()...)
	} else if e.link.control, err = dialer.dial(e.link.controlOptions()...); err != nil && !usage.Is(err) && !errors.Is(err, errCrowded) {
		err = usage.Errorf("%w; check --nats, and that the broker is running and no firewall is in the way", err)
	}
	if err != nil {
		return nil, err
	}
	if err := e.start(); err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *endpoint) start() error {
	e.link.connected(e.link.control)
	e.running.Go(func() { e.link.publish(e.life) })
	e.running.Go(func() { e.outbox.serve(e.life, e.link) })
	e.running.Go(func() { e.peers.publish(e.life, e.link) })
	for _, box := range []mailbox{e.link.self, e.link.self.group()} {
		if _, err := e.link.control.Subscribe(box.subject(".*"), e.onMessage); err != nil {
			return err
		}
	}
	return nil
}

// Address is random, and so never used again.
func (e *endpoint) Address() cluster.Address { return cluster.Address(e.link.self) }

// Send publishes a small message, and offers a large one. It does not block.
func (e *endpoint) Send(address cluster.Address, data []byte) {
	switch to := mailbox(address); {
	case !e.link.self.mayReach(to):
		e.link.log.Debug("dropped a message to an impossible address")
	case int64(len(data)) <= e.link.whole.Load() && to.isPeerOf(e.link.self):
		e.peers.send(to, data)
	case int64(len(data)) <= e.link.whole.Load():
		e.link.send(outgoing{subject: to.messages(), data: data, whole: address})
	case len(data) <= maxMessage && to == workers:
		e.outbox.multicast(data)
	case len(data) <= maxMessage:
		e.link.signal(to, e.outbox.hold(to, data))
	default:
		e.link.fail(usage.Errorf("a message of %d MiB is over the limit of %d MiB; use fewer features or classes, or more workers",
			len(data)>>20, maxMessage>>20))
	}
}

// Sending reports whether an endpoint has yet to pull a large message, or whether data for
// other workers has yet to reach the broker.
func (e *endpoint) Sending(address cluster.Address) bool {
	to := mailbox(address)
	return e.outbox.awaits(to) || to.isEndpoint() && to.isPeerOf(e.link.self) && e.peers.busy()
}

// Isolated reports whether the broker has refused to carry messages between workers.
func (e *endpoint) Isolated() bool { return e.link.isolated.Load() }

// Inbox delivers the messages for this endpoint and its group. It is never closed.
func (e *endpoint) Inbox() <-chan []byte { return e.messages }

// Run calls work with a context that also ends if the endpoint fails for good, as when
// the broker denies it a subject. That failure is then the error.
func (e *endpoint) Run(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()
	err := work(ctx)
	if e.life.Err() != nil {
		return context.Cause(e.life)
	}
	return err
}

// Close sends the small messages that are queued, and disconnects.
func (e *endpoint) Close() {
	e.link.fail(nil)
	e.inbox.close()
	e.running.Wait()
	e.link.close()
}

func (e *endpoint) onMessage(message *nats.Msg) {
	// An idle worker keeps to one connection, and opens the second before it joins a job.
	if e.link.self.group() == workers && !e.listening.Load() {
		_, err := e.link.bulk()
		e.listening.Store(err == nil)
	}
	if strings.HasSuffix(message.Subject, frameSuffix) || strings.HasSuffix(message.Subject, peerSuffix) {
		e.onFrame(message)
	} else {
		e.deliver(message.Data)
	}
}

func (e *endpoint) onFrame(message *nats.Msg) {
	// On the subjects that workers may write to, none can pass for a coordinator.
	fromPeer := strings.HasSuffix(message.Subject, peerSuffix)
	if fromPeer && cluster.BetweenWorkers(message.Data) {
		e.deliver(message.Data)
		return
	}
	f, err := decodeFrame(message.Data)
	if err == nil && f.from.isPeerOf(e.link.self) != fromPeer {
		err = errMalformedFrame
	}
	switch {
	case err != nil && e.complained.Swap(true):
	case err != nil:
		e.link.log.Warn(string(cluster.Refused), "detail", err)
	case f.Kind == offerFrame:
		e.inbox.accept(e.life, f, message.Subject == workers.chunks())
	case f.Kind == pullFrame:
		e.outbox.enqueue(f)
	case f.Kind == doneFrame:
		e.outbox.release(f)
	default:
		e.inbox.route(f)
	}
}

func (e *endpoint) deliver(data []byte) {
	select {
	case e.messages <- data:
	case <-e.life.Done():
	}
}
