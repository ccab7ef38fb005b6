package rounds

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/usage"
)

// finestTolerance is about the rounding error of a sum over many rows.
const finestTolerance = 1e-13

// Validate reports what is wrong with the settings.
func Validate(s consensus.Settings) error {
	switch {
	case s.Tolerance != 0 && !(s.Tolerance >= finestTolerance && s.Tolerance < 1):
		return usage.Errorf("--tol is %g: it is a relative error, so give a number from %g to below 1, such as 1e-6", s.Tolerance, finestTolerance)
	case s.MaxRounds < 0:
		return usage.Errorf("--max-rounds is %d: give a positive number", s.MaxRounds)
	}
	var known halpern.Schedule
	if err := known.UnmarshalText([]byte(s.Schedule.String())); err != nil {
		return usage.Errorf("%w", err)
	}
	return nil
}

// Complete fills in the defaults.
func Complete(s consensus.Settings) consensus.Settings {
	s.Tolerance = cmp.Or(s.Tolerance, consensus.DefaultTolerance)
	// The cap leaves room to add the rounds of earlier problems.
	s.MaxRounds = min(cmp.Or(s.MaxRounds, consensus.DefaultMaxRounds), math.MaxInt/2)
	return s
}
