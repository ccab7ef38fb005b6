package cluster

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/data/source"
)

const (
	// mostJobs bounds the jobs that a worker remembers. Ended ones make room for new ones.
	mostJobs = 1024
	// shortInventory is how many sources are sent without being asked for.
	shortInventory = 32
)

// Worker is the state machine that answers for shards, to any number of jobs.
type Worker struct {
	outbox
	cfg      WorkerConfig
	jobs     []*guest // oldest first
	sessions int      // opened and not yet closed
	stopping bool
}

// guest is a job on a worker. Once ended, it is kept only to remember its term.
type guest struct {
	id      JobID
	term    uint64 // the highest announced
	leader  Address
	heard   time.Duration
	ended   bool
	ignored uint64 // the last stale term that was reported

	announced announcement
	inventory *inventory // nil until the data has been listed in this term
	listing   string     // its hash
	surveying bool
	session   *session
}

// NewWorker returns the machine for a worker at the given address.
func NewWorker(address Address, cfg WorkerConfig) *Worker {
	cfg.Name, cfg.Cores = cmp.Or(cfg.Name, string(address)), min(max(cfg.Cores, 1), maxCores)
	return &Worker{outbox: outbox{address: address}, cfg: cfg}
}

// Receive implements Machine. It alone checks a message's job and term.
func (w *Worker) Receive(now time.Time, m *Message) {
	w.now = now
	if m.Kind == KindQuery {
		w.post(Envelope{To: m.From, Message: &Message{Kind: KindStatus, Status: &Status{Workers: []WorkerStatus{w.status()}}}})
		return
	}
	g := w.find(m)
	switch {
	case g == nil || w.stopping:
		return
	case m.Term < g.term:
		if g.ignored != m.Term && m.From != g.leader {
			g.ignored = m.Term
			w.emit(g, Event{Kind: StaleIgnored})
		}
		return
	case m.Term > g.term && (m.Kind == KindAnnounce || m.Kind == KindEnd):
		w.follow(g, m)
	case m.Term > g.term || g.ended:
		return
	}
	g.heard = w.awake
	switch m.Kind {
	case KindAnnounce:
		w.hearAnnouncement(g, m.Announce)
	case KindAskInventory:
		w.post(Envelope{To: g.leader, Message: w.heartbeat(g, true), Repeat: true})
	case KindRequest, KindProbe:
		w.hearRequest(g, m)
	case KindEnd:
		g.ended = true
		w.free(g, "it ended")
	}
}

// find returns the job that a message is about, and makes room for one that it introduces.
func (w *Worker) find(m *Message) *guest {
	for _, g := range slices.Backward(w.jobs) {
		if g.id == m.Job {
			return g
		}
	}
	if m.Kind != KindAnnounce && m.Kind != KindEnd {
		return nil
	}
	if len(w.jobs) == mostJobs {
		i := slices.IndexFunc(w.jobs, func(g *guest) bool { return g.ended })
		if i < 0 {
			return nil
		}
		w.jobs = slices.Delete(w.jobs, i, i+1)
	}
	g := &guest{id: m.Job}
	w.jobs = append(w.jobs, g)
	return g
}

// follow turns to the leader of a later term. The session stays, in case it suits.
func (w *Worker) follow(g *guest, m *Message) {
	g.term, g.leader, g.ended = m.Term, m.From, false
	g.announced, g.inventory, g.listing = announcement{}, nil, ""
	if g.session != nil {
		g.session.beginRound(0)
	}
}

// Tick implements Machine.
func (w *Worker) Tick(now time.Time) {
	if w.now, w.awake = now, w.awake+WorkerTick; w.awake == WorkerTick {
		w.post(Envelope{To: Coordinators, Message: &Message{Kind: KindHello}})
	}
	w.jobs = slices.DeleteFunc(w.jobs, func(g *guest) bool {
		if w.awake-g.heard > abandonAfter {
			w.free(g, "its coordinator fell silent")
		}
		return w.awake-g.heard > forgetAfter
	})
}

// Output implements Machine.
func (w *Worker) Output() Output { return w.take() }

// Stop takes leave of the coordinators, so that they need not wait, and frees all jobs.
func (w *Worker) Stop(now time.Time) {
	w.now, w.stopping = now, true
	w.post(Envelope{To: Coordinators, Message: &Message{Kind: KindLeave}})
	for _, g := range w.jobs {
		w.free(g, "the worker is stopping")
	}
}

// Idle reports whether every session has been closed.
func (w *Worker) Idle() bool { return w.sessions == 0 }

func (w *Worker) free(g *guest, why string) {
	g.announced, g.inventory, g.listing = announcement{}, nil, ""
	w.retire(g, why)
}

func (w *Worker) hearAnnouncement(g *guest, a *announcement) {
	stale := g.inventory == nil || a.Survey > g.announced.Survey
	if a.Beat >= g.announced.Beat {
		g.announced = *a
	}
	if stale && !g.surveying {
		w.list(g)
	}
	w.post(Envelope{To: g.leader, Message: w.heartbeat(g, false)})
}

func (w *Worker) heartbeat(g *guest, withInventory bool) *Message {
	h := &heartbeat{Name: w.cfg.Name, Cores: w.cfg.Cores, Beat: g.announced.Beat, Listing: g.listing}
	if withInventory {
		h.Inventory = g.inventory
	}
	return &Message{Kind: KindHeartbeat, Job: g.id, Term: g.term, Heartbeat: h}
}

// list takes the inventory of a job's data.
func (w *Worker) list(g *guest) {
	g.surveying = true
	term, catalog, patterns, served := g.term, w.cfg.Catalog, g.announced.Patterns, w.cfg.Services[g.announced.Service] != nil
	w.start(Errand{Kind: ListData}, func(context.Context) func() {
		found := &inventory{NoService: true}
		if served {
			found = takeInventory(catalog, patterns)
		}
		listing := fingerprint(found)
		return func() {
			if g.surveying = false; g.term == term && !g.ended && !w.stopping && listing != g.listing {
				g.inventory, g.listing = found, listing
				w.post(Envelope{To: g.leader, Message: w.heartbeat(g, len(found.Sources) <= shortInventory)})
			}
		}
	})
}

func takeInventory(catalog source.Catalog, patterns []string) *inventory {
	found := &inventory{}
	for _, pattern := range patterns {
		sources, err := guard(func() ([]source.Source, error) { return catalog.List(pattern) })
		if err != nil {
			return &inventory{Failure: failureOf(err)}
		}
		if len(sources) > 0 {
			found.Sources, found.Matched = append(found.Sources, sources...), append(found.Matched, pattern)
		}
	}
	slices.SortFunc(found.Sources, compareSources)
	found.Sources = slices.Compact(found.Sources)
	return found
}

func (w *Worker) emit(g *guest, e Event) {
	e.Job, e.Term = g.id.Name, g.term
	w.record(e)
}

func (w *Worker) status() WorkerStatus {
	s := WorkerStatus{Name: w.cfg.Name, Address: w.address, Cores: w.cfg.Cores, Services: slices.Sorted(maps.Keys(w.cfg.Services))}
	for _, g := range w.jobs {
		if g.session != nil {
			s.Jobs = append(s.Jobs, WorkerJob{Name: g.id.Name, Shards: len(g.session.shards), Busy: len(g.session.running)})
		}
	}
	return s
}
