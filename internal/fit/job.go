package fit

import (
	"fmt"
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/problems/glm"
)

// stateFormat is the version of a checkpoint's state.
const stateFormat = 1

// job is the coordinator's side of a fit.
type job struct {
	state
	request  Request
	settings consensus.Settings
	encoding *dataset.Encoding
	design   *design
	shards   int
	link     *rounds.Link
	// loaded is the context that lets a worker build a shard from nothing.
	loaded []cluster.Blob
}

// state is all that a checkpoint must hold. What comes from the data is loaded again.
type state struct {
	Format int
	Rounds int
	// StartLoss is the loss before anything was fitted.
	StartLoss  float64
	Solver     solver
	Difficulty difficulty

	// Strengths is the path, and Point the place on it. Fold is the fold held out, if not 0.
	Strengths   wire.Floats
	Fold, Point int
	// Solutions are those on all the data. HeldOut has each fold's loss at each point.
	Solutions []solution
	HeldOut   wire.Floats
	// Shortfall is the status of the last problem that did not end optimal.
	Shortfall consensus.Status
	Notes     []string
}

// Outcome is a fitted model, with how to read data for it.
type Outcome struct {
	Model    *glm.Model
	Encoding *dataset.Encoding
	// Dropped counts the rows left out for missing values.
	Dropped int
	// Notes tell the user what they may not expect.
	Notes []string
}

// Run fits the model. If it is stopped after the first round, it returns the best model so
// far with a status that says why, and no error.
func Run(c cluster.Cluster, request Request) (*Outcome, error) {
	if err := request.Validate(); err != nil {
		return nil, err
	}
	request = request.complete()
	j := &job{request: request, settings: request.Solver, shards: len(c.Shards())}
	if err := j.restore(c.Restored()); err != nil {
		return nil, err
	}
	started := c.Now()
	j.link = &rounds.Link{Cluster: c, Limit: math.MaxInt}
	outcome, err := j.load()
	if err != nil {
		return nil, err
	}
	loaded := c.Now()

	j.link.Rounds = j.Rounds
	c.Checkpoint(func() ([]byte, error) {
		j.Rounds = j.link.Rounds
		return wire.Marshal(&j.state)
	})
	if request.Model.Path > 0 || request.Model.Folds > 0 {
		err = j.path()
	} else {
		err = j.single()
	}
	if outcome.Model, err = j.conclude(err); err != nil {
		return nil, err
	}
	outcome.Notes = append(outcome.Notes, j.Notes...)
	outcome.Model.Seconds = glm.Seconds{Load: loaded.Sub(started).Seconds(), Solve: c.Now().Sub(loaded).Seconds()}
	return outcome, nil
}

func (j *job) restore(saved []byte) error {
	j.Format = stateFormat
	if saved == nil {
		return nil
	}
	if err := wire.Unmarshal(saved, &j.state); err != nil {
		return fmt.Errorf("reading the checkpoint: %w; start afresh under another --job name", err)
	}
	if j.Format != stateFormat {
		return fmt.Errorf("the checkpoint has format %d, but this version reads format %d: resume with a newer version, or start afresh under another --job name", j.Format, stateFormat)
	}
	return nil
}

func (j *job) stage() {
	if j.request.ObserveStage == nil {
		return
	}
	stage := Stage{Loading: j.design == nil, Fold: j.Fold, Folds: j.request.Model.Folds, Penalty: max(j.Solver.Strength, 0)}
	if j.Strengths != nil {
		stage.Point, stage.Points = j.Point+1, len(j.Strengths)
	}
	j.request.ObserveStage(stage)
}
