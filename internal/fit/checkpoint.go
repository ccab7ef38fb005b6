package fit

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// stateFormat is the version of a checkpoint's state.
const stateFormat = 2

// state is all that a checkpoint holds. What comes from the data is loaded again, and each
// iteration starts anew at its best point.
type state struct {
	Format int
	// Released says that the first release began the job, so data is read and dealt as it did.
	Released   bool
	Rounds     int
	Work       consensus.Work
	Difficulty difficulty

	Conditioning conditioning
	// NullLoss is that of the best constant prediction, if that had to be solved for.
	NullLoss float64
	Estimate estimate

	// Strengths is the path, if there is one, and Solutions has its finished points.
	Strengths wire.Floats
	Solutions []solution
	// Solvers has the fit of all the data, and then one without each fold.
	Solvers []solverState
	// HeldOut has each fold's loss at the points that it has finished.
	HeldOut []wire.Floats
	// Shortfall is the status of the last problem that did not end optimal.
	Shortfall consensus.Status
	Notes     []string
}

func restore(saved []byte) (s state, err error) {
	if saved == nil {
		return state{Format: stateFormat}, nil
	}
	var version struct{ Format int }
	switch err = wire.Unmarshal(saved, &version); {
	case err != nil:
	case version.Format == 1:
		s, err = migrate(saved)
	case version.Format == stateFormat:
		err = wire.Unmarshal(saved, &s)
	default:
		return s, fmt.Errorf("the checkpoint has format %d, but this version reads up to format %d: resume with a newer version, or start afresh under another --job name", version.Format, stateFormat)
	}
	if err != nil {
		return s, fmt.Errorf("reading the checkpoint: %w; start afresh under another --job name", err)
	}
	return s, nil
}

// stateFormat1 is what matters of a format 1 state, which fitted one fold after another.
type stateFormat1 struct {
	Rounds    int
	StartLoss float64
	Solver    struct {
		Strength   float64
		Columns    []int32
		Iteration  *struct{ Best wire.Floats }
		Target     float64
		FirstRound int
	}
	Difficulty difficulty
	Strengths  wire.Floats
	Fold       int
	Solutions  []solution
	// HeldOut has the folds' losses end to end.
	HeldOut   wire.Floats
	Shortfall consensus.Status
	Notes     []string
}

func migrate(saved []byte) (state, error) {
	var old stateFormat1
	if err := wire.Unmarshal(saved, &old); err != nil {
		return state{}, err
	}
	if old.Fold < 0 || old.Fold > maxFolds {
		return state{}, fmt.Errorf("there is no fold %d", old.Fold)
	}
	s := state{
		Format: stateFormat, Released: true, Rounds: old.Rounds, Work: consensus.Work{Rounds: old.Rounds}, Difficulty: old.Difficulty,
		Strengths: old.Strengths, Solutions: old.Solutions, Shortfall: old.Shortfall, Notes: old.Notes,
		Solvers: make([]solverState, old.Fold+1),
	}
	s.Solvers[0].StartLoss = old.StartLoss
	for points := len(old.Strengths); points > 0 && len(old.HeldOut) > 0; {
		fold := old.HeldOut[:min(points, len(old.HeldOut))]
		s.HeldOut, old.HeldOut = append(s.HeldOut, slices.Clip(fold)), old.HeldOut[len(fold):]
	}
	if last := old.Solver; last.Iteration != nil {
		s.Solvers[old.Fold] = solverState{
			Strength: last.Strength, Columns: last.Columns, Iteration: &consensus.Iteration{Best: last.Iteration.Best},
			StartLoss: old.StartLoss, Target: last.Target, FirstRound: last.FirstRound,
		}
	}
	return s, nil
}
