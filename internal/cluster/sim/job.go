package sim

import (
	"errors"
	"iter"
	"runtime/debug"
	"time"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

// coroutine runs a job's sequential code in turns with the world. It is a cluster.Port.
type coroutine struct {
	world  *world
	yield  func(cluster.Call) bool
	next   func() (cluster.Call, bool)
	stop   func()
	reply  cluster.Return
	result Result
	err    error
}

// errKilled unwinds the job of a process that has crashed.
var errKilled = errors.New("killed")

func (c *coroutine) Now() time.Time { return c.world.clock() }

func (c *coroutine) Call(call cluster.Call) cluster.Return {
	if !c.yield(call) {
		panic(errKilled)
	}
	return c.reply
}

func (w *world) startJob(p *process) *coroutine {
	c := &coroutine{world: w}
	c.next, c.stop = iter.Pull(func(yield func(cluster.Call) bool) {
		defer func() {
			if cause := recover(); cause != nil && p.alive() {
				w.violate("the job panicked: %v\n%s", cause, debug.Stack())
			}
		}()
		c.yield = yield
		c.err = cluster.Drive(c, func(live cluster.Cluster) (err error) {
			c.result, err = w.runAudited(live)
			return err
		})
	})
	return c
}

// resumeJob lets a job run on to its next call, or to its end.
func (w *world) resumeJob(p *process, reply cluster.Return) {
	p.job.reply = reply
	if call, more := p.job.next(); more {
		p.coordinator.Call(w.clock(), call)
		return
	}
	w.kill(p.host)
	w.judge(p, p.job.result, p.job.err)
}

// judge takes a coordinator's exit. While there are faults it may fail, and then its
// command is repeated; it may never give a wrong result.
func (w *world) judge(p *process, result Result, err error) {
	switch {
	case err != nil && w.forecast == nil:
		w.err = err
	case errors.Is(err, cluster.ErrTimeLimit):
		p.finished = true // as it did without faults, only sooner in the job
	case p.interrupted:
		w.restartLater(p.host)
	case err != nil && (usage.Is(err) || w.healed && w.now >= w.calmAt):
		w.violate("%s failed: %v", p.name, err)
	case err != nil:
		w.trace(p.name, "fails, and will be run again: %q", err)
		w.report.Events[RunAgain]++
		w.restartLater(p.host)
	default:
		w.trace(p.name, "ends at the objective %.10g", result.Objective)
		if p.finished = true; w.report.Elapsed == 0 {
			w.report.Result, w.report.Elapsed = result, w.now
		}
		if w.forecast == nil {
			return
		}
		if wrong := result.differs(w.forecast.Result, w.problem.Tolerance); wrong != "" {
			w.violate("%s %s", p.name, wrong)
		}
	}
}
