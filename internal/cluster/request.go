package cluster

import "slices"

// hearRequest handles a request or a probe. It alone checks their round.
func (w *Worker) hearRequest(job *servedJob, m *Message) {
	r := m.Request
	// An abandoned job is revived by the next announcement, and a site then lists its data again.
	if job.announced.Service == "" || job.site != nil && job.inventory == nil || m.Round < job.round {
		return
	}
	job.round = m.Round
	d := job.layout.deliveryOn(r.Route, w.address)
	if d != nil || len(r.Tasks) > 0 {
		w.useSession(job, r.Session)
	}
	s := job.session
	if s == nil || s.key != r.Session {
		return
	}
	if m.Round > s.round {
		s.beginRound(m.Round)
	}
	switch {
	case m.Kind == KindProbe:
		w.hearProbe(job, r)
	case d == nil && len(r.Tasks) == 0: // it was published for others
	case d != nil && r.Query == nil:
		w.hearRoute(job, d, r.Resend)
	default:
		w.hearTasks(job, r, d)
	}
}

// useSession gives the job a session for the settings and plan that have the given key.
func (w *Worker) useSession(job *servedJob, key string) {
	if job.session == nil || job.session.key != key || job.session.site != job.site {
		w.retire(job, "it was started anew")
		job.session = &session{key: key, site: job.site, memory: w.cfg.Memory.Open(), shards: map[int]Shard{}, tasks: map[int]*task{}}
		w.sessions++
		w.emit(job, Event{Kind: JobOpened})
	}
}

// hearTasks starts the tasks that a request asks for, by name or through its route.
func (w *Worker) hearTasks(job *servedJob, r *request, d *delivery) {
	s := job.session
	for _, o := range r.Tasks {
		if s.wanted = append(s.wanted, o.Index); len(o.Pieces) > 0 {
			s.shards[o.Index] = s.site.shardOf(o.Pieces)
		}
	}
	if d != nil {
		s.wanted = append(s.wanted, d.shards...)
	}
	if q := r.Query; q != nil {
		for _, blob := range q.Blobs {
			if len(q.Common) > len(blob.Data)/8 {
				blob.Data = slices.Clone(blob.Data) // or it would keep its whole message in memory
			}
			s.blobs.add(blob, len(blob.Data))
		}
		s.blobs.use(q.Keys)
		s.query = q
	}
	// A published query and the pieces of new shards may arrive in either order, so neither
	// reports that the other is missing.
	repair := r.Query != nil && len(r.Tasks) > 0
	if lacks := w.admit(job); len(s.wanted) > 0 && (repair || len(lacks) > 0) {
		w.reply(job, &reply{Missing: slices.Clone(s.wanted), Lacks: lacks, Busy: s.unfinished > 0}, false)
	}
	if repair {
		w.sendAnswers(job, s.sentFor(r.Tasks), s.delivery.directPart(), true)
	}
	w.adopt(job, d)
	w.runQueue(job)
}

// hearRoute sends the worker's sum along a new route, or some of its parts again. It computes
// nothing: a second answer might differ from the one that other slices have counted.
func (w *Worker) hearRoute(job *servedJob, d *delivery, resend []int) {
	s := job.session
	if missing := slices.DeleteFunc(slices.Clone(d.shards), func(shard int) bool { return s.tasks[shard] != nil }); len(missing) > 0 {
		w.reply(job, &reply{Missing: missing}, false)
		return
	}
	if s.delivery != nil && s.delivery.Attempt == d.Attempt && s.delivery.parts != nil {
		for _, slice := range resend {
			w.sendPart(job, slice, true)
		}
	}
	w.adopt(job, d)
}

// adopt takes up a later attempt at the sum, and delivers it if the answers are there.
func (w *Worker) adopt(job *servedJob, d *delivery) {
	s := job.session
	if d != nil && (s.delivery == nil || d.Attempt > s.delivery.Attempt) {
		s.delivery = d
	}
	if s.due() {
		w.deliver(job)
	}
}

// hearProbe says which tasks never arrived, and which answers have been sent.
func (w *Worker) hearProbe(job *servedJob, r *request) {
	s := job.session
	note, sent, direct := &reply{Busy: s.unfinished > 0}, s.sentFor(r.Tasks), s.delivery.directPart()
	if r.Repeat {
		w.sendAnswers(job, sent, direct, true)
		return
	}
	for _, o := range r.Tasks {
		if s.tasks[o.Index] == nil {
			note.Missing = append(note.Missing, o.Index)
		}
	}
	_, note.Lacks = s.blobs.get(r.Query.Keys)
	// The probe may have crossed the answers, so they are only named.
	for _, a := range sent {
		note.Sent = append(note.Sent, a.Index)
	}
	if note.Bytes = sizeOf(sent) + sizeOf(s.unsent); direct != nil {
		note.Bytes += direct.size()
	}
	w.reply(job, note, false)
	w.flush(job, nil)
}

// sentFor returns the answers to those of the tasks for which one has been sent.
func (s *session) sentFor(tasks []order) (sent []answer) {
	for _, o := range tasks {
		if t := s.tasks[o.Index]; t != nil && t.sent {
			sent = append(sent, *t.answer)
		}
	}
	return sent
}

// admit queues the wanted tasks that have all they need, and returns the blobs that are lacking.
func (w *Worker) admit(job *servedJob) (lacks []string) {
	s, q := job.session, job.session.query
	if q == nil {
		return nil
	}
	blobs, lacks := s.blobs.get(q.Keys)
	s.wanted = slices.DeleteFunc(s.wanted, func(index int) bool {
		if shard, known := s.shards[index]; s.tasks[index] == nil && known && len(lacks) == 0 {
			w.open(job, blobs[0].Data)
			t := &task{Task: Task{Kind: q.Kind, Index: index, Shard: shard, Context: blobs[1:], Common: q.Common}}
			s.tasks[index], s.queue = t, append(s.queue, t)
			s.unfinished++
		}
		return s.tasks[index] != nil
	})
	return lacks
}
