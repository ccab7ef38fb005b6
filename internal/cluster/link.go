package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
)

var (
	// ErrMaxRounds is what a Link returns in place of a round beyond its limit.
	ErrMaxRounds = errors.New("round limit reached")
	// ErrShape reports a message that does not have the problem's dimensions.
	ErrShape = summation.ErrShape
)

// Link is a job's way to the shards, which counts the rounds.
type Link struct {
	Cluster Cluster
	// Context goes before that of each request, and tells the workers what is being solved.
	Context []Blob
	// Rounds counts the exchanges, and Limit is the count at which they are refused.
	Rounds, Limit int
}

// RequestKind names a type of request within its service.
type RequestKind string

// Sum is a request to which the coordinator hears only the total of the shards' replies.
// Reply is a struct of numbers, as [summation.Flatten] describes.
type Sum[Request, Reply any] struct{ Kind RequestKind }

// Vector is a field of a summed reply in which a shard may give only some coordinates.
type Vector = summation.Vector

// Gather is a request whose replies do not add up, such as lists of names.
type Gather[Request, Reply any] struct {
	Kind RequestKind
	// OnlyNames says that a reply has no count or statistic. A masked job gathers no other.
	OnlyNames bool
}

// Ask runs one round, and returns the total.
func (s Sum[Request, Reply]) Ask(link *Link, request Request, context ...Blob) (total Reply, err error) {
	exchange, err := prepare(link, s.Kind, request, context)
	if err != nil {
		return total, err
	}
	totals, err := link.Cluster.Sum(exchange)
	if err != nil {
		return total, err
	}
	link.Rounds++
	return summation.Unflatten[Reply](totals)
}

// Request decodes a task of this kind.
func (Sum[Request, Reply]) Request(task Task) (request Request, err error) {
	return request, wire.Unmarshal(task.Common, &request)
}

// Reply makes a shard's answer. It keeps the reply's vectors, which must not change until
// the shard is asked again.
func (Sum[Request, Reply]) Reply(reply Reply) (Answer, error) {
	return summation.Flatten(reply)
}

// Ask runs one round, and returns each shard's reply in the order of the plan.
func (g Gather[Request, Reply]) Ask(link *Link, request Request, context ...Blob) ([]Reply, error) {
	exchange, err := prepare(link, g.Kind, request, context)
	if err != nil {
		return nil, err
	}
	answers, err := link.Cluster.Exchange(exchange)
	if err != nil {
		return nil, err
	}
	link.Rounds++
	replies := make([]Reply, len(answers))
	for i, answer := range answers {
		if err := Unpack(answer, &replies[i]); err != nil {
			return nil, fmt.Errorf("reply for shard %d: %w", i, err)
		}
	}
	return replies, nil
}

// Request decodes a task of this kind.
func (Gather[Request, Reply]) Request(task Task) (request Request, err error) {
	return request, wire.Unmarshal(task.Common, &request)
}

// Reply makes a shard's answer.
func (g Gather[Request, Reply]) Reply(reply Reply) (Answer, error) {
	data, err := Pack(reply)
	return Encoded{data, g.OnlyNames}, err
}

func prepare[Request any](link *Link, kind RequestKind, request Request, context []Blob) (Exchange, error) {
	if link.Rounds >= link.Limit {
		return Exchange{}, ErrMaxRounds
	}
	common, err := wire.Marshal(request)
	return Exchange{Kind: kind, Context: slices.Concat(link.Context, context), Common: common}, err
}

// BlobOf encodes a value as a blob.
func BlobOf[T any](value T) (Blob, error) {
	data, err := wire.Marshal(value)
	return NewBlob(data), err
}
