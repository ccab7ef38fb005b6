package fit

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/numeric/collinear"
)

// The requests of a fit, beside the rounds of the iteration.
var (
	askOutline = cluster.Gather[struct{}, dataset.Summary]{Kind: "outline"}
	askSummary = cluster.Gather[struct{}, dataset.Summary]{Kind: "summary"}

	askStatistics   = cluster.Sum[struct{}, statisticSums]{Kind: "statistics"}
	askCenteredSums = cluster.Sum[dataset.Centers, dataset.PowerSums]{Kind: "centered sums"}
	askExposure     = cluster.Gather[struct{}, exposure]{Kind: "exposure"}

	// These ask about the rows' duals and residuals. See the methods of objective.Function.
	askFullCut    = cluster.Sum[wire.Floats, consensus.Cut]{Kind: "full cut"}
	askCurvature  = cluster.Sum[objective.CurvatureQuery, objective.Curvature]{Kind: "curvature"}
	askProduct    = cluster.Sum[wire.Floats, []float64]{Kind: "hessian product"}
	askCorrection = cluster.Sum[objective.CorrectionQuery, objective.Correction]{Kind: "correct duals"}
	askResiduals  = cluster.Sum[wire.Floats, objective.Residuals]{Kind: "residuals"}

	// These ask about all the rows, whatever the problem. See gram.go.
	askGram       = cluster.Sum[gramQuery, collinear.Gram]{Kind: "gram"}
	askPartitions = cluster.Gather[[]collinear.Factor, []collinear.Partition]{Kind: "linked levels"}
	askExactLoss  = cluster.Sum[[]collinear.Combination, float64]{Kind: "exact loss"}

	// askHeldOut asks for the loss at a point of the rows that the problem leaves out.
	askHeldOut = cluster.Sum[wire.Floats, float64]{Kind: "held-out loss"}
)

// The places in a task's context. Each blob needs those before it, and the iteration's own
// comes last.
const (
	rulesBlob      = iota // a dataset.Rules
	encodingBlob          // a dataset.Encoding
	classBlob             // a classWeights
	statisticsBlob        // a statistics, packed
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
	Columns  wire.Indices
	Strategy consensus.Strategy
	Shards   int
	Basis    basis
	Clipping clipping
	// Parameter is the family's.
	Parameter float64
}
