package sim

import (
	"encoding/binary"
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

const (
	// messageCost is the time that any message takes of a link, beside its bytes.
	messageCost = 10 * time.Microsecond
	// Small messages overtake large ones, as they do over NATS.
	largeMessage = 256 << 10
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

// parcel is an encoded message on its way.
type parcel struct {
	from   *process
	data   []byte
	takes  time.Duration // of each link
	leaves time.Duration // when its last byte has left the sender
	large  bool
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
	p := parcel{from: from, data: data, takes: w.transferTime(len(data)), large: len(data) > largeMessage}
	p.leaves = from.up.carry(w.now, p.takes, p.large)
	if from.group == cluster.Coordinators {
		w.report.Sent += int64(len(data))
		w.sendTime += p.takes
	}
	switch e.To {
	case cluster.Workers:
		w.broadcast(p, w.workers)
	case cluster.Coordinators:
		w.broadcast(p, w.coordinators)
	default:
		w.route(p, w.processes[e.To])
	}
}

func (w *world) transferTime(bytes int) time.Duration {
	return messageCost + seconds(float64(bytes)/w.cfg.Bandwidth)
}

// broadcast costs the sender one copy: the broker makes the rest.
func (w *world) broadcast(p parcel, group []*host) {
	for _, h := range group {
		if h.process != nil {
			w.route(p, h.process)
		}
	}
}

// route decides a parcel's fate, and delivers the copies that survive.
func (w *world) route(p parcel, to *process) {
	for range w.copies() {
		if p.large {
			p.from.sending[to.address]++
		}
		// Its first byte arrives while its last is still leaving.
		w.after(p.leaves-p.takes-w.now+w.cfg.Latency+w.holdUp(), func() {
			w.after(to.down.carry(w.now, p.takes, p.large)-w.now, func() {
				if p.large {
					p.from.sending[to.address]--
				}
				if w.connected(p.from.host, to.host) {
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
