package transport

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
)

const (
	// maxTransfers times the window stays well under the 64 MiB by which a client may
	// fall behind before the broker disconnects it.
	maxTransfers = 8
	maxOffers    = 4096
	probeAfter   = time.Second
	// maxProbes is how many probes in a row may go unanswered.
	maxProbes = 15
)

// inbox pulls the large messages that an endpoint is offered, a few at a time.
type inbox struct {
	link    *link
	deliver func([]byte)
	slots   chan struct{}
	running sync.WaitGroup

	mu        sync.Mutex
	closed    bool
	transfers map[transferKey]*transfer
}

type transferKey struct {
	from mailbox
	sum  xxh3.Uint128
}

// transfer is an offer that is being pulled, or waits its turn.
type transfer struct {
	// stirred has a value when something arrived that the pulling goroutine has not seen.
	stirred chan struct{}

	mu      sync.Mutex
	message *assembly
	gone    bool
}

func newInbox(link *link, deliver func([]byte)) *inbox {
	return &inbox{link: link, deliver: deliver, slots: make(chan struct{}, maxTransfers), transfers: map[transferKey]*transfer{}}
}

// accept starts a transfer, unless the same message is already on its way.
func (in *inbox) accept(ctx context.Context, offer frame, multicast bool) {
	key := transferKey{offer.from, offer.Sum}
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.closed || in.transfers[key] != nil || len(in.transfers) == maxOffers {
		return
	}
	t := &transfer{stirred: make(chan struct{}, 1), message: newAssembly(offer)}
	t.message.multicast = multicast
	in.transfers[key] = t
	in.running.Go(func() {
		data, err := in.pull(ctx, offer.from, t)
		if err == nil && offer.from.isPeerOf(in.link.self) && !cluster.BetweenWorkers(data) {
			err = errors.New("a worker may not send it to another")
		}
		if err != nil {
			in.link.log.Debug("a large message was lost", "from", offer.from, "bytes", offer.Size, "reason", err)
		} else {
			in.deliver(data)
			in.link.signal(offer.from, frame{frameHeader: frameHeader{Kind: doneFrame, Sum: offer.Sum}})
		}
		in.mu.Lock()
		defer in.mu.Unlock()
		delete(in.transfers, key)
	})
}

// route hands a chunk, or word that there will be none, to its transfer.
func (in *inbox) route(f frame) {
	in.mu.Lock()
	t := in.transfers[transferKey{f.from, f.Sum}]
	in.mu.Unlock()
	if t == nil {
		return
	}
	t.mu.Lock()
	if f.Kind == goneFrame {
		t.gone = true
	} else {
		t.message.add(f)
	}
	t.mu.Unlock()
	select {
	case t.stirred <- struct{}{}:
	default:
	}
}

func (in *inbox) pull(ctx context.Context, from mailbox, t *transfer) ([]byte, error) {
	select {
	case in.slots <- struct{}{}:
		defer func() { <-in.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if _, err := in.link.bulk(); err != nil {
		return nil, err
	}
	for silences := 0; silences <= maxProbes; {
		pulls, data, err := t.advance(silences > 0)
		if data != nil || err != nil {
			return data, err
		}
		for _, pull := range pulls {
			in.link.signal(from, pull)
		}
		select {
		case <-t.stirred:
			silences = 0
		case <-time.After(probeAfter):
			silences++
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, errors.New("the sender went silent")
}

// advance returns the pulls to send next, or the whole message.
func (t *transfer) advance(stalled bool) (pulls []frame, data []byte, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case t.message.complete() && t.message.intact():
		return nil, t.message.data, nil
	case t.message.complete():
		return nil, nil, errors.New("wrong checksum")
	case t.gone:
		return nil, nil, errors.New("the sender no longer holds it")
	case stalled:
		return []frame{t.message.probe()}, nil, nil
	}
	for pull, ok := t.message.nextPull(); ok; pull, ok = t.message.nextPull() {
		pulls = append(pulls, pull)
	}
	return pulls, nil, nil
}

// close waits for the transfers, whose context has ended.
func (in *inbox) close() {
	in.mu.Lock()
	in.closed = true
	in.mu.Unlock()
	in.running.Wait()
}
