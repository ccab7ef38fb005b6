package sim

import (
	"context"
	"fmt"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/data/source"
)

// The model of computing, beside Config.Speed.
const (
	taskCost         = 50 * time.Microsecond // of any task
	coordinatorSpeed = 1e9                   // bytes of requests and answers a second
	// wait is short, so that some outages outlast it and the job must be resumed.
	wait = 20 * time.Second
)

// host is a machine. It outlasts the processes that run on it.
type host struct {
	name     string
	group    cluster.Address
	catalog  source.Catalog
	site     *mask.Site // nil unless the job is masked
	process  *process   // nil while it is down
	boots    int
	finished bool // a coordinator with its result

	broker                 *broker // nil if brokers are not modelled
	up, down               link
	frozenUntil, slowUntil time.Duration
	slowness               float64
}

// process is one life of a worker or a coordinator.
type process struct {
	*host
	address cluster.Address
	machine cluster.Machine
	sending map[cluster.Address]int // large messages under way

	// A worker's.
	worker   *cluster.Worker
	sessions []*auditedSession
	terms    map[cluster.JobID]uint64 // the highest that it has been told of

	// A coordinator's.
	coordinator *cluster.Coordinator
	job         *coroutine
	interrupted bool
}

func (p *process) alive() bool { return p.process == p }

func (w *world) boot(h *host) {
	if h.process != nil || h.finished {
		return
	}
	h.boots++
	p := &process{host: h, address: cluster.Address(fmt.Sprint(h.name, "_", h.boots)), sending: map[cluster.Address]int{}}
	h.process, w.processes[p.address] = p, p
	w.trace(h.name, "starts")
	if h.group == cluster.Workers {
		p.terms = map[cluster.JobID]uint64{}
		p.worker = cluster.NewWorker(p.address, cluster.WorkerConfig{
			Name: h.name, Cores: w.cfg.Cores, Catalog: h.catalog, Masking: h.site, Services: map[string]cluster.Service{"simulated": w.auditedService(p)},
		})
		p.machine = p.worker
	} else if w.err = w.bootCoordinator(p); w.err != nil {
		return
	}
	w.tick(p)
}

func (w *world) bootCoordinator(p *process) (err error) {
	job := w.problem.Job
	cfg := cluster.JobConfig{
		Service: "simulated", Spec: job.Spec, Patterns: job.Patterns, Shards: job.Shards, WholeFiles: job.WholeFiles,
		Division: job.Division, Workers: w.cfg.Workers, Wait: wait, AlwaysSlice: w.alwaysSlice, Masked: job.Masked,
	}
	if w.forecast != nil {
		cfg.Name = "job"
	}
	if w.forecast == nil || !w.forecast.Optimal {
		cfg.TimeLimit = job.TimeLimit
	}
	if p.coordinator, err = cluster.NewCoordinator(p.address, storeClient{w, p}, cfg); err != nil {
		return err
	}
	p.machine, p.job = p.coordinator, w.startJob(p)
	w.after(0, func() { w.within(p, func() { w.resumeJob(p, cluster.Return{}) }) })
	return nil
}

// kill ends a host's process without a word.
func (w *world) kill(h *host) {
	p := h.process
	if p == nil {
		return
	}
	h.process, h.frozenUntil = nil, 0
	if p.job != nil {
		p.job.stop()
	}
	for _, s := range p.sessions {
		if !s.closed {
			s.Close() // stands for the system, which frees all that a process held
		}
	}
}

// within does something in a process: later if it is frozen, and never if it is dead.
func (w *world) within(p *process, do func()) {
	switch {
	case !p.alive():
	case w.now < p.frozenUntil:
		w.after(p.frozenUntil-w.now, func() { w.within(p, do) })
	default:
		if do(); p.alive() {
			w.carryOut(p, p.machine.Output())
		}
	}
}

func (w *world) tick(p *process) {
	w.within(p, func() {
		p.machine.Tick(w.clock())
		period := cluster.CoordinatorTick
		if p.worker != nil {
			period = cluster.WorkerTick
		}
		w.after(period, func() { w.tick(p) })
	})
}

func (w *world) carryOut(p *process, out cluster.Output) {
	for _, envelope := range out.Messages {
		w.send(p, envelope)
	}
	for _, operation := range out.Operations {
		w.runOperation(p, operation)
	}
	think := time.Duration(0)
	for _, event := range out.Events {
		w.observe(p, event)
		if event.Kind == cluster.RoundDone {
			think = seconds(float64(event.Sent+event.Received) / coordinatorSpeed)
		}
	}
	if r := out.Return; r != nil {
		w.after(think, func() { w.within(p, func() { w.resumeJob(p, *r) }) })
	}
}

// runOperation runs an operation at the end of the time that it takes, so that it sees a
// cancellation that came meanwhile.
func (w *world) runOperation(p *process, operation cluster.Operation) {
	if operation.Kind == cluster.UseStore {
		w.useStore(p, operation)
		return
	}
	took := taskCost
	if operation.Kind == cluster.AnswerTask {
		took = w.taskTime(p.host, operation.Bytes)
	}
	w.after(took, func() { w.within(p, func() { operation.Run(context.Background())(w.clock()) }) })
}

func (w *world) taskTime(h *host, bytes int64) time.Duration {
	took := taskCost + seconds(float64(bytes)/w.cfg.Speed) + w.drag/2 + w.upTo(w.drag/2)
	if w.now < h.slowUntil && !w.healed {
		took = min(seconds(h.slowness*max(took, 20*time.Millisecond).Seconds()), took+h.slowUntil-w.now)
	}
	w.longestTask = max(w.longestTask, took)
	return took
}

func (w *world) observe(p *process, event cluster.Event) {
	w.report.Events[event.Kind]++
	switch event.Kind {
	case cluster.Planned:
		w.report.Shards = event.Shards
	case cluster.RoundDone:
		var longest time.Duration
		for _, t := range event.Times {
			turns := (t.Shards + w.cfg.Cores - 1) / w.cfg.Cores
			longest = max(longest, t.Compute*time.Duration(turns))
		}
		w.report.Computing += longest
	}
	routine := event.Kind == cluster.Working || event.Kind == cluster.TaskDone || event.Kind == cluster.Waiting && event.Duration > time.Second
	if w.cfg.Trace != nil && !routine {
		event.Job = ""
		event.Log(traceLogger{hclog.NewNullLogger(), w, p.name})
	}
}

// traceLogger writes the lines that an event would have in a log to the trace.
type traceLogger struct {
	hclog.Logger
	world *world
	who   string
}

func (traceLogger) GetLevel() hclog.Level { return hclog.Trace }

func (l traceLogger) Log(_ hclog.Level, line string, fields ...any) {
	for i := 0; i < len(fields); i += 2 {
		if text, ok := fields[i+1].(string); ok && fields[i] == "detail" {
			fields[i+1] = fmt.Sprintf("%q", text)
		}
		line += fmt.Sprintf(" %s=%v", fields[i], fields[i+1])
	}
	l.world.trace(l.who, "%s", line)
}

func seconds(s float64) time.Duration { return time.Duration(s * float64(time.Second)) }
