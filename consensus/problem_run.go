package consensus

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
)

const (
	// stateFormat is the version of a checkpoint's state. Format 1 had no Metric, and more of
	// the iteration, which is not needed.
	stateFormat = 2
	// firstReview is the round in which the metric is first reviewed, and then at each doubling.
	// A well-scaled problem is nearly solved by then, with one proximal step for each argmin.
	firstReview = 40
	// toleratedSpread is how much stiffer one coordinate's metric may be than another's, beside
	// their natural ones. Less would save rounds, and cost restarts.
	toleratedSpread = 300
)

// problemState is all that a checkpoint must hold.
type problemState struct {
	Format    int
	Rounds    int
	Work      Work
	Iteration *Iteration
	// Metric has an entry for each coordinate, and Reviewed is the round when it was reviewed.
	Metric   wire.Floats
	Reviewed int
	// First is the size of the objective at the start.
	First float64
	Gap   float64
}

// problemRun is the coordinator's side of a [Problem].
type problemRun struct {
	problemState
	problem  Problem
	settings Settings
	link     *cluster.Link
	// natural is the natural metric at the last review. It is zero where nothing told of one.
	natural []float64
	// halved is the size of the objective when it had last halved, in round halvedAt.
	halved   float64
	halvedAt int
}

// Run solves the problem. If it is stopped after the first round, it returns the best point
// so far with a status that says why, and no error.
func (p Problem) Run(ctx context.Context, c cluster.Cluster, settings Settings) (*Result, error) {
	r := &problemRun{problem: p, settings: settings.WithDefaults()}
	if err := r.begin(ctx, c); err != nil {
		return nil, err
	}
	c.Checkpoint(func() ([]byte, error) { return wire.Marshal(&r.problemState) })
	status, it := Optimal, r.Iteration
	for r.Gap > r.settings.Tolerance {
		if err := r.step(ctx); err != nil {
			var stopped bool
			if status, stopped = Stopped(err); !stopped || !it.Evaluated {
				return nil, err
			}
			break
		}
	}
	return &Result{Status: status, Point: it.Best, Objective: it.Objective, Gap: r.Gap, Rounds: r.link.Rounds, AnchoredSteps: r.Work.AnchoredSteps}, nil
}

func (r *problemRun) begin(ctx context.Context, c cluster.Cluster) error {
	p := r.problem
	if saved := c.Restored(); saved != nil {
		err := wire.Unmarshal(saved, &r.problemState)
		if err != nil || r.Format > stateFormat || r.Iteration == nil || len(r.Iteration.Best) != p.Dimension {
			return fmt.Errorf("the checkpoint is damaged or of a format after %d: start afresh under another job name", stateFormat)
		}
	} else {
		start := make([]float64, p.Dimension)
		if copy(start, p.Start); p.Regularizer != nil {
			// A tiny proximal step lands at about the nearest point that g allows.
			if err := prox(ctx, p.Regularizer, start, slices.Clone(start), 1e-9); err != nil {
				return err
			}
		}
		r.Iteration = &Iteration{Best: start}
	}
	if len(r.Metric) != p.Dimension {
		r.Metric = slices.Repeat([]float64{1}, p.Dimension)
	}
	r.Format, r.Gap, r.Iteration.Schedule = stateFormat, 1, r.settings.Schedule
	r.Iteration.Strategy = Strategy{Method: ADMM, Extrapolated: r.settings.Method == Auto}
	r.link = &cluster.Link{Cluster: c, Rounds: r.Rounds, Limit: r.settings.MaxRounds}
	return r.announce()
}

func (r *problemRun) announce() error {
	blob, err := cluster.BlobOf(r.Metric)
	r.link.Context = []cluster.Blob{blob}
	return err
}

// step runs a round of the iteration, and reviews the metric when that is due or the point
// looks optimal.
func (r *problemRun) step(ctx context.Context) error {
	evidence, err := r.Iteration.Step(r.link, &regularizer{problem: r.problem})
	if err != nil {
		return err
	}
	if r.Rounds == 0 {
		r.First = math.Abs(r.Iteration.Objective)
	}
	if size := math.Abs(r.Iteration.Objective); r.halved == 0 || size <= r.halved/2 {
		r.halved, r.halvedAt = size, r.link.Rounds
	}
	r.Work.Record(evidence, r.link.Rounds)
	gap := r.gap(evidence)
	due := r.link.Rounds >= max(firstReview, 2*r.Reviewed) && r.settings.Schedule == halpern.Auto
	if r.Rounds = r.link.Rounds; due && !math.IsInf(evidence.Likely, 1) || gap <= r.settings.Tolerance {
		if gap, err = r.review(ctx, evidence); err != nil {
			return err
		}
	}
	if r.Gap = gap; r.settings.Observe != nil {
		r.settings.Observe(Progress{Round: r.Rounds, Objective: r.Iteration.Objective, Gap: gap, Restarted: evidence.Restarted})
	}
	r.Rounds = r.link.Rounds
	return nil
}

// size is what gaps are relative to. Nothing is relatively close to zero, so an objective that
// has all but vanished, and stopped falling, is measured against a small share of the first.
func (r *problemRun) size() float64 {
	const vanished, share, patience = 1e-14, 1e-8, 30
	size := math.Abs(r.Iteration.Objective)
	if size > vanished*r.First || size > 0 && r.link.Rounds-r.halvedAt < patience {
		return size
	}
	return max(share*r.First, 1e-300)
}

// gap estimates the relative error. A metric that is too stiff hides a coordinate's imbalance
// of slopes, so that is also weighed by the natural one, which no choice of units changes.
func (r *problemRun) gap(evidence Evidence) float64 {
	it, shards := r.Iteration, float64(len(r.link.Cluster.Shards()))
	method, stepped := it.method.(*diagonalADMM)
	if !stepped || math.IsInf(evidence.Likely, 1) {
		return 1
	}
	excess := method.atWorst
	for j, natural := range r.natural {
		if stiffness := it.Gamma * r.Metric[j]; natural > 0 && natural < stiffness {
			imbalance := math.Abs(method.dual.residual[j]) + 0x1p-52*shards*stiffness*math.Abs(it.Best[j])
			excess += imbalance * imbalance / (shards * natural)
		}
	}
	return min(excess/r.size(), 1)
}

// review measures the natural metric and returns the gap under it. Unless that ends the job, it
// restarts with the natural metric if the present one is far from it.
func (r *problemRun) review(ctx context.Context, evidence Evidence) (gap float64, err error) {
	it, shards := r.Iteration, float64(len(r.link.Cluster.Shards()))
	most := max(r.size(), 1e-3*r.First) / shards
	request := scaleRequest{W: it.Best, Least: max(1e-3*r.settings.Tolerance*r.size()/shards, 1e-12*most), Most: most}
	request.First = min(max(-int(math.Log(it.Gamma*slices.Max(r.Metric))/math.Log(stepRatio)), -widestPower), widestPower)
	measured, err := askScales.Ask(r.link, request)
	if err == nil {
		err = haveLength(len(it.Best), measured.Gain, measured.Power)
	}
	if err != nil {
		return 0, err
	}
	r.Reviewed, r.natural = r.link.Rounds, make([]float64, len(it.Best))
	var ofG *scales
	for j := range r.natural {
		if r.natural[j] = measured.metric(j); r.natural[j] > 0 || r.problem.Regularizer == nil {
			continue
		}
		// The files are indifferent to this coordinate, so g is asked, under their pull on the rest.
		if ofG == nil {
			ofG = new(measureScales(ctx, r.problem.Regularizer, evidence.Cut.Slope, request))
		}
		r.natural[j] = ofG.metric(j)
	}
	if gap = r.gap(evidence); measured.Unsolved > 0 {
		gap = 1
	}
	if gap <= r.settings.Tolerance || r.spread() <= toleratedSpread {
		return gap, nil
	}
	// A coordinate with no natural metric gets the softest, so that it holds back no other.
	softest := slices.Min(slices.DeleteFunc(slices.Clone(r.natural), func(m float64) bool { return m == 0 }))
	for j, natural := range r.natural {
		r.Metric[j] = cmp.Or(natural, softest)
	}
	it.Gamma, it.method = 1, nil
	return gap, r.announce()
}

// spread is the range of the ratios of the metric to the natural one.
func (r *problemRun) spread() float64 {
	low, high := math.Inf(1), 0.0
	for j, natural := range r.natural {
		if natural > 0 {
			low, high = min(low, r.Metric[j]/natural), max(high, r.Metric[j]/natural)
		}
	}
	return high / low
}
