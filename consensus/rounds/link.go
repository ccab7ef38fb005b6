package rounds

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
)

var errMaxRounds = errors.New("round limit reached")

// Link is a job's way to the shards, which counts the rounds.
type Link struct {
	Cluster cluster.Cluster
	// Context tells the workers which problem is being solved. An iteration may add a blob.
	Context []cluster.Blob
	// Rounds counts the exchanges, and Limit is the count at which they are refused.
	Rounds, Limit int
}

// Kind tells the iteration's rounds from the exchanges that a job adds to them.
type Kind byte

// Iterating is the kind that a Responder answers.
const Iterating Kind = 0

// Open returns a task's kind, and the task as it was given to Exchange.
func Open(task cluster.Task) (Kind, cluster.Task, error) {
	last := len(task.Common) - 1
	if last < 0 {
		return 0, task, ErrShape
	}
	kind := Kind(task.Common[last])
	task.Common = task.Common[:last]
	return kind, task, nil
}

// Exchange sends one round's requests, and returns the shards' replies in order.
func (l *Link) Exchange(kind Kind, exchange cluster.Exchange) ([][]byte, error) {
	if l.Rounds >= l.Limit {
		return nil, errMaxRounds
	}
	exchange.Common = append(exchange.Common, byte(kind))
	exchange.Context = slices.Concat(l.Context, exchange.Context)
	replies, err := l.Cluster.Exchange(exchange)
	if err == nil {
		l.Rounds++
	}
	return replies, err
}

// Stopped returns the status for an error that ends an iteration without failing it.
func Stopped(err error) (status consensus.Status, ok bool) {
	switch {
	case errors.Is(err, errMaxRounds):
		return consensus.MaxRounds, true
	case errors.Is(err, cluster.ErrTimeLimit):
		return consensus.TimeLimit, true
	case errors.Is(err, cluster.ErrInterrupted):
		return consensus.Interrupted, true
	}
	return "", false
}

// Decode decodes each shard's reply.
func Decode[Reply any](messages [][]byte) ([]Reply, error) {
	replies := make([]Reply, len(messages))
	for i, message := range messages {
		if err := wire.Unmarshal(message, &replies[i]); err != nil {
			return nil, fmt.Errorf("reply for shard %d: %w", i, err)
		}
	}
	return replies, nil
}

// ErrShape reports a message whose vectors do not have the problem's dimensions.
var ErrShape = errors.New("a message does not fit the problem: check that all machines run the same version")

// ask runs one round of the iteration. The metric and own may be nil.
func (l *Link) ask(req request, metric *sharedMetric, own []shardRequest, dimension int) ([]reply, trial, error) {
	common, err := wire.Marshal(&req)
	if err != nil {
		return nil, trial{}, err
	}
	exchange := cluster.Exchange{Common: common}
	if metric != nil {
		blob, err := metric.encode()
		if err != nil {
			return nil, trial{}, err
		}
		exchange.Context = []cluster.Blob{blob}
	}
	for i := range own {
		message, err := wire.Marshal(&own[i])
		if err != nil {
			return nil, trial{}, err
		}
		exchange.Own = append(exchange.Own, message)
	}
	messages, err := l.Exchange(Iterating, exchange)
	if err != nil {
		return nil, trial{}, err
	}
	replies, err := Decode[reply](messages)
	if err != nil {
		return nil, trial{}, err
	}
	at := trial{w: replies[0].Point, penalty: replies[0].Penalty}
	if req.Measure {
		at.w = req.Origin
	}
	if len(at.w) != dimension {
		return nil, trial{}, ErrShape
	}
	for i := range replies {
		at.loss += replies[i].Value
	}
	return replies, at, nil
}

// sharedMetric is what the workers need to know of the metric, encoded once while it lasts.
type sharedMetric struct {
	// Sum is ΣHᵢ as a packed lower triangle, or the sum of the diagonals.
	Sum wire.Floats
	// Reference is where the diagonals were measured.
	Reference wire.Floats

	blob cluster.Blob
}

func (m *sharedMetric) encode() (cluster.Blob, error) {
	if m.blob.Key == "" {
		data, err := wire.Marshal(m)
		if err != nil {
			return cluster.Blob{}, err
		}
		m.blob = cluster.NewBlob(data)
	}
	return m.blob, nil
}
