package cluster

import (
	"context"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Audit begins the record of one job, and returns the function that saves it, whole, each time
// that it has grown. Only that function may block, and calls to it never overlap.
type Audit func() (save func(Record) error)

// Record is what a worker has done for one coordinator's job so far.
type Record struct {
	Job, Service string
	Coordinator  Address
	Masked       bool
	// Files are those that the job named, and Columns those that it has read of them.
	Files, Columns []string
	// Model is the job's settings, unless its service describes the model better.
	Model []byte
	// Rounds counts the exchanges that the worker has answered in, and Sent its messages' bytes.
	Rounds int
	Sent   int64
	// Failure is the first error that the coordinator was given.
	Failure error
	// Ended says why the job is over, and is empty until then.
	Ended string
}

// auditEntry keeps a job's record. Only operations lock it, so a slow log never holds up the
// machine. Each saves the record before its result can be sent. A nil entry does nothing.
type auditEntry struct {
	use  source.Use
	sent atomic.Int64
	// session is the key of the settings that the record is about. It is the machine's.
	session string

	mu     sync.Mutex
	save   func(Record) error
	record Record
	round  uint64
	// begun says that there is something to record, and unsaved that the log lacks some of it.
	begun, unsaved bool
}

var errNoAudit = usage.Errorf("the site cannot write its audit log (--audit), and so refuses the job; ask the site to mend that")

// auditEntry returns the job's entry, which is nil unless the worker keeps an audit log.
func (w *Worker) auditEntry(job *servedJob) *auditEntry {
	if job.audit == nil && w.cfg.Audit != nil {
		job.audit = &auditEntry{save: w.cfg.Audit(), record: Record{Job: job.id.Name, Service: job.announced.Service, Coordinator: job.leader, Masked: job.announced.Masked}}
	}
	return job.audit
}

// auditSession is auditEntry for a task. Other settings under the same name get a record of their own.
func (w *Worker) auditSession(job *servedJob) *auditEntry {
	if job.audit != nil && job.audit.session != "" && job.audit.session != job.session.key {
		w.closeAudit(job, "it was started anew")
	}
	entry := w.auditEntry(job)
	if entry != nil {
		entry.session = job.session.key
	}
	return entry
}

// closeAudit completes the job's record.
func (w *Worker) closeAudit(job *servedJob, why string) {
	entry := job.audit
	if job.audit = nil; entry == nil {
		return
	}
	w.sessions++ // so that a worker that is stopping waits for it
	w.start(Operation{Kind: WriteAudit}, func(context.Context) func() {
		_ = entry.update(func(r *Record) bool { // the log reports its own faults, and nothing is left to refuse
			r.Ended = why
			return entry.begun
		})
		return func() { w.sessions-- }
	})
}

// meter has the driver count the bytes of each message for its job's record.
func (w *Worker) meter(out Output) Output {
	for i := 0; w.cfg.Audit != nil && i < len(out.Messages); i++ {
		e := &out.Messages[i]
		if at := slices.IndexFunc(w.jobs, func(job *servedJob) bool { return job.audit != nil && job.id == e.Message.Job }); at >= 0 {
			e.sent = &w.jobs[at].audit.sent
		}
	}
	return out
}

// update saves the record if change says that it has news.
func (e *auditEntry) update(change func(*Record) (news bool)) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.unsaved = change(&e.record) || e.unsaved; !e.unsaved {
		return nil
	}
	e.begun, e.record.Sent = true, e.sent.Load()
	if err := e.save(e.record); err != nil {
		e.record.fail(errNoAudit)
		return errNoAudit
	}
	e.unsaved = false
	return nil
}

// listed returns the inventory to send. A job that names none of the worker's files leaves no record.
func (e *auditEntry) listed(files []source.Source, found *inventory) *inventory {
	if e == nil {
		return found
	}
	err := e.update(func(r *Record) bool {
		news := r.addFiles(files)
		return found.Failure != nil && r.fail(found.Failure.err("")) || news
	})
	if err != nil {
		return &inventory{Failure: failureOf(err)}
	}
	return found
}

// watching returns the context for a task.
func (e *auditEntry) watching(ctx context.Context) context.Context {
	if e == nil {
		return ctx
	}
	return source.WithUse(ctx, &e.use)
}

// answered returns the error to send in place of a task's answer, which is the task's own unless
// the record cannot be saved. A task that was cancelled sends nothing.
func (e *auditEntry) answered(ctx context.Context, round uint64, spec []byte, shard Shard, failure error) error {
	if e == nil {
		return failure
	}
	columns, model := e.use.Notes()
	if model == nil {
		model = spec
	}
	err := e.update(func(r *Record) bool {
		news := r.Model == nil || len(columns) > len(r.Columns)
		if r.Files == nil {
			for _, piece := range shard.Pieces {
				r.addFiles([]source.Source{piece.Source})
			}
		}
		if news {
			r.Model, r.Columns = model, columns
		}
		if round > e.round {
			e.round, r.Rounds = round, r.Rounds+1
			news = news || bits.OnesCount(uint(r.Rounds)) == 1 // so a killed worker's counts are within a half
		}
		return failure != nil && ctx.Err() == nil && r.fail(failure) || news
	})
	if err != nil {
		return err
	}
	return failure
}

func (r *Record) addFiles(files []source.Source) (news bool) {
	names := slices.Clone(r.Files)
	for _, file := range files {
		names = append(names, file.Name)
	}
	slices.Sort(names)
	known := len(r.Files)
	r.Files = slices.Compact(names)
	return len(r.Files) > known
}

func (r *Record) fail(err error) (news bool) {
	if news = r.Failure == nil; news {
		r.Failure = err
	}
	return news
}
