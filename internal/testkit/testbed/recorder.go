package testbed

import (
	"bytes"
	"io"
	"slices"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/nats-io/nats.go"
)

// Recorder hears all that workers publish on a broker, to coordinators and to each other.
type Recorder struct {
	t             testing.TB
	connection    *nats.Conn
	subscriptions []*nats.Subscription
	messages      [][]byte
}

// Record starts to listen on a broker that needs no credentials.
func Record(t testing.TB, address string) *Recorder {
	t.Helper()
	connection, err := nats.Connect(address)
	Must(t, err)
	t.Cleanup(connection.Close)
	r := &Recorder{t: t, connection: connection}
	for _, subject := range []string{"kedge.coordinators.>", "kedge.workers.*.peer", "kedge.workers.*.bulk.peer"} {
		subscription, err := connection.SubscribeSync(subject)
		Must(t, err)
		Must(t, subscription.SetPendingLimits(-1, -1))
		r.subscriptions = append(r.subscriptions, subscription)
	}
	Must(t, connection.Flush())
	return r
}

// Messages returns those so far, as they were published: a long one in several chunks.
func (r *Recorder) Messages() [][]byte {
	r.t.Helper()
	Must(r.t, r.connection.Flush())
	for _, subscription := range r.subscriptions {
		waiting, _, err := subscription.Pending()
		Must(r.t, err)
		for range waiting {
			message, err := subscription.NextMsg(Patience)
			Must(r.t, err)
			r.messages = append(r.messages, message.Data)
		}
	}
	return r.messages
}

// Heard reports whether some message holds the bytes, even in a part that is compressed.
func (r *Recorder) Heard(content []byte) bool {
	r.t.Helper()
	return slices.ContainsFunc(r.Messages(), func(message []byte) bool {
		return bytes.Contains(message, content) || bytes.Contains(expand(message), content)
	})
}

// expand joins what the Zstandard frames within a message hold.
func expand(message []byte) (content []byte) {
	magic := []byte("\x28\xb5\x2f\xfd")
	for at := bytes.Index(message, magic); at >= 0; at = bytes.Index(message, magic) {
		if frame, err := zstd.NewReader(bytes.NewReader(message[at:]), zstd.WithDecoderConcurrency(1)); err == nil {
			expanded, _ := io.ReadAll(frame) // what follows the frame is an error
			content = append(content, expanded...)
		}
		message = message[at+len(magic):]
	}
	return content
}
