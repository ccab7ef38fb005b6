package sim

import (
	"context"
	"errors"
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

// store keeps the job's lease and checkpoint. It is correct, but not always within reach.
type store struct {
	lease      cluster.Lease
	expires    time.Duration
	checkpoint []byte
	timedOut   bool // the call being made gets no answer
}

var errNoAnswer = errors.New("the store did not answer")

// useStore runs an operation half way through its round trip. A call that has left may take
// effect although its process has crashed since.
func (w *world) useStore(p *process, operation cluster.Operation) {
	w.reachStore(p, operation, func(inTime bool) { w.callStore(p, operation, inTime) })
}

func (w *world) callStore(p *process, operation cluster.Operation, inTime bool) {
	began, there := w.now, w.cfg.Latency+w.transferTime(int(operation.Bytes))+w.holdUp()
	if operation.Bytes > 0 && !w.healed && w.chance(w.faults.CheckpointCrashes) {
		w.after(w.upTo(2*there), func() {
			if p.alive() && !w.healed {
				w.inject("crash in mid-checkpoint", p.host, 0)
				w.kill(p.host)
				w.restartLater(p.host)
			}
		})
	}
	w.after(there, func() {
		if !p.alive() && w.chance(0.5) {
			return
		}
		w.store.timedOut = !inTime
		report := operation.Run(context.Background())
		back := w.cfg.Latency + w.holdUp()
		if w.store.timedOut {
			back = max(back, began+3*time.Second-w.now)
		}
		w.after(back, func() { w.within(p, func() { report(w.clock()) }) })
	})
}

// storeClient is one process's way to the store.
type storeClient struct {
	*world
	from *process
}

// call loses a request before it takes effect, or its answer afterwards.
func (c storeClient) call(effect func(*store) error) error {
	if !c.store.timedOut && c.connected(c.from.host, nil) && c.copies() > 0 {
		if err := effect(&c.store); c.connected(nil, c.from.host) && c.copies() > 0 {
			return err
		}
	}
	c.store.timedOut = true
	return errNoAnswer
}

func (c storeClient) fenced(lease cluster.Lease, effect func(*store)) error {
	return c.call(func(s *store) error {
		if lease.Term < s.lease.Term {
			return cluster.ErrHeld
		}
		effect(s)
		return nil
	})
}

func (c storeClient) Hold(_ context.Context, job string, holder cluster.Address) (lease cluster.Lease, err error) {
	err = c.call(func(s *store) error {
		if c.now >= s.expires {
			s.lease = cluster.Lease{Job: job, Holder: holder, Term: s.lease.Term + 1, Realm: "simulated"}
		} else if s.lease.Holder != holder {
			return cluster.ErrHeld
		}
		lease, s.expires = s.lease, c.now+cluster.LeaseTime
		return nil
	})
	return lease, err
}

func (c storeClient) Release(_ context.Context, lease cluster.Lease) error {
	return c.fenced(lease, func(s *store) { s.expires = 0 })
}

func (c storeClient) Load(_ context.Context, lease cluster.Lease) (checkpoint []byte, err error) {
	err = c.fenced(lease, func(s *store) { checkpoint = s.checkpoint })
	return checkpoint, err
}

func (c storeClient) Save(ctx context.Context, lease cluster.Lease, checkpoint []byte) error {
	if ctx.Err() != nil && c.chance(0.5) { // a cancelled upload may have been complete
		return ctx.Err()
	}
	return c.fenced(lease, func(s *store) { s.checkpoint = checkpoint })
}

func (c storeClient) Delete(_ context.Context, lease cluster.Lease) error {
	return c.fenced(lease, func(s *store) { s.checkpoint = nil })
}
