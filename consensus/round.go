package consensus

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
)

var errShareLost = errors.New("a worker lacks its share of the iteration")

// round is one kind of exchange, in which every shard works at the same point w.
type round[Request, Reply any] struct {
	kind cluster.RequestKind
	// continues is set when the shares must be as the last round left them.
	continues bool
	// answer is the shard's side. It returns fᵢ(w) beside its reply.
	answer func(*Share, context.Context, *position, Request) (float64, Reply, error)
}

// where tells the workers a round's w: as the point At, or as the terms of a w-argmin.
type where struct {
	At wire.Floats
	// Pull is ΣMᵢ(tᵢ − Origin). Without an Origin, the metric's Reference is meant.
	Origin, Pull wire.Floats
	// Gamma multiplies a diagonal metric.
	Gamma float64
}

type request[Body any] struct {
	// Serial stands for the request with all that led to it, and Follows is that of the last.
	Serial, Follows uint64
	Where           where
	Body            Body
}

type reply[Body any] struct {
	// Only the first shard gives the w-argmin and g(w).
	W             cluster.Vector
	Penalty, Loss float64
	// Before and After are the fingerprints of the share on either side of the round.
	Before, After int
	Body          Body
}

func (r round[Request, Reply]) exchange() cluster.Sum[request[Request], reply[Reply]] {
	return cluster.Sum[request[Request], reply[Reply]]{Kind: r.kind}
}

// ask runs the round. The metric is nil if the shards need none.
func (r round[Request, Reply]) ask(it *Iteration, link *cluster.Link, at where, metric *sharedMetric, body Request) (trial, Reply, error) {
	var none Reply
	blobs, err := metric.encode()
	if err != nil {
		return trial{}, none, err
	}
	follows := it.serial
	it.serial = hash(follows, uint64(link.Rounds), uint64(it.fingerprint))
	total, err := r.exchange().Ask(link, request[Request]{it.serial, follows, at, body}, blobs...)
	if err != nil {
		return trial{}, none, err
	}
	// A replica that took over has no share, and one that raced the owner has another.
	if r.continues && total.Before != it.fingerprint {
		return trial{}, none, errShareLost
	}
	it.fingerprint = total.After
	if at.At != nil {
		total.W.Values = at.At
	}
	return trial{total.W.Values, total.Loss, total.Penalty}, total.Body, haveLength(len(it.Best), total.W.Values)
}

func hash(words ...uint64) (sum uint64) {
	for _, word := range words {
		sum = xxh3.HashSeed(binary.LittleEndian.AppendUint64(nil, word), sum)
	}
	return sum
}

func haveLength(n int, vectors ...[]float64) error {
	for _, v := range vectors {
		if len(v) != n {
			return cluster.ErrShape
		}
	}
	return nil
}
