package cluster

import (
	"context"
	"errors"
	"time"
)

// Address names one endpoint of a Network, or one of the two groups. It is at most 64
// letters, digits, '-' and '_'; messages from any other address are refused.
type Address string

// Every endpoint belongs to one of these groups. A status query counts as a coordinator.
// Coordinators send to both. Workers send to coordinators, and parts of sums to single workers.
const (
	Workers      Address = "workers"
	Coordinators Address = "coordinators"
)

// Network is one endpoint of a network that may lose, repeat, delay and reorder whole
// messages, but not damage them. Each run loop needs an endpoint of its own.
type Network interface {
	// Address is never used again by another endpoint, even after a restart.
	Address() Address
	// Send takes over data, of any size, and does not wait for it to leave. Heartbeats
	// are small messages, so those must not queue for long behind large ones.
	// A message to a group should leave the endpoint once.
	Send(to Address, data []byte)
	// Sending reports whether a large message to that address is still under way.
	// Nothing is sent there a second time until it has arrived or been given up.
	Sending(to Address) bool
	// Isolated reports whether the network has refused to carry messages between workers.
	// Of those, it must deliver only what [BetweenWorkers] accepts.
	Isolated() bool
	// Inbox delivers the messages for this endpoint and its group. The receiver keeps
	// them. Closing the channel ends the run loop with an error.
	Inbox() <-chan []byte
}

// LeaseTime is how long a lease outlives its last renewal.
const LeaseTime = 4 * time.Second

// Lease is the right to lead a job.
type Lease struct {
	Job    string
	Holder Address
	// Term is positive, and higher than that of every earlier lease on the job.
	Term uint64
	// Realm changes when the store is created anew, and its terms start again.
	Realm string
}

// ErrHeld means that another coordinator holds the job's lease, or has held a later one.
var ErrHeld = errors.New("another coordinator leads the job")

// Store keeps leases and checkpoints where every coordinator can reach them. Job names
// are users' text. Calls may overlap. Any error but ErrHeld is taken to be temporary.
// Load and Save get no deadline, since links differ: they give up by themselves when their
// data stops moving, and must not hold up the other calls.
type Store interface {
	// Hold takes the job's lease if it is free or has lapsed, renews it if the holder has
	// it already, and otherwise returns ErrHeld. A renewal keeps the term.
	Hold(ctx context.Context, job string, holder Address) (Lease, error)
	// Release frees the lease at once, unless it has passed to another holder.
	Release(ctx context.Context, lease Lease) error
	// Load returns the job's checkpoint, or nil if there is none.
	Load(ctx context.Context, lease Lease) ([]byte, error)
	// Save replaces the checkpoint, wholly or not at all. It returns ErrHeld rather than
	// replace one of a later term. A checkpoint that nobody touches should expire.
	Save(ctx context.Context, lease Lease, checkpoint []byte) error
	// Delete removes the checkpoint, if any, with the same fence as Save.
	Delete(ctx context.Context, lease Lease) error
}
