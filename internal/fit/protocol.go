package fit

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
)

// The requests of a fit, beside the rounds of the iteration.
var (
	askOutline    = cluster.Gather[struct{}, dataset.Summary]{Kind: "outline"}
	askSummary    = cluster.Gather[struct{}, dataset.Summary]{Kind: "summary"}
	askStatistics = cluster.Gather[struct{}, statistics]{Kind: "statistics"}

	// These ask about the rows' duals. See the methods of objective.Function.
	askFullCut       = cluster.Sum[dualQuery, consensus.Cut]{Kind: "full cut"}
	askDualExpansion = cluster.Sum[dualQuery, consensus.Expansion]{Kind: "dual expansion"}
	askCorrection    = cluster.Sum[dualQuery, consensus.Cut]{Kind: "correct duals"}

	// askHeldOut asks for the loss at a point of the rows that the problem leaves out.
	askHeldOut = cluster.Sum[wire.Floats, float64]{Kind: "held-out loss"}
)

// The places in a task's context. Each blob needs those before it, and the iteration's own
// comes last.
const (
	rulesBlob      = iota // a dataset.Rules
	encodingBlob          // a dataset.Encoding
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
	// Columns is the working set; none means all.
	Columns  []int32
	Strategy consensus.Strategy
	Shards   int
}

// dualQuery asks about the duals in some columns of the working set.
type dualQuery struct {
	// Point gives a shard its duals if it has none.
	Point   wire.Floats
	Columns []int32
	Move    wire.Floats
}

// sumCuts asks for a cut, whose slope must have the given length.
func sumCuts(ask cluster.Sum[dualQuery, consensus.Cut], link *cluster.Link, q dualQuery, size int) (consensus.Cut, error) {
	cut, err := ask.Ask(link, q)
	if err == nil && len(cut.Slope) != size {
		err = cluster.ErrShape
	}
	return cut, err
}
