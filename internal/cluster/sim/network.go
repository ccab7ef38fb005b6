package sim

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

const (
	// messageCost is the time that any message takes of a link, beside its bytes.
	messageCost = 10 * time.Microsecond
	// Small messages overtake large ones, and those between workers, as they do over NATS.
	largeMessage = 256 << 10
	// A broker passes a message on when it has all of it, or of a large one a whole chunk.
	chunk = 1 << 20
)

// link is one direction of a host's connection. It carries one message at a time.
type link struct {
	smallFree, largeFree time.Duration // when each queue will be empty
}

// carry queues a message, and returns when it will have passed.
func (l *link) carry(now, takes time.Duration, large bool) time.Duration {
	if l.largeFree = max(l.largeFree, now) + takes; large {
		return l.largeFree
	}
	l.smallFree = max(l.smallFree, now) + takes
	return l.smallFree
}

// broker is a node of the NATS cluster, on a machine of its own.
type broker struct {
	in, out           link
	bytesIn, bytesOut int64
}

// parcel is an encoded message on its way.
type parcel struct {
	from  *process
	data  []byte
	takes time.Duration // of each link
	large bool
}

func (w *world) send(from *process, e cluster.Envelope) {
	if e.Repeat && from.sending[e.To] > 0 {
		return
	}
	data, err := e.Message.Encode()
	if err != nil {
		w.violate("%s cannot encode its message: %v", from.name, err)
		return
	}
	w.checkMasks(from, e.Message)
	p := parcel{from: from, data: data, takes: w.transferTime(len(data)), large: len(data) > largeMessage || cluster.BetweenWorkers(data)}
	if from.group == cluster.Coordinators {
		w.report.Sent += int64(len(data))
		w.sendTime += p.takes
	}
	receivers := w.receivers(e.To)
	for _, to := range receivers {
		p.track(to, 1)
	}
	delay := w.cfg.Latency
	if len(data) > largeMessage && e.To != cluster.Workers {
		delay += 2 * w.cfg.Latency // it is offered, and then pulled
	}
	if len(w.brokers) == 0 {
		delay += w.heldByBroker(p)
	}
	// A message to a group costs its sender one copy: the brokers make the rest.
	w.cross(&from.up, p, delay, func() { w.relay(p, receivers) })
}

func (w *world) transferTime(bytes int) time.Duration {
	return messageCost + seconds(float64(bytes)/w.cfg.Bandwidth)
}

func (w *world) heldByBroker(p parcel) time.Duration { return w.transferTime(min(len(p.data), chunk)) }

func (w *world) receivers(to cluster.Address) (receivers []*process) {
	group := w.workers
	if to == cluster.Coordinators {
		group = w.coordinators
	} else if to != cluster.Workers {
		return []*process{w.processes[to]}
	}
	for _, h := range group {
		if h.process != nil {
			receivers = append(receivers, h.process)
		}
	}
	return receivers
}

// track counts the copies of a large message that are under way to a receiver.
func (p parcel) track(to *process, change int) {
	if p.large {
		p.from.sending[to.address] += change
	}
}

// cross queues a parcel on a link, and calls next so long after its first byte has entered.
// It may thus be on several links at once.
func (w *world) cross(l *link, p parcel, delay time.Duration, next func()) {
	w.after(l.carry(w.now, p.takes, p.large)-p.takes-w.now+delay, next)
}

// relay takes a parcel through the sender's broker, and once through each other broker that
// has a receiver of it.
func (w *world) relay(p parcel, receivers []*process) {
	if len(w.brokers) == 0 {
		for _, to := range receivers {
			w.arrive(p, to)
		}
		return
	}
	enter := func(b *broker, next func()) {
		b.bytesIn += int64(len(p.data))
		w.cross(&b.in, p, w.heldByBroker(p), next)
	}
	leave := func(b *broker, next func()) { b.bytesOut += int64(len(p.data)); w.cross(&b.out, p, 0, next) }
	handOut := func(b *broker) {
		for _, to := range receivers {
			if to.broker == b {
				leave(b, func() { w.arrive(p, to) })
			}
		}
	}
	enter(p.from.broker, func() {
		reached := []*broker{p.from.broker}
		for _, to := range receivers {
			if b := to.broker; !slices.Contains(reached, b) {
				reached = append(reached, b)
				leave(p.from.broker, func() { enter(b, func() { handOut(b) }) })
			}
		}
		handOut(p.from.broker)
	})
}

// arrive decides a parcel's fate, and delivers the copies that survive.
func (w *world) arrive(p parcel, to *process) {
	copies := w.copies()
	p.track(to, copies-1)
	for range copies {
		w.after(w.holdUp(), func() {
			w.after(to.down.carry(w.now, p.takes, p.large)-w.now, func() {
				if p.track(to, -1); w.connected(p.from.host, to.host) {
					w.within(to, func() { w.deliver(p, to) })
				}
			})
		})
	}
}

func (w *world) deliver(p parcel, to *process) {
	_, _ = w.digest.Write(append(binary.AppendVarint(nil, int64(w.now)), to.address...))
	_, _ = w.digest.Write(p.data)
	if to.group == cluster.Coordinators {
		w.report.Received += int64(len(p.data))
		w.receiveTime += p.takes
	}
	m, err := cluster.Decode(p.data)
	if err != nil {
		w.violate("%s refused a message from %s: %v", to.name, p.from.name, err)
		return
	}
	deposed := to.worker != nil && to.toldOfLaterTerm(m)
	if w.cfg.tamper != nil {
		w.cfg.tamper(to, m)
	}
	to.machine.Receive(w.clock(), m)
	if deposed {
		out := to.machine.Output()
		if len(out.Messages)+len(out.Operations) > 0 {
			w.violate("%s obeyed the deposed leader %s", to.name, p.from.name)
		}
		w.carryOut(to, out)
	}
}
