package cluster

import (
	"time"

	"github.com/hashicorp/go-hclog"
)

// EventKind says what happened. Its value suits a log line or a metric's label.
type EventKind string

// EventKinds lists the kinds below, so that a metric can count each from zero.
var EventKinds []EventKind

func eventKind(kind EventKind) EventKind {
	EventKinds = append(EventKinds, kind)
	return kind
}

// A coordinator's events, with the fields that each sets beside Time, Job and Round.
var (
	Standby          = eventKind("standing by")
	TookOver         = eventKind("took over")          // Term
	Deposed          = eventKind("deposed")            // it stands by next
	Resumed          = eventKind("resumed")            // Bytes
	WorkerJoined     = eventKind("worker joined")      // Worker, also on coming back; Workers now live
	WorkerLost       = eventKind("worker lost")        // Worker, Detail; Workers now live
	Planned          = eventKind("planned")            // Shards, Workers, Bytes of data
	Waiting          = eventKind("waiting")            // Detail, Duration so far, Limit: each second that workers or data are missing
	Working          = eventKind("working")            // Pending, Done, Shards, Duration: a few times a second in a long round
	Loading          = eventKind("loading")            // Loaded of so many Bytes: a few times a second while workers read
	RoundDone        = eventKind("round done")         // Duration, Times, Sent, Received, Shards
	Retried          = eventKind("request repeated")   // Worker
	SumRepeated      = eventKind("sum repeated")       // from the answers that workers still have
	SumsDirect       = eventKind("replies go direct")  // Detail: why the workers do not add them up
	ShardMoved       = eventKind("shard moved")        // Shard, From, Worker
	ShardFailed      = eventKind("shard failed")       // Shard, Worker, Detail
	Straggler        = eventKind("straggler")          // Shard, From (the slow worker), Worker (also trying)
	DataIgnored      = eventKind("data left out")      // Worker, Detail: it came after the plan was made
	Checkpointed     = eventKind("checkpoint saved")   // Bytes, Duration
	StoreUnavailable = eventKind("checkpoints paused") // Detail
)

// A worker's events.
var (
	JobOpened    = eventKind("job opened")
	JobClosed    = eventKind("job closed")                    // Detail
	TaskDone     = eventKind("task done")                     // Shard, Duration, Received, Sent
	TaskFailed   = eventKind("task failed")                   // Shard, Detail
	StaleIgnored = eventKind("ignored a deposed coordinator") // Term
)

// Refused is the event of either side for a message it cannot read. Detail says why.
var Refused = eventKind("message refused")

// Event is something that a display, a report or a metric may want to know.
// Its strings may come from other machines: treat them as users' text.
type Event struct {
	Kind EventKind
	Time time.Time
	Job  string
	Term uint64
	// Round counts the job's exchanges from 1, those that load the data included.
	Round uint64

	Worker, From    string
	Shard           int // counted from 0
	Shards, Done    int
	Workers         int
	Pending         []string // the workers whose replies are awaited
	Times           []WorkerTime
	Duration, Limit time.Duration
	Bytes, Loaded   int64
	Sent, Received  int64 // bytes of requests and replies that left or reached this machine, without envelopes
	Detail          string
}

// WorkerTime is one worker's part in a round.
type WorkerTime struct {
	Worker string
	Shards int
	// Compute is its longest shard, by its own clock. Elapsed runs from the round's
	// start to its last reply.
	Compute, Elapsed time.Duration
}

func (k EventKind) level() hclog.Level {
	switch k {
	case RoundDone, Working, Loading, TaskDone:
		return hclog.Trace
	case Waiting, Retried, SumRepeated, Checkpointed:
		return hclog.Debug
	case Deposed, WorkerLost, ShardFailed, SumsDirect, DataIgnored, StoreUnavailable, TaskFailed, StaleIgnored, Refused:
		return hclog.Warn
	}
	return hclog.Info
}

// Log writes the event as one line, at a level that suits its kind.
func (e Event) Log(logger hclog.Logger) {
	level := e.Kind.level()
	if e.Kind == Waiting && e.Duration/time.Second%10 == 1 {
		level = hclog.Info // after a second, then every ten
	}
	if level < logger.GetLevel() {
		return
	}
	var fields []any
	add := func(key string, value any, set bool) {
		if set {
			fields = append(fields, key, value)
		}
	}
	aboutShard := e.Kind == ShardMoved || e.Kind == ShardFailed || e.Kind == Straggler || e.Kind == TaskDone || e.Kind == TaskFailed
	add("job", e.Job, e.Job != "")
	add("term", e.Term, e.Term > 0)
	add("round", e.Round, e.Round > 0)
	add("shard", e.Shard+1, aboutShard)
	add("from", e.From, e.From != "")
	add("worker", e.Worker, e.Worker != "")
	add("workers", e.Workers, e.Workers > 0)
	add("shards", e.Shards, e.Shards > 0)
	add("bytes", e.Bytes, e.Bytes > 0)
	add("elapsed", e.Duration.Round(time.Millisecond).String(), e.Duration > 0)
	add("limit", e.Limit.String(), e.Limit > 0)
	add("detail", e.Detail, e.Detail != "")
	logger.Log(level, string(e.Kind), fields...)
}
