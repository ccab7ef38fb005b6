package halpern

import (
	"cmp"
	"fmt"
	"time"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

// Settings controls a run of [Solve]. The zero value is ready to use.
type Settings struct {
	Schedule Schedule
	// Tolerance is the relative residual at which a point is optimal. The default is 1e-6.
	Tolerance float64
	// MaxIterations is 1,000,000 by default.
	MaxIterations int
	// TimeLimit is unlimited by default. It ends a run but never steers one.
	TimeLimit time.Duration
	// CheckEvery is the number of iterations from one check to the next, 10 by default.
	// Only a check tests for a stop, records progress and considers a restart.
	CheckEvery int
	// LongestEpoch is the share of all iterations so far at which an epoch of [Auto] ends,
	// whatever its residual. The default is 0.25, or for a linear or quadratic program 1/16.
	LongestEpoch float64
	// Test, if set, replaces the comparison with Tolerance. It returns its own measure of
	// the point's error, and a verdict: any but [Running] ends the run at this point.
	// It must neither keep nor change the point.
	Test func(point []float64) (residual float64, verdict Status)
	// Record, if set, is called at every check, the first and the last included.
	Record func(Progress)
}

func (s Settings) withDefaults() (Settings, error) {
	switch {
	case s.Schedule < Auto || s.Schedule > Reflected:
		return s, fmt.Errorf("unknown schedule %v", s.Schedule)
	case !(s.Tolerance >= 0):
		return s, fmt.Errorf("the tolerance must be positive, not %g", s.Tolerance)
	case s.MaxIterations < 0 || s.TimeLimit < 0 || s.CheckEvery < 0:
		return s, fmt.Errorf("limits cannot be negative: %d iterations, %v, a check every %d",
			s.MaxIterations, s.TimeLimit, s.CheckEvery)
	}
	s.Tolerance = cmp.Or(s.Tolerance, tuning.DefaultTolerance)
	s.MaxIterations = cmp.Or(s.MaxIterations, tuning.DefaultMaxIterations)
	s.CheckEvery = cmp.Or(s.CheckEvery, tuning.DefaultCheckEvery)
	return s, nil
}

// Progress describes a run at one check.
type Progress struct {
	Iterations, Restarts int
	// Evaluations counts calls of the problem's operators, resolvents and argmins.
	Evaluations int
	// Residual is the relative residual, or the measure of [Settings.Test].
	Residual float64
	Elapsed  time.Duration
}

// Result is the outcome of [Solve].
type Result struct {
	Status Status
	// Point is the point that got the verdict or, if the run ended without one, the point
	// of least residual. Residual is that point's; the counts are the whole run's.
	Point []float64
	Progress
}

// Status says why a run ended.
type Status int

const (
	// Running is the verdict of a [Settings.Test] that wants the run to go on.
	Running Status = iota
	// Optimal means that the point passed the stopping test.
	Optimal
	// Infeasible comes only from a [Settings.Test] that holds a certificate of it.
	Infeasible
	// Unbounded comes only from a [Settings.Test] that holds a certificate of it.
	Unbounded
	// MaxIterations means that [Settings.MaxIterations] was reached.
	MaxIterations
	// TimeLimit means that [Settings.TimeLimit] was reached.
	TimeLimit
	// Interrupted means that the context was done.
	Interrupted
	// Diverged means that the residual exploded or ceased to be a number: an operator
	// is not monotone, or a constant given for it is wrong.
	Diverged
)

var statusNames = []string{
	"running", "optimal", "infeasible", "unbounded", "max_iterations", "time_limit", "interrupted", "diverged",
}

func (s Status) String() string {
	if s < 0 || int(s) >= len(statusNames) {
		return fmt.Sprintf("Status(%d)", int(s))
	}
	return statusNames[s]
}

// MarshalText returns the status's name.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
