package consensus

import "github.com/kedge/kedge/halpern"

// Defaults for the zero fields of [Settings].
const (
	DefaultTolerance = 1e-6
	DefaultMaxRounds = 5000
)

// Settings controls the iteration. The zero value is the default.
type Settings struct {
	Schedule halpern.Schedule
	// Tolerance is the relative distance from the optimal objective that counts as optimal.
	Tolerance float64
	// MaxRounds limits the exchanges with the workers, for each problem of a path.
	MaxRounds int
	// Observe, if not nil, is called after every round.
	Observe func(Progress) `json:"-" msgpack:"-"`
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
)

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
