package cluster

import (
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
)

const (
	// DefaultWait is how long a job waits for a missing worker unless told otherwise.
	DefaultWait = time.Minute
	// MaxShards is the most shards that can be asked for.
	MaxShards = 10_000
)

// JobConfig describes one job to its coordinator.
type JobConfig struct {
	// Name lets the job be resumed and stood by for. A job without one uses no Store.
	Name string
	// Fresh discards the checkpoint of an earlier run, though not that of a leader which
	// this coordinator stood by for.
	Fresh bool
	// Service names the workers' side of the job, and Spec is handed to it.
	Service string
	Spec    []byte
	// A checkpoint or a standby belongs to the job if it has the same Service and Patterns and
	// one of these Identities, or without any the same Spec. The first is the one that is
	// saved, and the others are those under which earlier releases knew the job.
	Identities [][]byte
	// Patterns name the data in the workers' catalogs. Each must match something.
	Patterns []string
	// Shards is the number of shards, or 0 to choose it from the cores and the data.
	Shards int
	// Division says how sources become that many shards.
	Division Division
	// WholeFiles makes each source one shard, whatever Shards says.
	WholeFiles bool
	// Workers is how many to wait for before planning, or 0 for those that answer promptly.
	Workers int
	// Wait is how long to wait for workers, for a shard that no live worker holds, for
	// memory or for the store, before failing. Zero means DefaultWait.
	Wait time.Duration
	// TimeLimit, if positive, counts from when this coordinator first leads. A job that
	// has no result to show yet is given a few seconds more.
	TimeLimit time.Duration
	// Masked has the workers hide their shares of every sum, and gather only names.
	Masked bool
	// Local says that all workers share the coordinator's process. Moving a slow one's
	// shards would then only load them twice.
	Local bool
	// AlwaysSlice has the workers add up even the shortest replies among themselves, so that
	// a simulation of a small problem tests that too.
	AlwaysSlice bool

	// Logger and Observe may be nil. Calls to Observe never overlap, and hold up the
	// coordinator while they last.
	Logger  hclog.Logger
	Observe func(Event)
}

// WorkerConfig describes one worker.
type WorkerConfig struct {
	// Name is for people, and need not be unique. It defaults to the address.
	Name string
	// Cores is how many shards of a job the worker answers at once, and its weight in
	// planning. It defaults to 1.
	Cores    int
	Catalog  source.Catalog
	Services map[string]Service
	// Memory is what the jobs share. It defaults to what the machine has.
	Memory *memory.Budget
	// Masking is nil unless the worker can take part in masked jobs.
	Masking *mask.Site
	// Undivided asks for all that the worker holds of a job's data to be one shard.
	Undivided bool
	// Audit may be nil. Otherwise nothing about the worker's data is sent that it has not recorded.
	Audit Audit

	// Logger and Observe are as in JobConfig.
	Logger  hclog.Logger
	Observe func(Event)
}

// The protocol's pace. A lost worker costs about lostAfter, and a lost coordinator about
// LeaseTime plus settleTime plus the work since its last checkpoint.
const (
	// CoordinatorTick and WorkerTick are how often the machines must be told the time.
	// A worker only responds, and uses it just to free abandoned jobs.
	CoordinatorTick = 100 * time.Millisecond
	WorkerTick      = time.Second

	beatEvery      = 400 * time.Millisecond // announcements, which workers answer with heartbeats
	settleTime     = time.Second            // without a new worker, before all are taken to be there
	doubtAfter     = 4 * beatEvery          // of silence, before a worker is given no more shards
	lostAfter      = 4 * time.Second        // of silence, before its shards move
	reconnectTime  = 2 * time.Second        // for the other workers to follow the first after an outage
	probeAfter     = 250 * time.Millisecond // without a reply, before asking what became of a request
	probeAtMost    = 2 * time.Second
	stragglerAfter = 2 * time.Second
	surveyEvery    = 2 * time.Second // between fresh listings while data is missing
	renewEvery     = LeaseTime / 8
	storeTimeout   = 3 * time.Second
	limitGrace     = 5 * time.Second // past the time limit, for a job with nothing to show
	abandonAfter   = time.Minute     // of a coordinator's silence, before workers free its job
	forgetAfter    = 10 * time.Minute
)

// slowLink is how many times longer than transferTime the slowest usable link takes.
const slowLink = 40

// usualBandwidth is a cautious guess at a link's bytes a second.
const usualBandwidth = 20e6

// transferTime is a generous guess at how long so many bytes take to arrive.
func transferTime[N int | int64](bytes N) time.Duration {
	return time.Duration(float64(bytes) / usualBandwidth * float64(time.Second))
}
