package cluster

import (
	"context"

	"github.com/kedge/kedge/internal/data/source"
)

// Service opens a worker's side of one job, from the specification that the coordinator
// announced. Workers register services by name. It is cheap: shards load on first use.
type Service func(spec []byte, data source.Catalog) (Session, error)

// Session holds a job's shards and caches on one worker.
type Session interface {
	// Answer computes one shard's reply. Any replica may be asked, and a task may come twice.
	// Calls for different shards may overlap; calls for one shard never do. A cancelled
	// context asks it to give up early.
	Answer(ctx context.Context, task Task) (Answer, error)
	// Close frees the session. No call to Answer is running.
	Close()
}

// Answer is what the Reply method of a [Sum] or a [Gather] makes: [summation.Summands], which
// stay in memory until they have been added up, or [Encoded].
type Answer interface{ Bytes() int }

// Encoded is an answer that is gathered.
type Encoded struct {
	Data []byte
	// OnlyNames is that of its [Gather].
	OnlyNames bool
}

// Bytes returns the answer's size.
func (e Encoded) Bytes() int { return len(e.Data) }

// Task is one shard's share of an Exchange.
type Task struct {
	Kind RequestKind
	// Index is the shard's place in the plan.
	Index   int
	Shard   Shard
	Context []Blob
	Common  []byte
}
