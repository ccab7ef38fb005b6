package consensus

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/usage"
)

// Defaults for the zero fields of [Settings].
const (
	DefaultTolerance = 1e-6
	DefaultMaxRounds = 5000
)

// finestTolerance is about the rounding error of a sum over many rows.
const finestTolerance = 1e-13

// Method names a way to choose each round's point.
type Method string

// The methods. The zero value means Auto.
const (
	// Auto chooses the fastest for the problem, and turns to another if that stalls.
	Auto Method = "auto"
	// ADMM is the restarted anchored ADMM.
	ADMM Method = "admm"
	// Newton is a proximal Newton method, for smooth functions.
	Newton Method = "newton"
	// Barrier is a primal-dual interior-point method, for functions with kinks.
	Barrier Method = "barrier"
	// LBFGS is orthant-wise limited-memory BFGS, for smooth functions of any size.
	LBFGS Method = "lbfgs"
)

// Settings controls the iteration. The zero value is the default.
type Settings struct {
	Method Method
	// Schedule chooses the ADMM's steps. Any but halpern.Auto implies that method.
	Schedule halpern.Schedule
	// Tolerance is the relative distance from the optimal objective that counts as optimal.
	Tolerance float64
	// MaxRounds limits the exchanges with the workers, for each problem of a path.
	MaxRounds int
	// Observe, if not nil, is called after every round.
	Observe func(Progress) `json:"-" msgpack:"-"`
}

// Validate reports what is wrong with the settings.
func (s Settings) Validate() error {
	switch {
	case s.Tolerance != 0 && !(s.Tolerance >= finestTolerance && s.Tolerance < 1):
		return usage.Errorf("--tol is %g: it is a relative error, so give a number from %g to below 1, such as 1e-6", s.Tolerance, finestTolerance)
	case s.MaxRounds < 0:
		return usage.Errorf("--max-rounds is %d: give a positive number", s.MaxRounds)
	case !slices.Contains([]Method{"", Auto, ADMM, Newton, Barrier, LBFGS}, s.Method):
		return usage.Errorf("unknown method %q: choose auto, admm, newton, barrier or lbfgs", s.Method)
	case s.Schedule != halpern.Auto && s.WithDefaults().Method != ADMM:
		return usage.Errorf("--schedule %s chooses the steps of the ADMM, and does not go with --method %s: leave out one of them", s.Schedule, s.Method)
	}
	var known halpern.Schedule
	if err := known.UnmarshalText([]byte(s.Schedule.String())); err != nil {
		return usage.Errorf("%w", err)
	}
	return nil
}

// WithDefaults fills in the zero fields, and the method that a schedule implies.
func (s Settings) WithDefaults() Settings {
	if s.Method = cmp.Or(s.Method, Auto); s.Method == Auto && s.Schedule != halpern.Auto {
		s.Method = ADMM
	}
	s.Tolerance = cmp.Or(s.Tolerance, DefaultTolerance)
	// The cap leaves room to add the rounds of earlier problems.
	s.MaxRounds = min(cmp.Or(s.MaxRounds, DefaultMaxRounds), math.MaxInt/2)
	return s
}

// Status says why an iteration ended.
type Status string

// The statuses. With all but Optimal, the result holds the best point found.
const (
	Optimal         Status = "optimal"
	MaxRounds       Status = "max_rounds"
	TimeLimit       Status = "time_limit"
	NoFiniteOptimum Status = "no_finite_optimum"
	Interrupted     Status = "interrupted"
	// Stalled means that more rounds would not help.
	Stalled Status = "stalled"
)

// Stopped returns the status for an error that ends an iteration without failing it.
func Stopped(err error) (status Status, ok bool) {
	switch {
	case errors.Is(err, cluster.ErrMaxRounds):
		return MaxRounds, true
	case errors.Is(err, cluster.ErrTimeLimit):
		return TimeLimit, true
	case errors.Is(err, cluster.ErrInterrupted):
		return Interrupted, true
	}
	return "", false
}

// Progress describes the iteration after one round.
type Progress struct {
	Round int
	// Objective is the best so far.
	Objective float64
	// Gap is the relative distance from the optimal objective, or +Inf while unknown.
	Gap float64
	// Certified tells a gap proved by a lower bound from an estimate.
	Certified bool
	// Restarted is set when the anchor moved.
	Restarted bool
}
