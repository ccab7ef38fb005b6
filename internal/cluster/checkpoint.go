package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/usage"
)

const (
	checkpointFormat = 1
	// Checkpoints are at least checkpointEvery apart, and far enough apart that making
	// them takes one part in checkpointShare of the time.
	checkpointEvery = time.Second
	checkpointShare = 20
)

// checkpoint is what a Store keeps of a job. The first, made with the plan, has no State.
type checkpoint struct {
	Format   int
	Settings string
	Plan     []Shard
	Round    uint64 // exchanges completed before State was captured
	State    wire.Bytes
	Sum      string // the hash of all the above
}

func (k checkpoint) sum() string {
	k.Sum, k.State = NewBlob(k.State).Key, nil
	return fingerprint(k)
}

func (k checkpoint) encode() ([]byte, error) {
	k.Format = checkpointFormat
	k.Sum = k.sum()
	return wire.Marshal(k)
}

func decodeCheckpoint(data []byte) (checkpoint, error) {
	var k checkpoint
	err := wire.Unmarshal(data, &k)
	badShard := func(s Shard) bool { return len(s.Pieces) == 0 || slices.ContainsFunc(s.Pieces, badPiece) }
	switch {
	case k.Format > checkpointFormat:
		return k, fmt.Errorf("is in format %d, from a later release of Kedge", k.Format)
	case err != nil || k.Sum != k.sum() || len(k.Plan) == 0 || slices.ContainsFunc(k.Plan, badShard):
		return k, errors.New("is damaged")
	}
	return k, nil
}

// checkpointer paces a job's checkpoints.
type checkpointer struct {
	restored   []byte // the state to resume from, until the job has it
	unsaved    []byte // the latest checkpoint, until the store has it
	captures   int
	progressed bool  // a checkpoint holds work worth keeping
	wanted     bool  // the state of this round can be captured, and has not been
	loading    bool  // a call to Load is under way
	busy       bool  // a call to Save is
	failures   int   // of those calls, in a row
	err        error // of the last
	began, due time.Time
	cancel     context.CancelFunc // of the call to Save
}

// restore loads the checkpoint, if there is one, and goes on to look for workers.
func (c *Coordinator) restore() {
	if c.saving.loading {
		return
	}
	c.saving.loading = true
	store, lease, fresh := c.store, c.lease, c.cfg.Fresh && !c.sawLeader
	c.start(Operation{Kind: UseStore}, func(ctx context.Context) func() {
		data, err := loadOrDiscard(ctx, store, lease, fresh)
		return func() {
			if c.phase != restoring || c.halted != nil {
				return
			}
			if c.saving.loading = false; lease == c.lease && c.transferred(err) {
				c.restored(data)
			}
		}
	})
}

func loadOrDiscard(ctx context.Context, store Store, lease Lease, discard bool) ([]byte, error) {
	if !discard {
		return store.Load(ctx, lease)
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	return nil, store.Delete(ctx, lease)
}

// transferred reports whether a Load or Save succeeded, and warns of the first that fails.
// After ErrHeld, the next renewal tells whether the later term is another's or our own.
func (c *Coordinator) transferred(err error) bool {
	s := &c.saving
	if s.err = err; err == nil {
		s.failures = 0
	} else if s.failures++; s.failures == 1 && !errors.Is(err, ErrHeld) && !errors.Is(err, context.Canceled) && c.leaseErr == nil {
		c.emit(Event{Kind: StoreUnavailable, Detail: err.Error()})
	}
	return err == nil
}

func (c *Coordinator) restored(data []byte) {
	c.cfg.Fresh = false // a later tenure resumes this one
	if data == nil {
		c.beginDiscovery()
		return
	}
	switch k, err := decodeCheckpoint(data); {
	case err != nil:
		c.halt(usage.Errorf("the checkpoint of job %q %w: start again with --fresh, or give another --job name", c.job.Name, err))
	case !slices.Contains(c.accepted, k.Settings):
		c.halt(usage.Errorf("job %q was started with other data or settings: repeat its command to resume it, start again with --fresh, or give another --job name", c.job.Name))
	default:
		c.plan, c.saving.restored, c.search.restoredBytes = k.Plan, k.State, len(data)
		if c.saving.progressed = k.State != nil; c.saving.progressed {
			c.round = k.Round
		}
		c.beginDiscovery()
	}
}

func (c *Coordinator) captureDue() bool {
	if !c.saving.wanted || c.deposed {
		return false
	}
	return c.halted != nil || !c.saving.busy && !c.now.Before(c.saving.due)
}

// captured takes the state from which the job would repeat the current round.
func (c *Coordinator) captured(state []byte, err error) {
	if err != nil {
		c.saving.due = c.now.Add(checkpointShare * checkpointEvery)
		c.emit(Event{Kind: StoreUnavailable, Detail: "the job's state could not be captured: " + err.Error()})
		return
	}
	c.saving.captures++
	c.saving.progressed = c.saving.progressed || c.saving.captures > 1 && !usage.Is(c.halted)
	c.keep(state, c.round-1)
}

// keep makes a checkpoint and starts to save it. That of a halted job is saved on closing.
func (c *Coordinator) keep(state []byte, round uint64) {
	data, err := checkpoint{Settings: c.settings, Plan: c.plan, Round: round, State: state}.encode()
	if err != nil {
		c.emit(Event{Kind: StoreUnavailable, Detail: err.Error()})
		return
	}
	if c.saving.unsaved = data; c.halted == nil {
		c.save()
	}
}

func (c *Coordinator) save() {
	ctx, cancel := context.WithCancel(context.Background())
	c.saving.busy, c.saving.cancel = true, cancel
	store, lease, data, captures := c.store, c.lease, c.saving.unsaved, c.saving.captures
	operation := Operation{Kind: UseStore, Bytes: int64(len(data))}
	c.start(operation, func(context.Context) func() {
		defer cancel()
		err := store.Save(ctx, lease, data)
		return func() { c.saved(captures, len(data), err) }
	})
}

func (c *Coordinator) saved(captures, bytes int, err error) {
	s := &c.saving
	s.busy = false
	if !c.transferred(err) {
		s.due = c.now.Add(checkpointEvery + checkpointShare*transferTime(bytes))
		return
	}
	if captures == s.captures {
		s.unsaved = nil
	}
	if captures > 0 {
		took := c.now.Sub(s.began)
		// Round trips and outages take time, but cost the job nothing.
		cost := min(took, slowLink*transferTime(bytes))
		s.due = c.now.Add(max(checkpointEvery, checkpointShare*cost))
		c.emit(Event{Kind: Checkpointed, Bytes: int64(bytes), Duration: took})
	}
}
