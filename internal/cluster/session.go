package cluster

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
)

// replySize is how many bytes of answers are worth a reply before the rest are ready.
const replySize = 1 << 20

// session is a worker's state for one job's settings and plan. It outlives a leader.
type session struct {
	key     string
	opened  Session // nil until the first task, or if openErr is set
	openErr error
	memory  *memory.Account
	loaded  atomic.Int64 // bytes of its shards
	shards  map[int]Shard
	blobs   blobCache
	running []*task // of any round
	retired bool    // to be closed once nothing runs

	round      uint64
	tasks      map[int]*task // of this round, by shard; never ranged over
	queue      []*task
	unfinished int
	unsent     []answer
}

type task struct {
	Task
	cancel context.CancelFunc
	answer *answer // nil until it is done
	sent   bool
}

// beginRound drops the last round's answers, and gives up on its tasks.
func (s *session) beginRound(round uint64) {
	for _, t := range s.running {
		t.cancel()
	}
	clear(s.tasks)
	s.round, s.queue, s.unfinished, s.unsent = round, nil, 0, nil
}

// hearRequest handles a request or a probe. It alone checks their round.
func (w *Worker) hearRequest(job *servedJob, m *Message) {
	r := m.Request
	if job.announced.Service == "" {
		return // abandoned; the next announcement revives it
	}
	if job.session == nil || job.session.key != r.Session {
		w.retire(job, "it was started anew")
		job.session = &session{key: r.Session, memory: w.cfg.Memory.Open(), shards: map[int]Shard{}, tasks: map[int]*task{}}
		w.sessions++
		w.emit(job, Event{Kind: JobOpened})
	}
	s := job.session
	if m.Round < s.round {
		return
	}
	if m.Round > s.round {
		s.beginRound(m.Round)
	}
	for _, blob := range r.Blobs {
		s.blobs.add(blob, len(blob.Data))
	}
	s.blobs.use(r.Keys)
	missing, lacks, sent := w.admit(job, r, m.Kind == KindProbe)
	note := &reply{Missing: missing, Lacks: lacks, Busy: s.unfinished > 0}
	if m.Kind == KindProbe && !r.Repeat {
		// The probe may have crossed the answers, so they are only named.
		for _, a := range sent {
			note.Sent = append(note.Sent, a.Index)
		}
		note.Bytes = sizeOf(sent) + sizeOf(s.unsent)
		w.reply(job, note, false)
		w.flush(job)
		return
	}
	if len(missing) > 0 {
		w.reply(job, note, false)
	}
	w.sendAnswers(job, sent, true)
	w.runQueue(job)
}

// admit queues the tasks that are new. It returns those that it cannot for want of
// something, the blobs that are wanting, and the answers that it has sent before.
func (w *Worker) admit(job *servedJob, r *request, probe bool) (missing []int, lacks []string, sent []answer) {
	s := job.session
	blobs, lacks := s.blobs.get(r.Keys)
	for _, o := range r.Tasks {
		if len(o.Pieces) > 0 {
			s.shards[o.Index] = Shard{o.Pieces}
		}
		shard, known := s.shards[o.Index]
		switch t := s.tasks[o.Index]; {
		case t != nil && t.sent:
			sent = append(sent, *t.answer)
		case t != nil:
		case probe || !known || len(lacks) > 0:
			missing = append(missing, o.Index)
		default:
			w.open(job, blobs[0].Data)
			t = &task{Task: Task{Kind: r.Kind, Index: o.Index, Shard: shard, Context: blobs[1:], Common: r.Common, Own: o.Own}}
			s.tasks[o.Index], s.queue = t, append(s.queue, t)
			s.unfinished++
		}
	}
	return missing, lacks, sent
}

func (w *Worker) open(job *servedJob, spec []byte) {
	s, service := job.session, w.cfg.Services[job.announced.Service]
	switch {
	case s.opened != nil || s.openErr != nil:
	case service == nil:
		s.openErr = fmt.Errorf("this worker does not serve %q", job.announced.Service)
	default:
		if opened, err := guard(func() (Session, error) { return service(spec, w.cfg.Catalog) }); err == nil {
			s.opened = opened
		} else {
			s.openErr = err
		}
	}
}

// runQueue starts tasks while cores are free, but none beside an earlier one of its shard.
func (w *Worker) runQueue(job *servedJob) {
	s := job.session
	for i := 0; i < len(s.queue) && len(s.running) < w.cfg.Cores; {
		t := s.queue[i]
		if slices.ContainsFunc(s.running, func(other *task) bool { return other.Index == t.Index }) {
			i++
			continue
		}
		s.queue, s.running = slices.Delete(s.queue, i, i+1), append(s.running, t)
		w.runTask(job, t)
	}
}

func (w *Worker) runTask(job *servedJob, t *task) {
	s, began, catalog := job.session, w.now, w.cfg.Catalog
	opened, openErr, input := s.opened, s.openErr, t.Task
	ctx, cancel := context.WithCancel(memory.WithAccount(source.WithProgress(context.Background(), &s.loaded), s.memory))
	t.cancel = cancel
	w.start(Operation{Kind: AnswerTask, Bytes: t.Shard.Size()}, func(context.Context) func() {
		a, err := answer{Index: input.Index}, openErr
		if err == nil {
			a.Data, err = compute(ctx, opened, input)
		}
		if err != nil {
			a.Failure = failureOf(err)
			a.Failure.Changed = ctx.Err() == nil && !intact(catalog, input.Shard)
		}
		return func() {
			cancel()
			a.Took = max(w.now.Sub(began), time.Nanosecond)
			s.running = slices.DeleteFunc(s.running, func(other *task) bool { return other == t })
			if s.retired {
				w.closeWhenIdle(s)
				return
			}
			if s.tasks[t.Index] == t {
				w.finish(job, t, a, err)
			}
			w.runQueue(job)
		}
	})
}

func compute(ctx context.Context, s Session, t Task) ([]byte, error) {
	data, err := guard(func() ([]byte, error) { return s.Answer(ctx, t) })
	if err != nil {
		return nil, err
	}
	if len(data) > maxPayload {
		return nil, fmt.Errorf("the answer takes %d MiB, and a message holds %d", len(data)>>20, maxPayload>>20)
	}
	return data, nil
}

// intact reports whether a shard's files are still those that were listed.
func intact(catalog source.Catalog, shard Shard) bool {
	for _, piece := range shard.Pieces {
		file, err := guard(func() (source.File, error) { return catalog.Open(piece.Source) })
		if err != nil {
			return false
		}
		_ = file.Close() // nothing was written
	}
	return true
}

// finish takes the answer to a task of the current round.
func (w *Worker) finish(job *servedJob, t *task, a answer, err error) {
	s := job.session
	if err == nil {
		w.emit(job, Event{Kind: TaskDone, Round: s.round, Shard: t.Index, Duration: a.Took,
			Received: int64(len(t.Common) + len(t.Own)), Sent: int64(len(a.Data))})
	} else {
		w.emit(job, Event{Kind: TaskFailed, Round: s.round, Shard: t.Index, Detail: withStack(err)})
	}
	t.Task, t.answer, s.unsent = Task{Index: t.Index}, &a, append(s.unsent, a)
	if s.unfinished--; s.unfinished == 0 || err != nil || sizeOf(s.unsent) >= replySize {
		w.flush(job)
	}
}

// flush sends the answers that have not been sent yet.
func (w *Worker) flush(job *servedJob) {
	s := job.session
	for _, a := range s.unsent {
		if s.tasks[a.Index].sent = true; a.Failure != nil && a.Failure.Changed {
			delete(s.tasks, a.Index) // the data may be put back, and the task asked for again
		}
	}
	w.sendAnswers(job, s.unsent, false)
	s.unsent = nil
}

func (w *Worker) sendAnswers(job *servedJob, answers []answer, repeat bool) {
	if half := len(answers) / 2; half > 0 && sizeOf(answers) > maxPayload {
		w.sendAnswers(job, answers[:half], repeat)
		w.sendAnswers(job, answers[half:], repeat)
	} else if len(answers) > 0 {
		w.reply(job, &reply{Answers: answers}, repeat)
	}
}

func (w *Worker) reply(job *servedJob, r *reply, repeat bool) {
	m := &Message{Kind: KindReply, Job: job.id, Term: job.term, Round: job.session.round, Reply: r}
	w.post(Envelope{To: job.leader, Message: m, Repeat: repeat})
}

func sizeOf(answers []answer) (bytes int) {
	for _, a := range answers {
		bytes += len(a.Data)
	}
	return bytes
}

// retire parts a job from its session, if it has one.
func (w *Worker) retire(job *servedJob, why string) {
	if s := job.session; s != nil {
		job.session, s.retired = nil, true
		s.beginRound(0)
		w.closeWhenIdle(s)
		w.emit(job, Event{Kind: JobClosed, Detail: why})
	}
}

func (w *Worker) closeWhenIdle(s *session) {
	if len(s.running) > 0 {
		return
	}
	opened := s.opened
	s.opened = nil
	w.start(Operation{Kind: CloseSession}, func(context.Context) func() {
		if opened != nil {
			// Nobody is left to tell of a panic here.
			_, _ = guard(func() (struct{}, error) { opened.Close(); return struct{}{}, nil })
		}
		opened = nil // so that its rows are garbage before another job is given their memory
		s.memory.Close()
		return func() { w.sessions-- }
	})
}
