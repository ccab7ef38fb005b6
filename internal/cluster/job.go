package cluster

import (
	"errors"
	"time"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
)

// Shard is the unit of work: rows that are always loaded and answered for together.
type Shard struct {
	Pieces []source.Piece
}

// Cluster is what a job sees of the workers: a reliable scatter and sum over a fixed
// list of shards. A job is ordinary sequential code that takes no clock, goroutine or
// randomness from anywhere else, so NATS and the simulator can both run it.
type Cluster interface {
	// Shards returns the plan. A resumed job gets the plan of its checkpoint.
	Shards() []Shard
	// Exchange returns exactly one answer for each shard, in shard order. Retries and
	// failover happen inside. An error that a Session marked as bad input stays marked.
	Exchange(Exchange) ([][]byte, error)
	// Sum is like Exchange, but returns only the total of the answers, which is the same
	// to the bit wherever they are added.
	Sum(Exchange) (summation.Summands, error)
	// Attendance says which workers have taken part so far.
	Attendance() Attendance
	// Restored returns the state of the checkpoint that the job resumes from, or nil.
	Restored() []byte
	// Checkpoint tells the cluster how to capture the job's state between two exchanges.
	// The cluster calls capture from inside Exchange, when a checkpoint is due or the job
	// is being stopped, and the state must be one that repeats that exchange.
	Checkpoint(capture func() ([]byte, error))
	// Now is the cluster's clock, for reporting only.
	Now() time.Time
}

// Exchange is one round's request, which is the same for all shards.
type Exchange struct {
	Kind RequestKind
	// Context is what a worker needs beside the request to answer from nothing. It changes
	// seldom, and each blob travels only to the workers that lack it.
	Context []Blob
	// Common is the request itself. It leaves the coordinator once.
	Common []byte
}

// Blob is content named by its hash.
type Blob struct {
	Key  string
	Data wire.Bytes
}

// Exchange returns these when the job must stop. The job should return its best result.
var (
	ErrInterrupted = errors.New("interrupted")
	ErrTimeLimit   = errors.New("time limit reached")
)
