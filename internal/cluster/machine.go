package cluster

import (
	"context"
	"sync/atomic"
	"time"
)

// Machine is a Coordinator or a Worker, as its driver sees it. It is not safe for
// concurrent use. After each call, or each Completion, the driver carries out the Output.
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
	Messages   []Envelope
	Operations []Operation
	Events     []Event
	// Return, if set, ends the Call that the job is waiting in.
	Return *Return
}

// Envelope is a message to send.
type Envelope struct {
	To      Address
	Message *Message
	// Repeat asks to drop the message if the Network is still Sending to that address.
	Repeat bool

	// sent, unless nil, is to grow by the bytes that leave.
	sent *atomic.Int64
}

// OperationKind says what an operation does.
type OperationKind uint8

// The kinds of operation.
const (
	UseStore OperationKind = iota
	ListData
	AnswerTask
	CloseSession
	WriteAudit
)

// Operation is a call that may block. The driver runs it apart from the machine.
type Operation struct {
	Kind OperationKind
	// Timeout, if positive, bounds the context that Run is given.
	Timeout time.Duration
	// Run touches none of the machine's state.
	Run func(context.Context) Completion

	// Bytes is how much data is read or stored, so that a simulator can tell how long it takes.
	Bytes int64
}

// Completion gives an operation's outcome to its machine. It counts as a call to the machine.
type Completion func(now time.Time)

// outbox collects a machine's Output and keeps its time.
type outbox struct {
	address Address
	now     time.Time
	awake   time.Duration // the number of ticks so far, times their period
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

// start asks the driver to run work outside the machine. The function that work returns
// is then called inside it.
func (o *outbox) start(e Operation, work func(context.Context) (then func())) {
	e.Run = func(ctx context.Context) Completion {
		then := work(ctx)
		return func(now time.Time) {
			o.now = now
			then()
		}
	}
	o.out.Operations = append(o.out.Operations, e)
}

func (o *outbox) take() Output {
	out := o.out
	o.out = Output{}
	return out
}
