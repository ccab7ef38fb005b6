package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/usage"
)

// leadership is a coordinator's standing with the store and with other coordinators.
type leadership struct {
	lease        Lease
	renewing     bool          // a call to Hold is under way
	leaseErr     error         // of the last call, if it failed
	storeDown    time.Duration // how long that has kept the job from starting
	stoodBy      bool
	sawLeader    bool      // one with the same settings answered while this one stood by
	standbyHeard time.Time // when a standby for this job last spoke
	deposed      bool
	releasing    bool
}

// seekLead tries to become the job's leader. Without a store it leads at once.
func (c *Coordinator) seekLead() {
	c.phase = standingBy
	switch {
	case c.interrupted:
		c.halt(ErrInterrupted)
	case c.store != nil:
		c.hold()
	default:
		c.job.Realm, c.term = string(c.address), 1
		if c.cfg.Name != "" {
			c.emit(Event{Kind: StoreUnavailable, Detail: "there is no store (JetStream), so the job goes on but cannot be resumed or taken over; " +
				"start the broker with -js, or behind a leaf node give --jetstream-domain"})
		}
		c.beginDiscovery()
	}
}

func (c *Coordinator) tickLease() {
	if c.phase == closing && c.saving.busy && !c.deposed && c.every(renewEvery) {
		c.hold() // the last checkpoint may take longer than a lease lasts
	}
	if c.store == nil || c.halted != nil || c.phase == closing || c.phase == closed {
		return
	}
	if c.every(renewEvery) {
		c.hold()
		if c.phase == restoring {
			c.restore()
		}
		if c.phase == standingBy && c.stoodBy {
			c.send(Coordinators, &Message{Kind: KindStandby, Settings: c.settings})
		}
	}
	err := cmp.Or(c.leaseErr, c.saving.err)
	if err == nil || c.commanding() {
		if c.storeDown > 0 {
			c.storeDown, c.lacking = 0, ""
		}
		return
	}
	if c.storeDown += CoordinatorTick; c.await("the store of leases and checkpoints", c.storeDown, c.cfg.Wait) {
		c.halt(fmt.Errorf("the store of leases and checkpoints failed for %v (--wait): %w", c.cfg.Wait, err))
	}
}

// hold takes or renews the lease.
func (c *Coordinator) hold() {
	if c.renewing {
		return
	}
	c.renewing = true
	store, job, holder := c.store, c.job.Name, c.address
	c.start(Operation{Kind: UseStore, Timeout: storeTimeout}, func(ctx context.Context) func() {
		lease, err := store.Hold(ctx, job, holder)
		return func() {
			c.renewing = false
			c.held(lease, err)
		}
	})
}

// held handles the result of Hold. If the store cannot be reached the rounds go on, which is
// safe because workers and the store both refuse an older term.
func (c *Coordinator) held(lease Lease, err error) {
	if err != nil && !errors.Is(err, ErrHeld) {
		if c.leaseErr == nil && c.saving.err == nil {
			c.emit(Event{Kind: StoreUnavailable, Detail: err.Error()})
		}
		c.leaseErr = err
		return
	}
	c.leaseErr = nil
	switch {
	case err == nil && lease != c.lease:
		c.enterTerm(lease)
	case err != nil && c.term > 0:
		c.deposed = true
		c.emit(Event{Kind: Deposed})
		c.halt(errDeposed)
	case err != nil && !c.stoodBy:
		c.stoodBy = true
		c.emit(Event{Kind: Standby})
		c.send(Coordinators, &Message{Kind: KindStandby, Settings: c.settings})
	}
}

// enterTerm begins to lead. A leader whose lease lapsed with nobody taking it just goes on.
func (c *Coordinator) enterTerm(lease Lease) {
	c.lease, c.job.Realm, c.term = lease, lease.Realm, lease.Term
	switch {
	case c.commanding():
		c.announce()
	case c.phase == standingBy && c.halted == nil:
		if c.stoodBy {
			c.emit(Event{Kind: TookOver})
		}
		c.phase = restoring
		c.restore()
	}
}

// hearPeer handles the talk between a leader and its standby.
func (c *Coordinator) hearPeer(m *Message) {
	switch {
	case m.Kind == KindStandby && c.commanding():
		if m.Settings == c.settings { // one of an earlier release could not read the checkpoint
			c.standbyHeard = c.now
		}
		c.send(m.From, &Message{Kind: KindLeading, Settings: c.settings})
	case m.Kind == KindLeading && c.phase == standingBy:
		if c.sawLeader = slices.Contains(c.accepted, m.Settings); !c.sawLeader {
			c.halt(usage.Errorf("job %q is running with other data or settings: give the same command to stand by for it, or another --job name", c.job.Name))
		}
	}
}

// close leaves the store and the workers as the job's ending requires, once the calls
// to the store that are under way have returned.
func (c *Coordinator) close() {
	finished := c.ending == nil && !c.told
	// Input that was refused early must not tie the job's name to its settings.
	refusedEarly := usage.Is(c.ending) && c.session != "" && !c.saving.progressed
	// A standby needs a result too. It gets one by running the last rounds again, from
	// the checkpoint, on workers that still have the shards loaded.
	handOver := !c.standbyHeard.IsZero() && c.now.Sub(c.standbyHeard) < 3*renewEvery
	discard := finished && !handOver || refusedEarly
	if c.saving.busy && (discard || c.deposed) {
		c.saving.cancel()
	}
	switch {
	case c.renewing || c.saving.busy || c.releasing:
		return
	case c.deposed || c.term == 0:
		c.phase = closed
		return
	}
	if !discard && c.saving.unsaved != nil {
		c.save()
		c.saving.unsaved = nil // one try is all that it gets
		return
	}
	if !handOver {
		c.send(Workers, &Message{Kind: KindEnd})
	}
	if c.store == nil {
		c.phase = closed
	} else {
		c.release(discard)
	}
}

// release gives up the lease, and the checkpoint too if it is to be discarded.
func (c *Coordinator) release(discard bool) {
	c.releasing = true
	store, lease := c.store, c.lease
	c.start(Operation{Kind: UseStore, Timeout: storeTimeout}, func(ctx context.Context) func() {
		var err error
		if discard {
			err = store.Delete(ctx, lease)
		}
		err = errors.Join(err, store.Release(ctx, lease))
		return func() {
			if c.phase = closed; discard && err != nil && !errors.Is(err, ErrHeld) {
				c.emit(Event{Kind: StoreUnavailable, Detail: "the last checkpoint may be left to expire: " + err.Error()})
			}
		}
	})
}
