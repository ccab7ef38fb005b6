package fit

import (
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// The exchanges of a fit, beside the rounds of the iteration.
const (
	askSummary rounds.Kind = rounds.Iterating + 1 + iota
	askStatistics
	askSurvey
	askRoom
	askCorrection
	askScore
)

// The places in a task's context. Each blob needs those before it, and the iteration's own
// comes last.
const (
	encodingBlob   = iota // a dataset.Encoding
	classBlob             // a classWeights
	statisticsBlob        // a statistics
	problemBlob           // a problem
	fitBlobs
)

// classWeights multiplies the weight of each class's rows, unless empty.
type classWeights struct{ Factors wire.Floats }

// problem is what changes from one problem to the next.
type problem struct {
	Strength float64
	// Fold is the fold held out, from 1, or 0.
	Fold int
	// Columns are those in focus; none means all.
	Columns []int32
	Metric  rounds.Metric
	Shards  int
}

// query asks about the shards' duals, or for a score. See the methods of objective.Shard.
type query struct {
	Point   wire.Floats
	Columns []int32
	Move    wire.Floats
}

// finding answers a query. A score is a cut with no slope.
type finding struct {
	Cut     rounds.Cut
	Hessian wire.Floats
}

func blobOf[T any](value T) (cluster.Blob, error) {
	data, err := wire.Marshal(value)
	return cluster.NewBlob(data), err
}

// announce tells the workers, from the next exchange on, the problem in hand.
func (j *job) announce() error {
	p := problem{Strength: j.Solver.Strength, Fold: j.Fold, Metric: j.Solver.Metric, Shards: j.shards}
	if len(j.Solver.Columns) < j.design.columns() {
		p.Columns = j.Solver.Columns
	}
	blob, err := blobOf(p)
	j.link.Context = append(slices.Clip(j.loaded), blob)
	return err
}

// sum asks every shard, and adds up the findings, whose slopes have the given length.
func (j *job) sum(kind rounds.Kind, q query, size int) (total finding, err error) {
	common, err := wire.Marshal(&q)
	if err != nil {
		return total, err
	}
	findings, err := collect[finding](j.link, kind, common)
	if err != nil {
		return total, err
	}
	if kind == askRoom {
		total.Hessian = make([]float64, size*(size+1)/2)
	}
	for _, f := range findings {
		if len(f.Cut.Slope) != size || len(f.Hessian) != len(total.Hessian) {
			return total, rounds.ErrShape
		}
		total.Cut.Add(f.Cut)
		linalg.Axpy(total.Hessian, 1, f.Hessian)
	}
	return total, nil
}

func collect[Reply any](link *rounds.Link, kind rounds.Kind, common []byte) ([]Reply, error) {
	messages, err := link.Exchange(kind, cluster.Exchange{Common: common})
	if err != nil {
		return nil, err
	}
	return rounds.Decode[Reply](messages)
}
