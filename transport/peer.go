package transport

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/nats-io/nats.go"
)

// peerQueue holds a worker's whole messages to other workers. It sends hundreds at once, so
// they take the connection for chunks, where they cannot hold up its heartbeats.
type peerQueue struct {
	queue chan outgoing
	// unflushed counts the messages that the broker is not known to have.
	unflushed atomic.Int64
}

func newPeerQueue() *peerQueue { return &peerQueue{queue: make(chan outgoing, 1024)} }

// send drops what it cannot send soon.
func (q *peerQueue) send(to mailbox, data []byte) {
	q.unflushed.Add(1)
	select {
	case q.queue <- outgoing{subject: to.peerData(), data: data}:
	default:
		q.unflushed.Add(-1)
	}
}

func (q *peerQueue) busy() bool { return q.unflushed.Load() > 0 }

// publish sends what is queued until the context ends.
func (q *peerQueue) publish(ctx context.Context, link *link) {
	for taken := int64(0); ; {
		select {
		case <-ctx.Done():
			return
		case message := <-q.queue:
			taken++
			conn, err := link.bulk()
			if err == nil {
				publishToPeer(link, conn, message)
			}
			if len(q.queue) > 0 {
				continue
			}
			if err == nil {
				flush(ctx, conn)
			}
			q.unflushed.Add(-taken)
			taken = 0
		}
	}
}

// publishToPeer loses a message that is over a limit which has just dropped. Its repeat is chunked.
func publishToPeer(link *link, conn *nats.Conn, message outgoing) {
	if err := conn.Publish(message.subject, message.data); errors.Is(err, nats.ErrMaxPayload) {
		link.whole.Store(min(maxWhole, conn.MaxPayload()))
	} else if err != nil {
		link.publishFailed(err)
	}
}

// flush waits until the broker has all that was published, or the connection has lost it.
func flush(ctx context.Context, conn *nats.Conn) {
	ctx, cancel := context.WithTimeout(ctx, holdTime)
	defer cancel()
	if conn.IsConnected() {
		_ = conn.FlushWithContext(ctx)
	}
}
