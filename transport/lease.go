package transport

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/kedge/kedge/internal/cluster"
)

// clockMargin is more than two machines' clocks should differ by. If they do, a standby
// takes over once without need, which terms make safe.
const clockMargin = time.Minute

// Hold takes or renews a lease. One has lapsed when this process has watched its record
// stay the same for the lease time, so clocks need not agree.
func (s *jobStore) Hold(ctx context.Context, job string, holder cluster.Address) (cluster.Lease, error) {
	held, err := s.change(ctx, job, func(seen sighting) (record, error) {
		next := seen.record
		switch {
		case seen.revision == 0:
			next = record{Realm: rand.Text(), Term: 1, Holder: holder}
		case seen.Holder == holder:
		case seen.Holder == "" || s.alone || time.Since(seen.since) >= cluster.LeaseTime:
			next.Holder, next.Term = holder, seen.Term+1
		default:
			return next, cluster.ErrHeld
		}
		return next, nil
	})
	if err != nil {
		return cluster.Lease{}, err
	}
	return cluster.Lease{Job: job, Holder: holder, Term: held.Term, Realm: held.Realm}, nil
}

// Release frees a lease. The record stays until it expires, so that terms keep rising.
func (s *jobStore) Release(ctx context.Context, lease cluster.Lease) error {
	_, err := s.changeUnder(ctx, lease, func(r *record) { r.Holder = "" })
	if errors.Is(err, cluster.ErrHeld) {
		return nil
	}
	return err
}

// changeUnder edits a job's record if no later lease has been granted. It returns the
// record as it was before.
func (s *jobStore) changeUnder(ctx context.Context, lease cluster.Lease, edit func(*record)) (before record, err error) {
	_, err = s.change(ctx, lease.Job, func(seen sighting) (record, error) {
		before = seen.record
		switch {
		case seen.revision == 0:
			return before, errors.New("the job's record is gone from JetStream")
		case seen.Realm != lease.Realm || seen.Term != lease.Term:
			return before, cluster.ErrHeld
		}
		edit(&seen.record)
		return seen.record, nil
	})
	return before, err
}
