package cluster

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// replySize is how many bytes of answers are worth a reply before the rest are ready.
const replySize = 1 << 20

// session is a worker's state for one job's settings and plan. It outlives a leader.
type session struct {
	key     string
	spec    []byte
	site    *site   // nil unless the job is masked
	opened  Session // nil until the first task, or if openErr is set
	openErr error
	memory  *memory.Account
	loaded  atomic.Int64 // bytes of its shards
	shards  map[int]Shard
	blobs   blobCache
	running []*task // of any round
	retired bool    // to be closed once nothing runs

	round      uint64
	query      *query // nil until it has arrived
	wanted     []int  // shards that are asked for, and cannot be started yet
	delivery   *delivery
	tasks      map[int]*task // of this round, by shard; never ranged over
	queue      []*task
	unfinished int
	unsent     []answer
}

type task struct {
	Task
	cancel   context.CancelFunc
	answer   *answer            // nil until it is done
	summands summation.Summands // in a sum, in place of the answer's Data
	sent     bool
}

// beginRound drops the last round's answers, and gives up on its tasks.
func (s *session) beginRound(round uint64) {
	for _, t := range s.running {
		t.cancel()
	}
	clear(s.tasks)
	s.round, s.queue, s.unfinished, s.unsent = round, nil, 0, nil
	s.query, s.wanted, s.delivery = nil, nil, nil
}

func (w *Worker) open(job *servedJob, spec []byte) {
	s, service := job.session, w.cfg.Services[job.announced.Service]
	s.spec = spec
	switch refusal := w.maskingRefusal(job, s.site != nil); {
	case s.opened != nil || s.openErr != nil:
	case refusal != nil:
		s.openErr = refusal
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
	opened, openErr, input, summed, masked := s.opened, s.openErr, t.Task, s.query.Summed, s.site != nil
	ctx, cancel := context.WithCancel(memory.WithAccount(source.WithProgress(context.Background(), &s.loaded), s.memory))
	t.cancel = cancel
	audit, round, spec := w.auditSession(job), s.round, s.spec
	w.start(Operation{Kind: AnswerTask, Bytes: t.Shard.Size()}, func(context.Context) func() {
		a, err := answer{Index: input.Index}, openErr
		var summands summation.Summands
		if err == nil {
			a.Data, summands, err = compute(audit.watching(ctx), opened, input, summed, masked)
			a.Numbers = summands.Numbers()
		}
		if err = audit.answered(ctx, round, spec, input.Shard, err); err != nil {
			a, summands = answer{Index: input.Index, Failure: failureOf(err)}, nil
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
				t.summands = summands
				w.finish(job, t, a, err)
			}
			w.runQueue(job)
		}
	})
}

// compute returns a shard's answer, in the form that the round calls for.
func compute(ctx context.Context, s Session, t Task, summed, masked bool) ([]byte, summation.Summands, error) {
	answer, err := guard(func() (Answer, error) { return s.Answer(ctx, t) })
	data, isEncoded := answer.(Encoded)
	summands, isSummands := answer.(summation.Summands)
	switch {
	case err != nil:
		return nil, nil, err
	case masked && isEncoded && !data.OnlyNames:
		return nil, nil, usage.Errorf("the request %q needs each site's own answer, and a masked job has only totals: leave out --masked", t.Kind)
	case summed && !isSummands || !summed && !isEncoded:
		return nil, nil, ErrShape
	case data.Bytes() > maxPayload:
		return nil, nil, errTooLarge(data.Bytes())
	}
	return data.Data, summands, nil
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
			Received: int64(len(t.Common)), Sent: int64(len(a.Data) + t.summands.Bytes())})
	} else {
		w.emit(job, Event{Kind: TaskFailed, Round: s.round, Shard: t.Index, Detail: withStack(err)})
	}
	t.Task, t.answer, s.unsent = Task{Index: t.Index}, &a, append(s.unsent, a)
	if s.unfinished--; s.due() {
		w.deliver(job)
	} else if s.unfinished == 0 || err != nil || sizeOf(s.unsent) >= replySize {
		w.flush(job, nil)
	}
}

// flush sends the answers that have not been sent yet, and with them a part, unless it is nil.
func (w *Worker) flush(job *servedJob, direct *part) {
	s := job.session
	for _, a := range s.unsent {
		if s.tasks[a.Index].sent = true; a.Failure != nil && a.Failure.Changed {
			delete(s.tasks, a.Index) // the data may be put back, and the task asked for again
		}
	}
	if len(s.unsent) == 0 && direct != nil {
		w.reply(job, &reply{Part: direct}, false)
	}
	w.sendAnswers(job, s.unsent, direct, false)
	s.unsent = nil
}

func (w *Worker) sendAnswers(job *servedJob, answers []answer, direct *part, repeat bool) {
	if half := len(answers) / 2; half > 0 && sizeOf(answers) > maxPayload {
		w.sendAnswers(job, answers[:half], nil, repeat)
		w.sendAnswers(job, answers[half:], direct, repeat)
	} else if len(answers) > 0 {
		w.reply(job, &reply{Answers: answers, Part: direct}, repeat)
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
