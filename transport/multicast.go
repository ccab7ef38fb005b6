package transport

import "time"

// A large message to all workers leaves its sender once, and the broker makes the copies.
// Its first window is published unasked, and each later range when the first worker pulls it.
// A worker that finds a gap begins a new attempt, whose pulls are answered for it alone.

// multicast holds a message for all workers, and starts to publish it.
func (o *outbox) multicast(data []byte) {
	first := o.hold(workers, data)
	o.mu.Lock()
	defer o.mu.Unlock()
	message := o.held[first.Sum]
	if message == nil {
		return
	}
	if old := o.recent[0]; old != nil && old != message && old != o.recent[1] {
		delete(o.held, old.offer.Sum)
	}
	o.recent = [2]*heldMessage{o.recent[1], message}
	message.published, message.finished = 0, map[mailbox]bool{}
	first.Kind, first.from, first.Length = pullFrame, workers, min(first.Size, window)
	o.enqueue(first)
}

// share turns a pull of the first attempt into one, by all workers, for what has not been
// published up to its end.
func (m *heldMessage) share(pull *frame) {
	m.heard[pull.from] = time.Now()
	if pull.Attempt > 0 || pull.Length == 0 {
		return
	}
	end := max(pull.Offset+pull.Length, m.published)
	pull.from, pull.Offset, pull.Length = workers, m.published, end-m.published
	m.published = end
}
