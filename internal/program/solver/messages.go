package solver

import (
	"errors"
	"math"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
)

// Shards is the coordinator's way to the blocks. Every shard gets each request. Describe and
// Report list what the shards say, and the others return the sum of their replies.
//
// Vectors have an entry for each shared variable, in the order of [Scaling.Names].
type Shards interface {
	Describe() ([]Description, error)
	Survey(Scaling) (Survey, error)
	Anchor(AnchorRequest) (AnchorReply, error)
	Step(StepRequest) (StepReply, error)
	Assess(AssessRequest) (Assessment, error)
	Probe(ProbeRequest) (StepReply, error)
	Certify(Candidate) (Evidence, error)
	Report(ReportRequest) ([]BlockSolution, error)
}

// ErrLost is what [Shards] returns when a shard does not have the state that the last request
// left. The coordinator then starts a new epoch from whatever the shards do have.
var ErrLost = errors.New("a shard has lost its iterates")

// StopError is what [Shards] returns to end a run early, with the best point so far.
type StopError struct{ Status halpern.Status }

func (e StopError) Error() string { return "stopped: " + e.Status.String() }

// Description is what a shard tells of its blocks before the run.
type Description struct {
	Blocks, Variables, Constraints int // without the shared variables
	Quadratic                      bool
	// Minimized and Maximized each name a block of that sense, if there is one.
	Minimized, Maximized *string
	Shared               []SharedVariable
	// Conflict describes bounds that cross.
	Conflict string
}

// SharedVariable has the tightest bounds that any block gives a variable, and those blocks'
// names. A message cannot hold an infinity, so a missing bound is the largest number.
type SharedVariable struct {
	Name             string
	Lower, Upper     float64
	LowerIn, UpperIn string
}

// Scaling has the shared variables' scales after each pass of equilibration so far. A block's
// own scales follow from them.
type Scaling struct {
	Names  []string
	Passes [][]float64
}

// Survey describes the blocks' numbers under a scaling.
type Survey struct {
	// Entries has the peak of each shared variable's column of A.
	Entries []float64

	// The rest is given after the last pass. Cost is in the program's own units, and
	// Curvature has the peak of each shared variable's row of Q.
	Cost, Curvature []float64
	Costs, Bounds   logSum
	// InverseCost is the peak of the reciprocals of the costs that are not zero.
	InverseCost float64
}

// Setup is all that a shard needs to begin a run.
type Setup struct {
	Scaling
	// TypicalCost divides the objective. A variable without a cost is held to the residual
	// that a scaled cost of BorrowedCost would allow.
	TypicalCost, BorrowedCost float64
	Tolerance                 float64
	// Feasibility leaves out the objective.
	Feasibility bool
}

// AnchorRequest begins an epoch at the current point, under a new penalty.
type AnchorRequest struct {
	// Setup, if given, makes the request one that a shard in any state can answer.
	Setup   *Setup
	Penalty Penalty
	W       []float64
	// Gradient has the sizes of the shared variables' gradients, if the weights are to change.
	Gradient []float64
}

// AnchorReply has the blocks' part of the coordinator's linear system.
type AnchorReply struct {
	// Schur is the lower triangle of the matrix, row by row.
	Schur, Residual []float64
	// Failures counts the blocks that rounding kept from being factored.
	Failures int
}

// StepRequest finishes the last linear solve, takes a step, and begins the next solve.
type StepRequest struct {
	// Keep makes the point that was last assessed the best.
	Keep bool
	// Probe moves the probe in place of the iteration.
	Probe bool
	// Violation is the shared part of the last solve, and W that of the point after the step.
	Violation, W []float64
	// Step is applied to the dual. After a restart, a new anchor follows in place of a solve.
	Step admm.Step
	// Measure asks for the Movement, and Assess for the Assessment of the new point.
	Measure bool
	Assess  *AssessRequest
}

// StepReply has the right-hand side of the next solve.
type StepReply struct {
	Residual []float64
	// Squares is the squared norm, in the metric, of the violation before the step.
	Squares    float64
	Movement   Movement
	Assessment Assessment
}

// AssessRequest asks how far the current point is from optimal.
type AssessRequest struct {
	Keep bool
	X    []float64 // unscaled
}

// ProbeRequest starts the probe from the drift of the current epoch.
type ProbeRequest struct {
	Keep bool
	W    []float64
}

// ReportRequest asks what the blocks hold at the end.
type ReportRequest struct {
	Keep bool
	Ray  RayKind
	// Full asks for every block's vectors. Otherwise only the blocks in a certificate of
	// infeasibility answer, with their names.
	Full bool
}

// RayKind says which certificate, if any, the blocks hold.
type RayKind struct{ Infeasible, Unbounded bool }

func rayOf(status halpern.Status) RayKind {
	return RayKind{status == halpern.Infeasible, status == halpern.Unbounded}
}

// A maximum cannot be had from a sum, but a bound on it can. A peak is a sum of eighth powers,
// one from each block. Its root is never below the largest of them, and for a thousand blocks
// at most 2.4 times as much. Sizes beyond widestPeak are rounded up, so that no power overflows.
const widestPeak = 1e37

func peak(size float64) float64 {
	if size == 0 {
		return 0
	}
	if !(size < widestPeak) {
		size = widestPeak
	}
	return math.Pow(max(size, 1/widestPeak), 8)
}

// atMost returns the bound that a peak gives.
func atMost(peak float64) float64 {
	if size := math.Sqrt(math.Sqrt(math.Sqrt(peak))); size < widestPeak/2 {
		return size
	}
	return math.Inf(1)
}
