package halpern

import (
	"context"
	"math"
	"slices"
	"time"
)

// divergentGrowth is the factor by which a residual must outgrow the first to be called
// divergent. It exceeds anything that a change of γ alone can cause.
const divergentGrowth = 1e12

// Method is an iteration on one problem, for [Solve] to drive.
type Method interface {
	// Init checks the problem and the steps, allocates, and evaluates the starting point.
	Init(Schedule) error
	// Step takes the epoch's next step and evaluates the new point. It allocates nothing.
	Step(*Epoch) error
	// Restart moves the anchor to the current point.
	Restart() error
	// Residual returns the norm that the method drives to zero, and the same error
	// relative to the size of the problem.
	Residual() (norm, relative float64)
	// Point returns the current estimate of the solution. The next step overwrites it.
	Point() []float64
	// Evaluations counts the calls of the problem's functions since Init began.
	Evaluations() int
}

// Solve runs a method until its point is optimal, a limit is reached, it diverges or ctx
// is done; the result's Status says which. An error means that the problem or the settings
// were refused, or that one of the problem's own functions failed.
func Solve(ctx context.Context, method Method, settings Settings) (Result, error) {
	settings, err := settings.withDefaults()
	if err != nil {
		return Result{}, err
	}
	r := run{method: method, settings: settings, epoch: Epoch{Schedule: settings.Schedule, Longest: settings.LongestEpoch}, began: time.Now()}
	if err := method.Init(settings.Schedule); err != nil {
		return Result{}, err
	}
	r.firstNorm, _ = method.Residual()
	r.result.Point, r.result.Residual = slices.Clone(method.Point()), math.Inf(1)
	err = r.iterate(ctx)
	return r.result, err
}

// run is the state of one call of Solve.
type run struct {
	method    Method
	settings  Settings
	epoch     Epoch
	began     time.Time
	firstNorm float64
	result    Result
}

func (r *run) iterate(ctx context.Context) error {
	for {
		limit := r.limitReached(ctx)
		if limit != Running || r.epoch.Total%r.settings.CheckEvery == 0 {
			norm, status := r.check()
			if status == Running {
				status = limit
			}
			if status != Running {
				r.result.Status = status
				return nil
			}
			if err := r.restartIfExhausted(norm); err != nil {
				return err
			}
		}
		if err := r.method.Step(&r.epoch); err != nil {
			return err
		}
	}
}

func (r *run) limitReached(ctx context.Context) Status {
	switch {
	case ctx.Err() != nil:
		return Interrupted
	case r.epoch.Total >= r.settings.MaxIterations:
		return MaxIterations
	case r.settings.TimeLimit > 0 && time.Since(r.began) >= r.settings.TimeLimit:
		return TimeLimit
	}
	return Running
}

// check judges and records the current point, and keeps it if it is the best so far.
func (r *run) check() (norm float64, verdict Status) {
	norm, residual := r.method.Residual()
	switch {
	case math.IsInf(norm, 0) || math.IsNaN(norm) || r.firstNorm > 0 && norm > divergentGrowth*r.firstNorm:
		residual, verdict = math.Inf(1), Diverged
	case r.settings.Test != nil:
		residual, verdict = r.settings.Test(r.method.Point())
	case residual <= r.settings.Tolerance:
		verdict = Optimal
	}
	best := &r.result
	best.Iterations, best.Evaluations, best.Elapsed = r.epoch.Total, r.method.Evaluations(), time.Since(r.began)
	if residual < best.Residual || verdict != Running && verdict != Diverged {
		best.Residual = residual
		copy(best.Point, r.method.Point())
	}
	if r.settings.Record != nil {
		now := best.Progress
		now.Residual = residual
		r.settings.Record(now)
	}
	return norm, verdict
}

func (r *run) restartIfExhausted(norm float64) error {
	if !r.epoch.Exhausted(norm) {
		return nil
	}
	if err := r.method.Restart(); err != nil {
		return err
	}
	r.result.Restarts++
	r.epoch.Restart()
	norm, _ = r.method.Residual()
	r.epoch.Exhausted(norm)
	return nil
}
