package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

// stopTimeout is how long a stopping worker waits for tasks that it has cancelled.
const stopTimeout = WorkerTick / 2

var errNetworkClosed = errors.New("the connection to the broker was closed")

// Coordinate runs one job on the workers of a network, and returns what job returned, or
// why it could not begin. Store may be nil. The end of ctx interrupts the job.
//
// A coordinator that is deposed stands by, and calls job again if it takes over again.
// A standby whose leader finishes repeats the last rounds, and so has a result too.
func Coordinate(ctx context.Context, net Network, store Store, cfg JobConfig, job func(Cluster) error) error {
	c, err := NewCoordinator(net.Address(), store, cfg)
	if err != nil {
		return err
	}
	l := newLoop(c, net, cfg.Logger, cfg.Observe)
	l.onClosed = func(time.Time) { c.halt(errNetworkClosed) }
	returned := false
	l.finished = func() bool { return returned }
	var listening sync.WaitGroup
	listening.Go(func() { l.run(CoordinatorTick) })
	defer listening.Wait()
	defer l.step(func(time.Time) { returned = true })
	defer context.AfterFunc(ctx, func() { l.step(c.Interrupt) })()
	return Drive(livePort{l, c}, job)
}

// livePort carries a job's calls to its coordinator.
type livePort struct {
	loop        *loop
	coordinator *Coordinator
}

func (p livePort) Now() time.Time { return time.Now() }

func (p livePort) Call(call Call) Return {
	p.loop.step(func(now time.Time) { p.coordinator.Call(now, call) })
	return <-p.loop.returns
}

// Serve answers the jobs on a network until ctx ends, and then returns nil.
func Serve(ctx context.Context, net Network, cfg WorkerConfig) (err error) {
	w := NewWorker(net.Address(), cfg)
	w.isolated = net.Isolated
	l := newLoop(w, net, cfg.Logger, cfg.Observe)
	var stopped time.Time
	stop := func(now time.Time) {
		if stopped.IsZero() {
			stopped = now
			w.Stop(now)
		}
	}
	l.onClosed = func(now time.Time) {
		if ctx.Err() == nil {
			err = errNetworkClosed
		}
		stop(now)
	}
	l.finished = func() bool { return !stopped.IsZero() && (w.Idle() || time.Since(stopped) > stopTimeout) }
	defer context.AfterFunc(ctx, func() { l.step(stop) })()
	l.run(WorkerTick)
	return err
}

// QueryStatus asks everyone on a network about themselves, and listens for the given time.
func QueryStatus(ctx context.Context, net Network, wait time.Duration) (Status, error) {
	query, err := (&Message{Version: protocolVersion, Kind: KindQuery, From: net.Address()}).Encode()
	if err != nil {
		return Status{}, err
	}
	net.Send(Workers, query)
	net.Send(Coordinators, query)
	status, heard := Status{Workers: []WorkerStatus{}, Jobs: []JobStatus{}}, map[Address]bool{}
	for timeout := time.After(wait); ; {
		select {
		case data, open := <-net.Inbox():
			if !open {
				return status, errNetworkClosed
			}
			if m, err := Decode(data); err == nil && m.Kind == KindStatus && !heard[m.From] {
				heard[m.From] = true
				status.Workers, status.Jobs = append(status.Workers, m.Status.Workers...), append(status.Jobs, m.Status.Jobs...)
			}
		case <-ctx.Done():
			return status, ctx.Err()
		case <-timeout:
			slices.SortFunc(status.Workers, func(a, b WorkerStatus) int {
				return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Address, b.Address))
			})
			slices.SortFunc(status.Jobs, func(a, b JobStatus) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(b.Term, a.Term)) })
			return status, nil
		}
	}
}
