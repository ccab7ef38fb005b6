package cluster

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/kedge/kedge/internal/cluster/mask"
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
	jobs     []*servedJob // oldest first
	sessions int          // opened and not yet closed
	stopping bool
	isolated func() bool  // see Network
	masker   *mask.Masker // nil if it cannot mask
	nonces   int          // made so far
}

// servedJob is a job on a worker. Once ended, it is kept only to remember its term.
type servedJob struct {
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
	round     uint64 // the highest that was asked for in this term
	site      *site  // nil unless the job is masked
	session   *session
	layout    knownLayout
	reduction reduction
	audit     *auditEntry
}

// NewWorker returns the machine for a worker at the given address.
func NewWorker(address Address, cfg WorkerConfig) *Worker {
	cfg.Name, cfg.Cores = cmp.Or(cfg.Name, string(address)), min(max(cfg.Cores, 1), maxCores)
	w := &Worker{outbox: outbox{address: address}, cfg: cfg, isolated: func() bool { return false }}
	if cfg.Masking != nil {
		w.masker, _ = mask.NewMasker(*cfg.Masking) // without one, it refuses masked jobs
	}
	return w
}

// Receive implements Machine. It alone checks a message's job and term.
func (w *Worker) Receive(now time.Time, m *Message) {
	w.now = now
	if m.Kind == KindQuery {
		w.post(Envelope{To: m.From, Message: &Message{Kind: KindStatus, Status: &Status{Workers: []WorkerStatus{w.status()}}}})
		return
	}
	job := w.find(m)
	switch {
	case job == nil || w.stopping:
		return
	case m.Kind == KindPart:
		if m.Term == job.term && job.announced.Service != "" {
			w.reduce(job, m)
		}
		return
	case m.Term < job.term:
		if job.ignored != m.Term && m.From != job.leader {
			job.ignored = m.Term
			w.emit(job, Event{Kind: StaleIgnored})
		}
		return
	case m.Term > job.term && (m.Kind == KindAnnounce || m.Kind == KindEnd):
		w.follow(job, m)
	case m.Term > job.term || job.ended:
		return
	}
	job.heard = w.awake
	switch m.Kind {
	case KindAnnounce:
		w.hearAnnouncement(job, m.Announce)
	case KindAskInventory:
		w.post(Envelope{To: job.leader, Message: w.heartbeat(job, true), Repeat: true})
	case KindRequest, KindProbe:
		w.hearRequest(job, m)
	case KindProbeSlice, KindRepeatSlice:
		w.reduce(job, m)
	case KindEnd:
		job.ended = true
		w.free(job, "it ended")
	}
}

// find returns the job that a message is about, and makes room for one that it introduces.
func (w *Worker) find(m *Message) *servedJob {
	for _, job := range slices.Backward(w.jobs) {
		if job.id == m.Job {
			return job
		}
	}
	if m.Kind != KindAnnounce && m.Kind != KindEnd {
		return nil
	}
	if len(w.jobs) == mostJobs {
		i := slices.IndexFunc(w.jobs, func(job *servedJob) bool { return job.ended })
		if i < 0 {
			return nil
		}
		w.jobs = slices.Delete(w.jobs, i, i+1)
	}
	job := &servedJob{id: m.Job}
	w.jobs = append(w.jobs, job)
	return job
}

// follow switches to the leader of a later term. The session is kept, as that leader
// usually has the same plan.
func (w *Worker) follow(job *servedJob, m *Message) {
	w.closeAudit(job, "another coordinator took over")
	job.term, job.leader, job.ended = m.Term, m.From, false
	job.announced, job.inventory, job.listing = announcement{}, nil, ""
	job.layout, job.reduction, job.round, job.site = knownLayout{}, reduction{}, 0, nil
	if job.session != nil {
		job.session.beginRound(0)
	}
}

// Tick implements Machine.
func (w *Worker) Tick(now time.Time) {
	if w.now, w.awake = now, w.awake+WorkerTick; w.awake == WorkerTick {
		w.post(Envelope{To: Coordinators, Message: &Message{Kind: KindHello}})
	}
	w.jobs = slices.DeleteFunc(w.jobs, func(job *servedJob) bool {
		if w.awake-job.heard > abandonAfter {
			w.free(job, "its coordinator fell silent")
		}
		return w.awake-job.heard > forgetAfter
	})
}

// Output implements Machine.
func (w *Worker) Output() Output { return w.meter(w.take()) }

// Stop tells the coordinators that the worker is leaving, and frees all jobs.
func (w *Worker) Stop(now time.Time) {
	w.now, w.stopping = now, true
	w.post(Envelope{To: Coordinators, Message: &Message{Kind: KindLeave}})
	for _, job := range w.jobs {
		w.free(job, "the worker is stopping")
	}
}

// Idle reports whether every session has been closed.
func (w *Worker) Idle() bool { return w.sessions == 0 }

func (w *Worker) free(job *servedJob, why string) {
	job.announced, job.inventory, job.listing = announcement{}, nil, ""
	job.reduction, job.site = reduction{}, nil
	w.retire(job, why)
	w.closeAudit(job, why)
}

func (w *Worker) hearAnnouncement(job *servedJob, a *announcement) {
	stale := job.inventory == nil || a.Survey > job.announced.Survey
	if a.Beat >= job.announced.Beat {
		job.announced = *a
	}
	if job.announced.Masked && job.site == nil && w.masker != nil {
		job.site = w.newSite()
	}
	if stale && !job.surveying {
		w.list(job)
	}
	w.post(Envelope{To: job.leader, Message: w.heartbeat(job, false)})
}

func (w *Worker) heartbeat(job *servedJob, withInventory bool) *Message {
	h := &heartbeat{Name: w.cfg.Name, Cores: w.cfg.Cores, Beat: job.announced.Beat, Listing: job.listing, Isolated: w.isolated()}
	if job.session != nil {
		h.AwaitedMemory, h.Loaded = job.session.memory.Awaited(), job.session.loaded.Load()
	}
	if job.site != nil {
		// Bytes would tell the number of rows.
		h.Site, h.AwaitedMemory, h.Loaded = &job.site.siteCard, min(h.AwaitedMemory, 1), 0
	}
	if withInventory {
		h.Inventory = job.inventory
	}
	return &Message{Kind: KindHeartbeat, Job: job.id, Term: job.term, Heartbeat: h}
}

// list takes the inventory of a job's data.
func (w *Worker) list(job *servedJob) {
	job.surveying = true
	term, catalog, patterns, served := job.term, w.cfg.Catalog, job.announced.Patterns, w.cfg.Services[job.announced.Service] != nil
	site, refusal := job.site, w.maskingRefusal(job, job.site != nil)
	undivided, audit := w.cfg.Undivided, w.auditEntry(job)
	w.start(Operation{Kind: ListData}, func(context.Context) func() {
		found := &inventory{NoService: true}
		if served {
			found = takeInventory(catalog, patterns)
		}
		files := slices.Clone(found.Sources)
		var disguised map[source.Source]source.Source
		if refusal != nil && len(found.Sources) > 0 {
			found = &inventory{Failure: failureOf(refusal)}
		} else if site != nil {
			disguised = site.disguise(found)
		}
		found.Undivided = undivided
		found = audit.listed(files, found)
		listing := fingerprint(found)
		return func() {
			if job.surveying = false; job.term == term && job.site == site && !job.ended && !w.stopping && listing != job.listing {
				if job.inventory, job.listing = found, listing; site != nil {
					maps.Copy(site.sources, disguised)
				}
				w.post(Envelope{To: job.leader, Message: w.heartbeat(job, len(found.Sources) <= shortInventory)})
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

func (w *Worker) emit(job *servedJob, e Event) {
	e.Job, e.Term = job.id.Name, job.term
	w.record(e)
}

func (w *Worker) status() WorkerStatus {
	s := WorkerStatus{Name: w.cfg.Name, Address: w.address, Cores: w.cfg.Cores, Services: slices.Sorted(maps.Keys(w.cfg.Services))}
	for _, job := range w.jobs {
		if job.session != nil {
			s.Jobs = append(s.Jobs, WorkerJob{Name: job.id.Name, Shards: len(job.session.shards), Busy: len(job.session.running)})
		}
	}
	return s
}
