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

// Run fits the model. If it is stopped after the first round, it returns the best model so
// far with a status that says why, and no error.
func Run(c cluster.Cluster, request Request) (*glm.Model, error) {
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
	dataNotes, err := j.load(saved.Released)
	if err != nil {
		return nil, j.account.explain(err)
	}
	loaded := c.Now()

	j.design.shelveLevels(j.link.Context[encodingBlob])
	j.encoding = nil
	p, err := newPath(j, saved)
	if err != nil {
		return nil, err
	}
	c.Checkpoint(p.capture)
	ended := p.runEstimating()
	j.encoding = j.design.encoding()
	model, err := j.conclude(p, ended)
	if err != nil {
		return nil, err
	}
	remarks, err := j.examine(p, model)
	if err != nil {
		return nil, err
	}
	model.Notes, model.Sources = slices.Concat(j.notes(), dataNotes, p.Notes, remarks), j.account.sources()
	model.Seconds = glm.Seconds{Load: loaded.Sub(started).Seconds(), Solve: c.Now().Sub(loaded).Seconds()}
	return model, nil
}

func (r Request) stage(stage Stage) {
	if r.ObserveStage != nil {
		r.ObserveStage(stage)
	}
}
