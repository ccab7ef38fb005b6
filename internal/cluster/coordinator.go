package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/usage"
)

// phase is where a coordinator stands. Its value is the State in a JobStatus.
type phase string

const (
	standingBy  phase = "standby"
	restoring   phase = "restoring"
	discovering phase = "discovering"
	running     phase = "running"
	closing     phase = "closing"
	closed      phase = "closed"
)

// Coordinator is the state machine that leads one job.
type Coordinator struct {
	outbox
	cfg      JobConfig
	store    Store // nil if the job has no name
	spec     Blob
	settings string   // the hash of all that must match for a checkpoint to be resumed
	accepted []string // that hash, and those that earlier releases gave the same job

	waiting     callKind // the call that the job is blocked in
	interrupted bool
	deadline    time.Time // of the time limit, once it runs
	tenure
}

// tenure is the state that a coordinator loses when it is deposed.
type tenure struct {
	phase phase
	job   JobID
	term  uint64 // zero while standing by
	leadership
	saving checkpointer
	roster
	seating
	search discovery

	plan       []Shard
	session    string      // the hash of settings and plan
	placements []placement // one for each shard
	layout     memberLayout
	// directUntil is when the workers may next be asked to add up among themselves.
	directUntil time.Duration
	round       uint64
	exchange    *exchange     // the round under way, or nil
	lastRound   time.Duration // how long the one before it took
	hasResult   bool          // the job has come far enough to be stopped by its time limit
	lacking     string        // what the job is waiting for

	halted error // why no more rounds are run
	told   bool  // the job has been given halted
	ending error // what the job returned
}

// NewCoordinator returns the machine for a job, at the given address. Store may be nil.
func NewCoordinator(address Address, store Store, cfg JobConfig) (*Coordinator, error) {
	switch {
	case cfg.Shards < 0 || cfg.Shards > MaxShards:
		return nil, usage.Errorf("%d shards cannot be made: give --shards between 1 and %d", cfg.Shards, MaxShards)
	case cfg.Workers < 0 || cfg.Wait < 0 || cfg.TimeLimit < 0:
		return nil, usage.Errorf("--workers, --wait and --time-limit cannot be negative")
	case cfg.Masked && (cfg.Local || cfg.Workers > 0 && cfg.Workers < mask.FewestSites):
		return nil, usage.Errorf("--masked needs three or more sites, each with a worker of its own: reach them with --nats or --listen")
	case len(cfg.Patterns) == 0:
		return nil, usage.Errorf("the job has no data: name a file, a folder or a pattern")
	}
	cfg.Wait = cmp.Or(cfg.Wait, DefaultWait)
	c := &Coordinator{outbox: outbox{address: address}, cfg: cfg, spec: NewBlob(cfg.Spec)}
	if len(cfg.Identities) == 0 {
		cfg.Identities = [][]byte{cfg.Spec}
	}
	service := cfg.Service
	if cfg.Masked {
		service = "masked " + service
	}
	for _, identity := range cfg.Identities {
		c.accepted = append(c.accepted, fingerprint(append([]string{service, NewBlob(identity).Key}, cfg.Patterns...)))
	}
	c.settings = c.accepted[0]
	if cfg.Name != "" {
		c.store = store
	}
	c.endTenure()
	return c, nil
}

// endTenure leaves the coordinator idle until the job asks to begin.
func (c *Coordinator) endTenure() {
	c.tenure = tenure{phase: closed, roster: newRoster()}
	c.job = JobID{Name: cmp.Or(c.cfg.Name, string(c.address))}
}

// Call takes the job's next call. Only one is outstanding at a time.
func (c *Coordinator) Call(now time.Time, call Call) {
	c.now, c.waiting = now, call.kind
	switch call.kind {
	case callBegin:
		c.seekLead()
	case callExchange:
		c.saving.wanted = call.resumable && c.store != nil && !c.told
		c.beginExchange(call)
	case callCaptured:
		c.waiting = callExchange
		c.captured(call.state, call.err)
	case callFinish:
		c.phase, c.ending = closing, call.err
	}
}

// Interrupt stops the job, saving its state.
func (c *Coordinator) Interrupt(now time.Time) {
	c.now, c.interrupted = now, true
	c.halt(ErrInterrupted)
}

// Receive implements Machine. It alone checks a message's job, term and round.
func (c *Coordinator) Receive(now time.Time, m *Message) {
	c.now = now
	switch {
	case m.Kind == KindQuery:
		c.send(m.From, &Message{Kind: KindStatus, Status: &Status{Jobs: []JobStatus{c.status()}}})
	case m.Kind == KindStandby || m.Kind == KindLeading:
		if c.store != nil && m.Job.Name == c.job.Name && m.From != c.address {
			c.hearPeer(m)
		}
	case !c.commanding():
	case m.Kind == KindHello:
		c.announceTo(m.From)
	case m.Kind == KindLeave:
		c.hearLeave(m.From)
	case m.Job != c.job || m.Term != c.term:
	case m.Kind == KindHeartbeat:
		c.hearHeartbeat(m.From, m.Heartbeat)
	case m.Kind == KindReply && m.Round == c.round && c.exchange != nil:
		c.hearReply(m.From, m.Reply)
	}
}

// Tick implements Machine.
func (c *Coordinator) Tick(now time.Time) {
	c.now, c.awake = now, c.awake+CoordinatorTick
	c.tickLease()
	if !c.deadline.IsZero() && now.After(c.deadline.Add(limitGrace)) {
		c.halt(ErrTimeLimit)
	}
	c.checkTimeLimit()
	if !c.commanding() {
		return
	}
	if c.every(beatEvery) {
		c.announce()
	}
	c.loseSilentWorkers()
	if c.phase == discovering {
		c.tickDiscovery()
	} else if c.exchange != nil {
		c.tickExchange()
	}
}

// every is true on one tick in each period.
func (c *Coordinator) every(period time.Duration) bool { return (c.awake-CoordinatorTick)%period == 0 }

// Output implements Machine.
func (c *Coordinator) Output() Output {
	if c.phase == closing {
		c.close()
	}
	if c.out.Return = c.response(); c.out.Return != nil {
		c.waiting = noCall
	}
	return c.take()
}

// response returns the end of the call that the job waits in, if that has come.
func (c *Coordinator) response() *Return {
	switch {
	case c.waiting == noCall:
	case c.waiting == callAttendance:
		return &Return{attendance: c.attendance()}
	case c.waiting == callFinish:
		if c.phase == closed {
			again := c.told && errors.Is(c.halted, errDeposed)
			c.endTenure()
			return &Return{again: again}
		}
	case c.waiting == callExchange && c.exchange != nil && c.exchange.finished:
		return c.endExchange()
	case c.waiting == callExchange && c.captureDue():
		c.saving.wanted, c.saving.began = false, c.now
		return &Return{capture: true}
	case c.halted != nil:
		c.told = true
		return &Return{err: c.halted}
	case c.waiting == callBegin && c.phase == running:
		restored := c.saving.restored
		c.saving.restored = nil
		return &Return{plan: c.plan, restored: restored}
	}
	return nil
}

// commanding reports whether the coordinator is in touch with workers.
func (c *Coordinator) commanding() bool {
	return (c.phase == discovering || c.phase == running) && c.halted == nil
}

func (c *Coordinator) checkTimeLimit() {
	if c.hasResult && !c.deadline.IsZero() && !c.now.Before(c.deadline) {
		c.halt(ErrTimeLimit)
	}
}

// halt ends the rounds, unless the reason is nil. The first is the one that the job is given.
func (c *Coordinator) halt(reason error) {
	if c.halted == nil && reason != nil {
		c.halted, c.exchange = reason, nil
	}
}

// fail halts for something that the operator can mend, and says how to go on afterwards.
func (c *Coordinator) fail(problem string) {
	next := "A job with a name (--job) and a store for checkpoints could have resumed"
	if c.store != nil {
		next = fmt.Sprintf("The same command resumes job %q", c.job.Name)
	}
	if c.plan == nil {
		c.halt(errors.New(problem))
	} else {
		c.halt(fmt.Errorf("%s. %s", problem, next))
	}
}

func (c *Coordinator) send(to Address, m *Message) { c.post(Envelope{To: to, Message: c.stamp(m)}) }

func (c *Coordinator) stamp(m *Message) *Message {
	m.Job, m.Term, m.Round = c.job, c.term, c.round
	return m
}

func (c *Coordinator) emit(e Event) {
	e.Job, e.Term, e.Round = c.job.Name, c.term, c.round
	c.record(e)
}

// await notes what is lacking and for how long, and reports whether to give up.
// A limit of zero never does.
func (c *Coordinator) await(what string, sofar, limit time.Duration) bool {
	c.lacking = what
	if sofar > 0 && sofar%time.Second == 0 {
		c.emit(Event{Kind: Waiting, Detail: what, Duration: sofar, Limit: limit})
	}
	return limit > 0 && sofar >= limit
}

func (c *Coordinator) status() JobStatus {
	s := JobStatus{
		Name: c.job.Name, Coordinator: c.address, Service: c.cfg.Service,
		State: string(c.phase), Term: c.term, Round: c.round, Waiting: c.lacking,
	}
	for i, p := range c.placements {
		shard := ShardStatus{Data: c.plan[i].String(), Bytes: p.size, Replicas: len(c.holders(i))}
		if p.owner != nil && p.owner.live {
			shard.Worker = p.owner.name
		}
		s.Shards = append(s.Shards, shard)
	}
	return s
}
