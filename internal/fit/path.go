package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/linalg"
	"github.com/kedge/kedge/internal/rounds"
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
	if status != consensus.Optimal {
		j.Shortfall = status
	}
	j.Point++
	return nil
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

// planPath fits the model with no penalised features. The slope there tells the least
// penalty that keeps them all out.
func (j *job) planPath() error {
	unit := j.design.unitPenalty()
	if j.Solver.Iteration == nil {
		j.begin(0, unscreened(unit))
	}
	j.stage()
	j.link.Limit = j.settings.MaxRounds
	if _, err := j.iterate(j.design.penalty(0)); err != nil {
		return err
	}
	j.link.Limit = math.MaxInt
	cut, err := j.survey()
	if err != nil {
		return err
	}
	// The margin keeps rounding from letting the first feature in.
	first := slices.Max(unit.Pressure(cut.Slope)) * (1 + 1e-12)
	last := j.design.strength()
	switch {
	case first <= 1e-14*j.StartLoss/j.design.unit:
		return usage.Errorf("no penalty lets a feature into the model, so there is no path: check the features, bounds and penalty factors, or leave out --path and --cv")
	case last >= first:
		return usage.Errorf("the penalty %g ends the path, but every coefficient is zero from %.6g up: give a smaller one, or none", last, first)
	case last == 0 && j.design.columns() > j.design.rows:
		last = first * widePathDepth
	case last == 0:
		last = first * pathDepth
	}
	points := cmp.Or(j.design.options.Path, defaultPath)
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
