package cluster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

// This file has what the tests need to run the real loops in one process: a network, a
// store, a catalog, a service and a job. Most run in a synctest bubble, where time is free.

// hub is a network. It passes on whatever its filter lets through.
type hub struct {
	mu        sync.Mutex
	endpoints []*endpoint
	filter    func(from, to Address, m *Message) bool
}

type endpoint struct {
	hub            *hub
	address, group Address
	inbox          chan []byte
	cut            bool
	isolated       bool
	sendingUntil   time.Time
}

func (h *hub) join(group Address) *endpoint {
	h.mu.Lock()
	defer h.mu.Unlock()
	e := &endpoint{hub: h, address: Address(fmt.Sprint("n", len(h.endpoints))), group: group, inbox: make(chan []byte, 1024)}
	h.endpoints = append(h.endpoints, e)
	return e
}

func (h *hub) setFilter(filter func(from, to Address, m *Message) bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.filter = filter
}

func (e *endpoint) setCut(cut bool) {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	e.cut = cut
}

func (e *endpoint) Address() Address     { return e.address }
func (e *endpoint) Inbox() <-chan []byte { return e.inbox }

func (e *endpoint) Sending(Address) bool {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	return time.Now().Before(e.sendingUntil)
}

func (e *endpoint) Isolated() bool {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	return e.isolated
}

func (e *endpoint) Send(to Address, data []byte) {
	e.hub.mu.Lock()
	defer e.hub.mu.Unlock()
	for _, other := range e.hub.endpoints {
		if e.cut || other.cut || other.address != to && other.group != to {
			continue
		}
		if e.hub.filter != nil {
			if m, err := Decode(data); err == nil && !e.hub.filter(e.address, other.address, m) {
				continue
			}
		}
		select {
		case other.inbox <- data:
		default:
		}
	}
}

// memoryStore serves one job. An endpoint that is cut off cannot reach it.
type memoryStore struct {
	mu         sync.Mutex
	hub        *hub
	lease      Lease
	renewed    time.Time
	checkpoint []byte
	saves      int

	loadErr, saveErr error
}

func (s *memoryStore) use(holder Address, f func() error) error {
	s.hub.mu.Lock()
	cut := slices.ContainsFunc(s.hub.endpoints, func(e *endpoint) bool { return e.address == holder && e.cut })
	s.hub.mu.Unlock()
	if cut {
		return errors.New("no route to the store")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return f()
}

func (s *memoryStore) fenced(lease Lease, f func()) error {
	return s.use(lease.Holder, func() error {
		if lease != s.lease {
			return ErrHeld
		}
		f()
		return nil
	})
}

func (s *memoryStore) Hold(_ context.Context, job string, holder Address) (lease Lease, err error) {
	err = s.use(holder, func() error {
		if time.Since(s.renewed) > LeaseTime {
			s.lease = Lease{Job: job, Holder: holder, Term: s.lease.Term + 1}
		} else if s.lease.Holder != holder {
			return ErrHeld
		}
		lease, s.renewed = s.lease, time.Now()
		return nil
	})
	return lease, err
}

func (s *memoryStore) Release(_ context.Context, lease Lease) error {
	return s.fenced(lease, func() { s.renewed = time.Time{} })
}

func (s *memoryStore) Load(_ context.Context, lease Lease) (data []byte, err error) {
	err = s.fenced(lease, func() { data = s.checkpoint })
	return data, cmp.Or(s.loadErr, err)
}

func (s *memoryStore) Save(_ context.Context, lease Lease, data []byte) error {
	if s.saveErr != nil {
		return s.saveErr
	}
	return s.fenced(lease, func() { s.checkpoint, s.saves = data, s.saves+1 })
}

func (s *memoryStore) Delete(_ context.Context, lease Lease) error {
	return s.fenced(lease, func() { s.checkpoint = nil })
}

// files is a catalog of sources of 1 MiB, by name and digest.
type files struct {
	mu      sync.Mutex
	digests map[string]string
}

func holdingFiles(names ...string) *files {
	f := &files{digests: map[string]string{}}
	for _, name := range names {
		f.set(name, "original")
	}
	return f
}

func (f *files) set(name, digest string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.digests[name] = digest
}

func (f *files) List(pattern string) (sources []source.Source, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for name, digest := range f.digests {
		if ok, err := path.Match(pattern, name); err != nil {
			return nil, err
		} else if ok {
			sources = append(sources, source.Source{Name: name, Digest: digest, Size: 1 << 20})
		}
	}
	return sources, nil
}

type emptyFile struct{ bytes.Reader }

func (*emptyFile) Close() error { return nil }

func (f *files) Open(s source.Source) (source.File, error) {
	if now, _ := f.List(s.Name); !slices.Contains(now, s) {
		return nil, fmt.Errorf("%s has changed", s.Name)
	}
	return &emptyFile{}, nil
}

// testWorker serves "echo", which answers with its task after calling work.
type testWorker struct {
	*endpoint
	files *files
	stop  context.CancelFunc

	mu              sync.Mutex
	work            func(context.Context, Task) error
	answers, opened int
}

func (w *testWorker) setWork(work func(context.Context, Task) error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.work = work
}

func (w *testWorker) counts() (answers, opened int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.answers, w.opened
}

func (w *testWorker) open([]byte, source.Catalog) (Session, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.opened++
	return w, nil
}

func (w *testWorker) Close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.opened--
}

func (w *testWorker) Answer(ctx context.Context, t Task) (Answer, error) {
	w.mu.Lock()
	work := w.work
	w.answers++
	w.mu.Unlock()
	if _, err := w.files.Open(t.Shard.Pieces[0].Source); err != nil {
		return nil, err
	}
	if t.Kind == adding.Kind {
		return summandsFor(t), work(ctx, t)
	}
	return Encoded{Data: echo(t)}, work(ctx, t)
}

func echo(t Task) []byte {
	return fmt.Appendf(nil, "%d %s %s", t.Index, t.Context[0].Data, t.Common)
}

func taking(d time.Duration) func(context.Context, Task) error {
	return func(ctx context.Context, _ Task) error {
		select {
		case <-time.After(d):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// rig is a cluster under test.
type rig struct {
	t       testing.TB
	hub     hub
	store   *memoryStore
	running sync.WaitGroup
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t}
	r.store = &memoryStore{hub: &r.hub}
	t.Cleanup(r.running.Wait)
	return r
}

// worker starts one whose answers take 100 ms.
func (r *rig) worker(name string, names ...string) *testWorker {
	return r.workerWith(name, holdingFiles(names...), 1)
}

func (r *rig) workerWith(name string, catalog *files, cores int) *testWorker {
	ctx, stop := context.WithCancel(r.t.Context())
	w := &testWorker{endpoint: r.hub.join(Workers), files: catalog, stop: stop, work: taking(100 * time.Millisecond)}
	r.running.Go(func() {
		if err := Serve(ctx, w, WorkerConfig{Name: name, Cores: cores, Catalog: catalog, Services: map[string]Service{"echo": w.open}}); err != nil {
			r.t.Error(err)
		}
	})
	return w
}

// testJob is a coordinator that runs some rounds of "echo" and checks every answer.
type testJob struct {
	*endpoint
	interrupt context.CancelFunc
	done      chan struct{}

	// These may be read once done is closed.
	err    error
	took   time.Duration
	events []Event
	plan   []Shard
	from   int // the round that the job last started from
}

func (r *rig) job(rounds int, cfg JobConfig) *testJob {
	return r.start(cfg, func(j *testJob, c Cluster) error { return j.run(c, rounds) })
}

func (r *rig) start(cfg JobConfig, run func(*testJob, Cluster) error) *testJob {
	ctx, interrupt := context.WithCancel(r.t.Context())
	j := &testJob{endpoint: r.hub.join(Coordinators), interrupt: interrupt, done: make(chan struct{})}
	cfg.Observe = func(e Event) { j.events = append(j.events, e) }
	if cfg.Service == "" {
		cfg.Service = "echo"
	}
	if cfg.Patterns == nil {
		cfg.Patterns = []string{"*"}
	}
	var store Store
	if r.store != nil {
		store = r.store
	}
	r.running.Go(func() {
		defer close(j.done)
		began := time.Now()
		j.err = Coordinate(ctx, j, store, cfg, func(c Cluster) error { return run(j, c) })
		j.took = time.Since(began)
	})
	return j
}

func (j *testJob) run(c Cluster, rounds int) error {
	j.plan = c.Shards()
	j.from, _ = strconv.Atoi(string(c.Restored()))
	round := j.from
	c.Checkpoint(func() ([]byte, error) { return []byte(strconv.Itoa(round)), nil })
	for ; round < rounds; round++ {
		e := Exchange{Context: []Blob{NewBlob(fmt.Append(nil, "epoch", round/10))}, Common: fmt.Append(nil, round)}
		answers, err := c.Exchange(e)
		if err != nil {
			return err
		}
		for i := range j.plan {
			if want := echo(Task{Index: i, Context: e.Context, Common: e.Common}); !bytes.Equal(answers[i], want) {
				return fmt.Errorf("got the answer %q, want %q", answers[i], want)
			}
		}
	}
	return nil
}

func (j *testJob) wait() *testJob {
	<-j.done
	return j
}

func (j *testJob) all(kind EventKind) []Event {
	return slices.DeleteFunc(slices.Clone(j.wait().events), func(e Event) bool { return e.Kind != kind })
}
