package transport

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/kedge/kedge/internal/cluster"
)

// errNoJetStream means that the broker has no JetStream, or denies it to this user.
var errNoJetStream = errors.New("JetStream is not available")

// jobStore is a [cluster.Store] on JetStream. Each job has one record in a key-value bucket,
// with its lease and the name of its checkpoint in an object store. The record changes
// only by compare-and-set, which is what fences a deposed leader out.
type jobStore struct {
	js  jetstream.JetStream
	log hclog.Logger
	// alone says that no other coordinator has this store, so no lease is worth waiting for.
	alone bool
	// buckets is nil until they are opened, and again after any trouble: they may be gone.
	buckets atomic.Pointer[buckets]

	// turn guards known, and keeps this process's changes from conflicting with each other.
	turn  *semaphore.Weighted
	known map[string]*sighting
}

// record is a job's entry in the bucket.
type record struct {
	Realm  string          `json:"realm"`
	Term   uint64          `json:"term"`
	Holder cluster.Address `json:"holder,omitempty"`
	// Checkpoint names an object.
	Checkpoint string `json:"checkpoint,omitempty"`
}

// sighting is the latest version of a record that this process has read or written.
type sighting struct {
	record
	// revision is 0 if the job has no record.
	revision uint64
	// since is when the revision was first seen, by this process's clock.
	since time.Time
	// own says that this process wrote it, and has no reason to think it has changed.
	own bool
}

// openStore connects to the broker's JetStream, over a connection of its own so that
// checkpoints do not hold up the job's messages.
func openStore(ctx context.Context, broker Broker, log hclog.Logger) (*jobStore, error) {
	dialer, err := broker.dialer()
	if err != nil {
		return nil, err
	}
	ctx, deny := context.WithCancelCause(ctx)
	defer deny(nil)
	self := newMailbox(coordinators)
	conn, err := dialer.dial(nats.Name(self.subject(".store")), nats.CustomInboxPrefix(self.replies()),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			if errors.Is(err, nats.ErrPermissionViolation) {
				log.Warn("the broker denies access to JetStream", "reason", plain(err))
				deny(errNoJetStream)
			}
		}))
	if err != nil {
		return nil, err
	}
	js, err := jetstream.New(conn)
	if broker.JetStreamDomain != "" {
		js, err = jetstream.NewWithDomain(conn, broker.JetStreamDomain)
	}
	if err == nil {
		err = probeJetStream(ctx, js)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return &jobStore{js: js, log: log, alone: broker.embedded != nil, turn: semaphore.NewWeighted(1), known: map[string]*sighting{}}, nil
}

// probeJetStream takes silence for a cluster that is electing a leader, not for absence.
func probeJetStream(ctx context.Context, js jetstream.JetStream) error {
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	_, err := js.AccountInfo(limited)
	if errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return errNoJetStream
	}
	return context.Cause(ctx)
}

// Close disconnects.
func (s *jobStore) Close() { s.js.Conn().Close() }

// jobKey hashes a job's name, which is users' text and so must not shape a subject.
func jobKey(job string) string {
	sum := sha256.Sum256([]byte(job))
	return hex.EncodeToString(sum[:16])
}

func (s *jobStore) open(ctx context.Context) (*buckets, error) {
	if b := s.buckets.Load(); b != nil {
		return b, nil
	}
	b, err := openBuckets(ctx, s.js, s.log)
	if err != nil {
		return nil, fmt.Errorf("opening the buckets in JetStream: %w", err)
	}
	s.buckets.Store(b)
	return b, nil
}

// change rewrites a job's record as edit says, unless edit returns an error.
func (s *jobStore) change(ctx context.Context, job string, edit func(sighting) (record, error)) (record, error) {
	if err := s.turn.Acquire(ctx, 1); err != nil {
		return record{}, err
	}
	defer s.turn.Release(1)
	key := jobKey(job)
	if s.known[key] == nil {
		s.known[key] = &sighting{}
	}
	seen := s.known[key]
	for {
		err := s.tryChange(ctx, key, seen, edit)
		seen.own = err == nil
		switch {
		case errors.Is(err, jetstream.ErrKeyRevisionMismatch), errors.Is(err, jetstream.ErrKeyExists):
			continue
		case err != nil && !errors.Is(err, cluster.ErrHeld):
			s.buckets.Store(nil)
			seen.since = time.Now() // an outage is no evidence against the holder
		}
		return seen.record, err
	}
}

func (s *jobStore) tryChange(ctx context.Context, key string, seen *sighting, edit func(sighting) (record, error)) error {
	b, err := s.open(ctx)
	if err != nil {
		return err
	}
	if !seen.own {
		if err := seen.refresh(ctx, b.jobs, key); err != nil {
			return err
		}
	}
	next, err := edit(*seen)
	if err != nil {
		return err
	}
	value, err := json.Marshal(next)
	if err != nil {
		return err
	}
	var revision uint64
	if seen.revision == 0 {
		revision, err = b.jobs.Create(ctx, key, value)
	} else {
		revision, err = b.jobs.Update(ctx, key, value, seen.revision)
	}
	if err == nil {
		seen.record, seen.revision, seen.since = next, revision, time.Now()
	}
	return err
}

func (seen *sighting) refresh(ctx context.Context, jobs jetstream.KeyValue, key string) error {
	entry, err := jobs.Get(ctx, key)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		*seen = sighting{}
		return nil
	}
	if err != nil {
		return err
	}
	var stored record
	if err := json.Unmarshal(entry.Value(), &stored); err != nil {
		return fmt.Errorf("key %s of the bucket %s is damaged; delete it: %w", key, jobBucket, err)
	}
	sameRealm := stored.Realm == seen.Realm
	switch {
	case sameRealm && entry.Revision() < seen.revision:
		return errors.New("a JetStream replica is behind")
	case sameRealm && entry.Revision() == seen.revision:
		return nil
	}
	since := time.Now()
	// Clocks differ, so the broker's is believed only at first sight and by a wide margin.
	if seen.revision == 0 && since.Sub(entry.Created()) > clockMargin {
		since = entry.Created()
	}
	*seen = sighting{record: stored, revision: entry.Revision(), since: since}
	return nil
}
