package cluster

import (
	"context"
	"runtime/debug"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
)

// loop drives a machine with the real clock, a real network, and a goroutine for each operation.
// Each goroutine calls the machine itself, under a lock: handing the call to another
// goroutine would cost more than most rounds' own work.
type loop struct {
	net      Network
	logger   hclog.Logger
	observe  func(Event)
	onClosed Completion  // called if the network closes
	finished func() bool // asked after every step
	returns  chan Return
	done     chan struct{}

	mu          sync.Mutex
	machine     Machine // nil once finished
	lastRefusal time.Time
}

func newLoop(machine Machine, net Network, logger hclog.Logger, observe func(Event)) *loop {
	return &loop{machine: machine, net: net, logger: logger, observe: observe, returns: make(chan Return, 1), done: make(chan struct{})}
}

// step makes one call to the machine and carries out its output, unless the loop has ended.
func (l *loop) step(call Completion) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.machine == nil {
		return
	}
	call(time.Now())
	if l.carryOut(l.machine.Output()); l.finished() {
		l.machine = nil
		close(l.done)
	}
}

func (l *loop) tick(now time.Time) { l.machine.Tick(now) }

// run gives the machine its messages and ticks until it has finished.
func (l *loop) run(tickEvery time.Duration) {
	ticker := time.NewTicker(tickEvery)
	defer ticker.Stop()
	l.step(l.tick)
	for inbox := l.net.Inbox(); ; {
		select {
		case data, open := <-inbox:
			if open {
				l.receive(data)
			} else {
				inbox = nil
				l.step(l.onClosed)
			}
		case <-ticker.C:
			l.step(l.tick)
		case <-l.done:
			return
		}
	}
}

func (l *loop) receive(data []byte) {
	m, err := Decode(data)
	l.step(func(now time.Time) {
		if err == nil {
			l.machine.Receive(now, m)
		} else {
			l.refuse(now, err)
		}
	})
}

// refuse counts every unreadable message, but does not let a flood of them fill the log.
func (l *loop) refuse(now time.Time, err error) {
	refusal := Event{Kind: Refused, Time: now, Detail: failureOf(err).Text}
	if now.Sub(l.lastRefusal) > 10*time.Second {
		l.lastRefusal = now
		l.publish(refusal)
	} else if l.observe != nil {
		l.observe(refusal)
	}
}

func (l *loop) carryOut(out Output) {
	for _, e := range out.Messages {
		if e.Repeat && l.net.Sending(e.To) {
			continue
		}
		if data, err := e.Message.Encode(); err == nil {
			if e.sent != nil {
				e.sent.Add(int64(len(data)))
			}
			l.net.Send(e.To, data)
		} else {
			l.refuse(time.Now(), err)
		}
	}
	for _, operation := range out.Operations {
		go l.runOperation(operation)
	}
	for _, event := range out.Events {
		l.publish(event)
	}
	if out.Return != nil {
		l.returns <- *out.Return
	}
}

// runOperation does not pass on an interrupt: the last checkpoint is saved after one.
func (l *loop) runOperation(operation Operation) {
	ctx := context.Background()
	if operation.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, operation.Timeout)
		defer cancel()
	}
	l.step(operation.Run(ctx))
	if operation.Kind == CloseSession {
		// An idle worker allocates too little for the collector to run by itself.
		select {
		case <-time.After(time.Second):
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
