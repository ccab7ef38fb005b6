package cluster

import (
	"context"
	"runtime/debug"
	"time"

	"github.com/hashicorp/go-hclog"
)

// loop drives a machine with the real clock, a real network, and a goroutine an errand.
type loop struct {
	machine  Machine
	net      Network
	logger   hclog.Logger
	observe  func(Event)
	onClosed Report // called if the network closes

	reports     chan Report
	returns     chan Return
	done        chan struct{}
	quit        bool
	lastRefusal time.Time
}

func newLoop(machine Machine, net Network, logger hclog.Logger, observe func(Event)) *loop {
	return &loop{
		machine: machine, net: net, logger: logger, observe: observe,
		reports: make(chan Report, 16), returns: make(chan Return, 1), done: make(chan struct{}),
	}
}

// submit has a function called in the loop, unless that has ended.
func (l *loop) submit(report Report) {
	select {
	case l.reports <- report:
	case <-l.done:
	}
}

func (l *loop) run(finished func() bool) {
	defer close(l.done)
	ticker := time.NewTicker(TickEvery)
	defer ticker.Stop()
	inbox := l.net.Inbox()
	l.machine.Tick(time.Now())
	for l.carryOut(l.machine.Output()); !finished(); l.carryOut(l.machine.Output()) {
		select {
		case data, open := <-inbox:
			if open {
				l.receive(data)
			} else {
				inbox = nil
				l.onClosed(time.Now())
			}
		case report := <-l.reports:
			report(time.Now())
		case <-ticker.C:
			l.machine.Tick(time.Now())
		}
	}
}

func (l *loop) receive(data []byte) {
	m, err := Decode(data)
	now := time.Now()
	if err == nil {
		l.machine.Receive(now, m)
		return
	}
	refusal := Event{Kind: Refused, Time: now, Detail: failureOf(err).Text}
	if now.Sub(l.lastRefusal) > 10*time.Second {
		l.lastRefusal = now
		l.publish(refusal)
	} else if l.observe != nil {
		l.observe(refusal) // counted, but a flood must not fill the log
	}
}

func (l *loop) carryOut(out Output) {
	for _, e := range out.Messages {
		if e.Repeat && l.net.Sending(e.To) {
			continue
		}
		if data, err := e.Message.Encode(); err == nil {
			l.net.Send(e.To, data)
		} else {
			l.publish(Event{Kind: Refused, Time: time.Now(), Detail: err.Error()})
		}
	}
	for _, errand := range out.Errands {
		go l.runErrand(errand)
	}
	for _, event := range out.Events {
		l.publish(event)
	}
	if out.Return != nil {
		l.returns <- *out.Return
	}
}

// runErrand does not pass on an interrupt: the last checkpoint is saved after one.
func (l *loop) runErrand(errand Errand) {
	ctx := context.Background()
	if errand.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, errand.Timeout)
		defer cancel()
	}
	l.submit(errand.Run(ctx))
	if errand.Kind == CloseSession {
		// An idle worker allocates too little for the collector to run by itself.
		select {
		case <-time.After(stopTimeout):
			debug.FreeOSMemory()
		case <-l.done:
		}
	}
}

func (l *loop) publish(event Event) {
	if l.logger != nil {
		event.Log(l.logger)
	}
	if l.observe != nil {
		l.observe(event)
	}
}
