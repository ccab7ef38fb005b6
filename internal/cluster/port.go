package cluster

import (
	"errors"
	"time"

	"github.com/kedge/kedge/internal/cluster/summation"
)

// Port joins a job's sequential code to its Coordinator. Call passes its argument to
// [Coordinator.Call], and blocks until an Output has the Return.
type Port interface {
	Call(Call) Return
	Now() time.Time
}

type callKind uint8

const (
	noCall         callKind = iota
	callBegin               // wait until there is a plan
	callExchange            // run a round
	callCaptured            // here is the state that was asked for; go on with the round
	callAttendance          // tell who takes part
	callFinish              // the job has returned
)

// Call is what a job asks of its coordinator.
type Call struct {
	kind      callKind
	exchange  Exchange
	summed    bool
	resumable bool // the job can capture its state
	state     []byte
	err       error
}

// Return is the coordinator's response to a Call.
type Return struct {
	plan       []Shard
	restored   []byte
	attendance *Attendance
	answers    [][]byte
	total      summation.Summands
	err        error
	capture    bool // the round goes on, but first the job's state is wanted
	again      bool // the coordinator was deposed, and the job is to begin anew
}

var errDeposed = errors.New("another coordinator has taken over the job")

// Drive runs job against the coordinator behind port, once for each time that it leads,
// and returns what job last returned or why it could not begin.
func Drive(port Port, job func(Cluster) error) error {
	for {
		begun := port.Call(Call{kind: callBegin})
		err := begun.err
		if err == nil {
			err = job(&handle{port: port, plan: begun.plan, restored: begun.restored})
		}
		if !port.Call(Call{kind: callFinish, err: err}).again {
			return err
		}
	}
}

// handle is the Cluster that a job is given.
type handle struct {
	port     Port
	plan     []Shard
	restored []byte
	capture  func() ([]byte, error)
}

func (h *handle) Shards() []Shard                           { return h.plan }
func (h *handle) Restored() []byte                          { return h.restored }
func (h *handle) Checkpoint(capture func() ([]byte, error)) { h.capture = capture }
func (h *handle) Now() time.Time                            { return h.port.Now() }

func (h *handle) Attendance() Attendance { return *h.port.Call(Call{kind: callAttendance}).attendance }

func (h *handle) Exchange(e Exchange) ([][]byte, error) {
	r := h.round(e, false)
	return r.answers, r.err
}

func (h *handle) Sum(e Exchange) (summation.Summands, error) {
	r := h.round(e, true)
	return r.total, r.err
}

func (h *handle) round(e Exchange, summed bool) Return {
	r := h.port.Call(Call{kind: callExchange, exchange: e, summed: summed, resumable: h.capture != nil})
	if r.capture {
		state, err := h.capture()
		r = h.port.Call(Call{kind: callCaptured, state: state, err: err})
	}
	return r
}
