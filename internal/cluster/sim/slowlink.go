package sim

import (
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

// A slow link with large checkpoints is modelled by its effect, so that it strikes a job of
// any size: each checkpoint takes many seconds to cross, in chunks that all the host's
// other messages, and its calls to the store, must wait behind.
const (
	chunkTime = 250 * time.Millisecond
	// mostChunks is a checkpoint of 30 MB at 1 MB/s.
	mostChunks = 120
)

// slowLink is a spell during which a host's checkpoints take so many chunks.
type slowLink struct {
	until  time.Duration
	chunks int
}

func (w *world) slowDownLink() {
	h, chunks := w.anyCoordinator(), 1+w.rng.IntN(mostChunks)
	lasts := min(w.spell()+time.Duration(chunks)*chunkTime, w.healAt-w.now)
	w.slowLinks[h] = slowLink{w.now + lasts, chunks}
	w.inject("slow link", h, lasts)
}

// reachStore calls arrived when an operation has crossed the link, or has run out of time.
func (w *world) reachStore(p *process, operation cluster.Operation, arrived func(inTime bool)) {
	slow, began := w.slowLinks[p.host], w.now
	way, chunks := &p.up, 0
	switch {
	case w.now >= slow.until:
		arrived(true)
		return
	case operation.Bytes > 0:
		chunks = slow.chunks
	case operation.Timeout == 0 && w.store.checkpoint != nil: // only a Load has neither
		way, chunks = &p.down, slow.chunks
	}
	var next func()
	next = func() {
		inTime := operation.Timeout == 0 || w.now-began < operation.Timeout
		if chunks--; chunks < 0 || !inTime || w.healed || w.now >= slow.until || !p.alive() || !w.connected(p.host, nil) {
			arrived(inTime)
			return
		}
		w.after(way.carry(w.now, chunkTime, false)-w.now+2*w.cfg.Latency, next)
	}
	w.after(way.carry(w.now, messageCost, false)-w.now, next)
}
