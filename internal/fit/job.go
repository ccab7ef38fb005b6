package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/problems/glm"
)

// job is the coordinator's side of a fit. It loads the data, has a [path] solve the problems,
// and makes a model of the chosen one.
type job struct {
	request Request
	// link's context lets a worker build a shard from nothing, once the data is loaded.
	link     *cluster.Link
	encoding *dataset.Encoding
	design   *design
	account  account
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
	j := &job{request: request.complete(), link: &cluster.Link{Cluster: c, Limit: math.MaxInt}}
	saved, err := restore(c.Restored())
	if err != nil {
		return nil, err
	}
	started := c.Now()
	j.request.stage(Stage{Loading: true})
	outcome, err := j.load(saved.Released)
	if err != nil {
		return nil, j.account.explain(err)
	}
	loaded := c.Now()

	p, err := newPath(j, saved)
	if err != nil {
		return nil, err
	}
	c.Checkpoint(p.capture)
	if outcome.Model, err = j.conclude(p, p.runEstimating()); err != nil {
		return nil, err
	}
	remarks, err := j.examine(p, outcome.Model)
	if err != nil {
		return nil, err
	}
	outcome.Notes, outcome.Model.Sources = slices.Concat(j.notes(), outcome.Notes, p.Notes, remarks), j.account.sources()
	outcome.Model.Seconds = glm.Seconds{Load: loaded.Sub(started).Seconds(), Solve: c.Now().Sub(loaded).Seconds()}
	return outcome, nil
}

func (r Request) stage(stage Stage) {
	if r.ObserveStage != nil {
		r.ObserveStage(stage)
	}
}
