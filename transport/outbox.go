package transport

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/zeebo/xxh3"
)

const (
	// A receiver that has been quiet for offerAgain may have missed the offer. After
	// holdTime it is given up.
	offerAgain = time.Second
	holdTime   = 30 * time.Second
	pullQueue  = 4096
	// A request to repeat a message may have been made just before that arrived, and be acted on
	// just after. So a message counts as under way for a moment more.
	lingerTime = 250 * time.Millisecond
)

// outbox holds the large messages of an endpoint until their receivers have pulled them.
type outbox struct {
	pulls chan frame

	mu sync.Mutex
	// held is keyed by checksum, so a retry, or a copy for another receiver, costs nothing.
	held map[xxh3.Uint128]*heldMessage
	// recent are the last messages to all workers. Older ones are of no more use.
	recent [2]*heldMessage
	// delivered is when each receiver last finished a message, for lingerTime at least.
	delivered map[mailbox]time.Time
}

type heldMessage struct {
	data  []byte
	offer frame
	// heard has each receiver that is not done, and when it last pulled. A group is never
	// done, and counts as heard when any of its members pulls.
	heard map[mailbox]time.Time

	// Of a message to all workers: how much has been published, and who has it all.
	published uint32
	finished  map[mailbox]bool
}

func newOutbox() *outbox {
	return &outbox{pulls: make(chan frame, pullQueue), held: map[xxh3.Uint128]*heldMessage{}, delivered: map[mailbox]time.Time{}}
}

// hold keeps data for a receiver and returns the offer to send it.
func (o *outbox) hold(to mailbox, data []byte) frame {
	sum := xxh3.Hash128(data)
	o.mu.Lock()
	defer o.mu.Unlock()
	message := o.held[sum]
	if message == nil {
		offer := frame{frameHeader: frameHeader{Kind: offerFrame, Sum: sum, Size: uint32(len(data))}}
		message = &heldMessage{data: data, offer: offer, heard: map[mailbox]time.Time{}}
		o.held[sum] = message
	}
	message.heard[to] = time.Now()
	return message.offer
}

func (o *outbox) awaits(to mailbox) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, message := range o.held {
		if _, ok := message.heard[to]; ok {
			return !to.isGroup()
		}
	}
	return time.Since(o.delivered[to]) < lingerTime
}

func (o *outbox) release(done frame) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if message := o.held[done.Sum]; message != nil {
		o.delivered[done.from] = time.Now()
		if o.forget(message, done.from); message.finished != nil {
			message.finished[done.from] = true
		}
	}
}

func (o *outbox) forget(message *heldMessage, receiver mailbox) {
	delete(message.heard, receiver)
	if len(message.heard) == 0 {
		delete(o.held, message.offer.Sum)
	}
}

// remind repeats the offers to quiet receivers, and gives up on silent ones.
func (o *outbox) remind(now time.Time, signal func(mailbox, frame)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	maps.DeleteFunc(o.delivered, func(_ mailbox, at time.Time) bool { return now.Sub(at) > lingerTime })
	for _, message := range o.held {
		for receiver, heard := range message.heard {
			switch quiet := now.Sub(heard); {
			case quiet > holdTime:
				o.forget(message, receiver)
			case quiet > offerAgain && !receiver.isGroup():
				signal(receiver, message.offer)
			}
		}
	}
}

// enqueue drops a pull that finds the queue full. The receiver's probe finds the gap.
func (o *outbox) enqueue(pull frame) {
	select {
	case o.pulls <- pull:
	default:
	}
}

// lookup returns the range that answers a pull. It changes the pull into the one to be answered.
func (o *outbox) lookup(pull *frame) (data []byte, ok bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	message := o.held[pull.Sum]
	if message == nil || message.offer.Size != pull.Size || message.finished[pull.from] {
		return nil, false
	}
	for _, receiver := range []mailbox{pull.from, pull.from.group()} {
		if _, ok := message.heard[receiver]; ok {
			message.heard[receiver] = time.Now()
		}
	}
	if message.finished != nil {
		message.share(pull)
	}
	return message.data[pull.Offset:][:pull.Length], true
}

// serve answers pulls in the order of their arrival, until the context ends.
func (o *outbox) serve(ctx context.Context, link *link) {
	ticker := time.NewTicker(offerAgain)
	defer ticker.Stop()
	var scratch []byte
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			o.remind(now, link.signal)
		case pull := <-o.pulls:
			scratch = o.answer(pull, link, scratch)
		}
	}
}

// answer publishes a range as chunks of the broker's largest size, and at least one.
func (o *outbox) answer(pull frame, link *link, scratch []byte) []byte {
	data, ok := o.lookup(&pull)
	switch {
	case pull.from == workers && len(data) == 0:
		return scratch
	case !ok:
		link.signal(pull.from, frame{frameHeader: frameHeader{Kind: goneFrame, Sum: pull.Sum}})
		return scratch
	}
	conn, err := link.bulk()
	if err != nil {
		return scratch
	}
	if pull.from == workers && pull.Offset == 0 {
		// On the chunks' own subject, the offer is sure to arrive before them.
		offer := frame{frameHeader: frameHeader{Kind: offerFrame, Sum: pull.Sum, Size: pull.Size}, from: link.self}
		if err := conn.Publish(workers.chunks(), offer.appendTo(nil)); err != nil {
			link.publishFailed(err)
		}
	}
	limit := max(int(conn.MaxPayload())-frameOverhead, 1)
	chunk := frame{frameHeader: pull.frameHeader, from: link.self}
	chunk.Kind = chunkFrame
	for {
		chunk.data = data[:min(len(data), limit)]
		chunk.Length = uint32(len(chunk.data))
		scratch = chunk.appendTo(scratch[:0])
		err := conn.Publish(pull.from.chunksFrom(link.self), scratch)
		data, chunk.Offset = data[chunk.Length:], chunk.Offset+chunk.Length
		if err != nil {
			link.publishFailed(err)
		}
		if err != nil || len(data) == 0 {
			return scratch
		}
	}
}
