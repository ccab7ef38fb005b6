package cluster

import (
	"context"
	"time"
)

// Machine is a Coordinator or a Worker, as its driver sees it. It is not safe for
// concurrent use. After each call, or each Report, the driver carries out the Output.
type Machine interface {
	// Receive takes a message that Decode has accepted.
	Receive(now time.Time, m *Message)
	// Tick is called at the start, then every CoordinatorTick or WorkerTick. Silence is
	// measured in ticks, so a machine that was itself held up takes nobody for dead.
	Tick(now time.Time)
	// Output returns what there is to do, and forgets it.
	Output() Output
}

// Output is what a machine asks of its driver.
type Output struct {
	Messages []Envelope
	Errands  []Errand
	Events   []Event
	// Return, if set, ends the Call that the job is waiting in.
	Return *Return
}

// Envelope is a message to send.
type Envelope struct {
	To      Address
	Message *Message
	// Repeat asks to drop the message if the Network is still Sending to that address.
	Repeat bool
}

// ErrandKind says what an errand does.
type ErrandKind uint8

// The kinds of errand.
const (
	UseStore ErrandKind = iota
	ListData
	AnswerTask
	CloseSession
)

// Errand is a call that may block. The driver runs it apart from the machine.
type Errand struct {
	Kind ErrandKind
	// Timeout, if positive, bounds the context that Run is given.
	Timeout time.Duration
	// Run touches none of the machine's state.
	Run func(context.Context) Report

	// Bytes is how much data is read or stored, so that a simulator can tell how long it takes.
	Bytes int64
}

// Report gives an errand's outcome to its machine. It counts as a call to the machine.
type Report func(now time.Time)

// outbox is the part that both machines share.
type outbox struct {
	address Address
	now     time.Time
	awake   time.Duration // the ticks so far, as time
	out     Output
}

func (o *outbox) post(e Envelope) {
	e.Message.Version, e.Message.From = protocolVersion, o.address
	o.out.Messages = append(o.out.Messages, e)
}

func (o *outbox) record(e Event) {
	e.Time = o.now
	o.out.Events = append(o.out.Events, e)
}

// start has work run as an errand, and then the function that it returns in the machine.
func (o *outbox) start(e Errand, work func(context.Context) (then func())) {
	e.Run = func(ctx context.Context) Report {
		then := work(ctx)
		return func(now time.Time) {
			o.now = now
			then()
		}
	}
	o.out.Errands = append(o.out.Errands, e)
}

func (o *outbox) take() Output {
	out := o.out
	o.out = Output{}
	return out
}
