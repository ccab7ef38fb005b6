package transport

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

var errReplicaBehind = errors.New("a JetStream replica is behind")

// errNoJetStream means that the broker has no JetStream, or denies it to this user.
var errNoJetStream = errors.New("JetStream is not available")

// jobStore is a [cluster.Store] on JetStream. Each job has one record in a key-value bucket,
// with its lease and the name of its checkpoint in a second bucket. The record changes
// only by compare-and-set, which is what fences a deposed leader out.
type jobStore struct {
	// Leases and checkpoints have a connection each, so that no renewal waits behind data.
	js, bulk jetstream.JetStream
	log      hclog.Logger
	// alone says that no other coordinator has this store, so no lease is worth waiting for.
	alone bool
	// jobs is nil until the buckets are opened, and again after any trouble: they may be gone.
	jobs atomic.Pointer[jetstream.KeyValue]

	// turn guards known, and keeps this process's changes from conflicting with each other.
	turn  *semaphore.Weighted
	known map[string]*sighting
}

// record is a job's entry in the bucket.
type record struct {
	Realm  string          `json:"realm"`
	Term   uint64          `json:"term"`
	Holder cluster.Address `json:"holder,omitempty"`
	// Checkpoint names an upload of so many bytes.
	Checkpoint string `json:"checkpoint,omitempty"`
	Bytes      int    `json:"bytes,omitempty"`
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

// openStore connects to the JetStream of a domain, or else to the broker's own.
func openStore(ctx context.Context, d dialer, domain string, log hclog.Logger) (*jobStore, error) {
	ctx, deny := context.WithCancelCause(ctx)
	defer deny(nil)
	dial := func(name string, extra ...nats.Option) (jetstream.JetStream, error) {
		self := newMailbox(coordinators)
		conn, err := d.dial(append(extra, nats.Name(self.subject(name)), nats.CustomInboxPrefix(self.replies()),
			nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
				if errors.Is(err, nats.ErrPermissionViolation) {
					deny(errNoJetStream)
				}
				log.Warn("trouble with JetStream", "reason", plain(err))
			}))...)
		if err != nil {
			return nil, err
		}
		if domain == "" {
			return jetstream.New(conn)
		}
		return jetstream.NewWithDomain(conn, domain)
	}
	if strings.ContainsAny(domain, ".*> \t\r\n") {
		return nil, usage.Errorf("--jetstream-domain %q is not a domain's name, which has no dots, wildcards or spaces", domain)
	}
	js, err := dial(".leases")
	if err != nil {
		return nil, err
	}
	s := &jobStore{js: js, log: log, alone: d.embedded, turn: semaphore.NewWeighted(1), known: map[string]*sighting{}}
	if err = probeJetStream(ctx, js); err == nil {
		s.bulk, err = dial(".checkpoints", d.forBulk()...)
	}
	if err != nil {
		js.Conn().Close()
		return nil, err
	}
	return s, nil
}

// probeJetStream takes silence from a node with JetStream for an election. Any other node
// is silent, and does not say "no responders", if somebody subscribes to all subjects.
func probeJetStream(ctx context.Context, js jetstream.JetStream) error {
	limited, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	_, err := js.AccountInfo(limited)
	absent := errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)
	onNode, _ := js.Conn().ConnectedServerJetStream()
	switch domain := js.Options().Domain; {
	case domain != "" && (absent || errors.Is(context.Cause(ctx), errNoJetStream)):
		return usage.Errorf("no JetStream answers this user in the domain %q; check --jetstream-domain, the user's permissions, and that the leaf node is connected", domain)
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case absent, domain == "" && !onNode && js.Conn().IsConnected() && errors.Is(err, context.DeadlineExceeded):
		return errNoJetStream
	}
	return nil
}

// Close disconnects.
func (s *jobStore) Close() {
	s.js.Conn().Close()
	s.bulk.Conn().Close()
}

// jobKey hashes a job's name, which is users' text and so must not shape a subject.
func jobKey(job string) string {
	sum := sha256.Sum256([]byte(job))
	return hex.EncodeToString(sum[:16])
}

// open returns the bucket of jobs, having made sure of both.
func (s *jobStore) open(ctx context.Context) (jetstream.KeyValue, error) {
	if jobs := s.jobs.Load(); jobs != nil {
		return *jobs, nil
	}
	jobs, err := openBuckets(ctx, s.js, s.log)
	if err != nil {
		return nil, fmt.Errorf("opening the buckets in JetStream: %w", err)
	}
	s.jobs.Store(&jobs)
	return jobs, nil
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
			s.jobs.Store(nil)
			seen.since = time.Now() // an outage is no evidence against the holder
		}
		return seen.record, err
	}
}

func (s *jobStore) tryChange(ctx context.Context, key string, seen *sighting, edit func(sighting) (record, error)) error {
	jobs, err := s.open(ctx)
	if err != nil {
		return err
	}
	if !seen.own {
		if err := seen.refresh(ctx, jobs, key); err != nil {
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
		revision, err = jobs.Create(ctx, key, value)
	} else {
		revision, err = jobs.Update(ctx, key, value, seen.revision)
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
		return errReplicaBehind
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
