package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

const (
	// defaultPath is the length of a path that only cross-validation asked for.
	defaultPath = 50
	// A path ends at this share of its first penalty, or at the larger one if there are more
	// features than rows, where small penalties only interpolate.
	pathDepth, widePathDepth = 1e-3, 1e-2
)

// single fits the one problem that the options state.
func (j *job) single() error {
	if j.Solver.Iteration == nil {
		j.setOut(j.design.strength())
	}
	return j.finishPoint()
}

// setOut begins a problem with nothing to build on.
func (j *job) setOut(strength float64) {
	g := j.design.penalty(strength)
	if !j.screens(g) {
		j.begin(strength, linalg.Sequence(len(g.Terms)))
		return
	}
	j.begin(strength, unscreened(g))
	j.Solver.Target = roughTarget
}

// finishPoint solves the problem in hand, and records it. Only running out of rounds lets a
// path go on; an interruption is returned after the best point is recorded.
func (j *job) finishPoint() error {
	j.stage()
	status, err := j.solve()
	if stopped, ok := rounds.Stopped(err); ok {
		status = stopped
	} else if err != nil {
		return err
	}
	if status == consensus.Interrupted || status == consensus.TimeLimit {
		return err
	}
	if j.Fold > 0 {
		if err := j.scoreFold(); err != nil {
			return err
		}
	} else {
		j.Solutions = append(j.Solutions, j.solution(status))
	}
	j.noteShortfall(status)
	j.Point++
	return nil
}

// noteShortfall keeps track of the problems that did not end optimal.
func (j *job) noteShortfall(status consensus.Status) {
	var note string
	switch {
	case status == consensus.Optimal:
		return
	case j.Solver.Focused.Hopeless || status == consensus.MaxRounds && j.Solver.Focused.Attempts > 2 && j.Solver.Metric.Dense():
		note = "the rounds stopped helping before optimality was proved, so more would be of little use. Look for extreme values and for nearly collinear columns, such as powers of a variable that was not centred, or add a small --l2"
	case j.Fold > 0:
		note = fmt.Sprintf("a fit without fold %d ended %s, so the held-out losses are approximate", j.Fold, status)
	case j.Strengths != nil:
		note = fmt.Sprintf("a point of the path ended %s; each point's status is in the JSON", status)
	}
	if note != "" && !slices.Contains(j.Notes, note) {
		j.Notes = append(j.Notes, note)
	}
	// A fold that holds a whole class leaves the others separable, which is no fault of the model.
	if j.Fold == 0 || status != consensus.NoFiniteOptimum {
		j.Shortfall = status
	}
}

// path fits every penalty on all the data, which is fold 0, and then without each fold.
func (j *job) path() error {
	if j.Strengths == nil {
		if err := j.planPath(); err != nil {
			return err
		}
	}
	for ; j.Fold <= j.design.options.Folds; j.Fold, j.Point, j.Solver = j.Fold+1, 0, (solver{}) {
		for j.Point < len(j.Strengths) {
			switch strength := j.Strengths[j.Point]; {
			case j.Solver.Iteration == nil:
				j.setOut(strength)
			case j.Solver.Strength != strength:
				j.retarget(strength)
			}
			if err := j.finishPoint(); err != nil {
				return err
			}
		}
	}
	return nil
}

// nullSlope fits the model in which no penalised feature moves, and returns the slope there.
func (j *job) nullSlope() ([]float64, error) {
	g := j.design.penalty(overwhelming)
	if j.Solver.Iteration == nil {
		j.begin(overwhelming, unscreened(j.design.unitPenalty()))
	}
	j.stage()
	j.link.Limit = j.settings.MaxRounds
	for {
		status, err := j.iterate(g)
		if err != nil {
			return nil, err
		}
		cut, err := j.survey()
		if err != nil {
			return nil, err
		}
		// A replica that has just taken over has no duals, and at a kink its guess is arbitrary.
		_, leak := g.LowerBound(cut.Constant, cut.Slope, j.best(), j.design.unit)
		if status != consensus.Optimal || !j.design.piecewise() || leak.Value <= 10*j.allowed(j.settings.Tolerance) {
			return cut.Slope, nil
		}
		j.focus(j.Solver.Columns, j.best())
		j.Solver.Focused = certificate{}
	}
}

// planPath lays out the penalties, from the least that keeps every feature out.
func (j *job) planPath() error {
	slope, err := j.nullSlope()
	if err != nil {
		return err
	}
	// The margin keeps rounding from letting the first feature in.
	first := slices.Max(j.design.unitPenalty().Pressure(slope)) * (1 + 1e-12)
	last := j.design.strength()
	switch {
	case first <= j.roundingSlope():
		return usage.Errorf("no penalty lets a feature into the model, so there is no path: check the features, bounds and penalty factors, or leave out --path and --cv")
	case last >= first:
		return usage.Errorf("the penalty %g ends the path, but every coefficient is zero from %.6g up: give a smaller one, or none", last, first)
	case last == 0 && j.design.columns() > j.design.rows:
		last = first * widePathDepth
	case last == 0:
		last = first * pathDepth
	}
	points := cmp.Or(j.design.options.Path, defaultPath)
	if points == 1 {
		first = cmp.Or(j.design.strength(), first)
	}
	j.Strengths = []float64{first}
	for i := 1; i < points; i++ {
		j.Strengths = append(j.Strengths, last*math.Pow(first/last, float64(points-1-i)/float64(points-1)))
	}
	return nil
}

// scoreFold records the loss of the best point on the rows that were held out.
func (j *job) scoreFold() error {
	j.link.Limit = math.MaxInt
	if err := j.announce(); err != nil {
		return err
	}
	total, err := j.sum(askScore, query{Point: j.Solver.Iteration.Best}, 0)
	if err == nil {
		j.HeldOut = append(j.HeldOut, total.Cut.Constant)
	}
	return err
}

// crossValidation sums up the held-out losses, weighing each fold by its rows, and returns
// the point of the path that they choose.
func (j *job) crossValidation() (result *glm.CrossValidation, chosen int) {
	folds, points := j.design.options.Folds, len(j.Strengths)
	result = &glm.CrossValidation{Folds: folds, MeanLoss: make([]float64, points), StandardError: make([]float64, points)}
	for point := range points {
		var mean, variance float64
		for fold, share := range j.design.foldShares {
			mean += share * j.HeldOut[fold*points+point]
		}
		for fold, share := range j.design.foldShares {
			deviation := j.HeldOut[fold*points+point] - mean
			variance += share * deviation * deviation
		}
		result.MeanLoss[point], result.StandardError[point] = mean, math.Sqrt(variance/float64(occupied(j.design.foldShares)-1))
	}
	best := slices.Index(result.MeanLoss, slices.Min(result.MeanLoss))
	simplest := slices.IndexFunc(result.MeanLoss, func(loss float64) bool {
		return loss <= result.MeanLoss[best]+result.StandardError[best]
	})
	result.BestPenalty, result.OneStandardErrorPenalty = j.Strengths[best], j.Strengths[simplest]
	if j.design.options.OneStandardError {
		return result, simplest
	}
	return result, best
}
