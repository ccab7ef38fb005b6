package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// heldOutLoss returns the loss of the best point on the rows that the solver leaves out.
func (s *solver) heldOutLoss() (float64, error) {
	s.link.Limit = math.MaxInt
	if err := s.announce(); err != nil {
		return 0, err
	}
	return askHeldOut.Ask(s.link, s.Iteration.Best)
}

// crossValidate sums up the held-out losses, weighing each fold by its rows, and returns
// the point of the path that they choose.
func crossValidate(d *design, strengths []float64, heldOut []wire.Floats) (result *glm.CrossValidation, chosen int) {
	folds, points := d.options.Folds, len(strengths)
	result = &glm.CrossValidation{Folds: folds, MeanLoss: make([]float64, points), StandardError: make([]float64, points)}
	for point := range points {
		var mean, variance float64
		for fold, share := range d.foldShares {
			mean += share * heldOut[fold][point]
		}
		for fold, share := range d.foldShares {
			deviation := heldOut[fold][point] - mean
			variance += share * deviation * deviation
		}
		result.MeanLoss[point], result.StandardError[point] = mean, math.Sqrt(variance/float64(occupied(d.foldShares)-1))
	}
	best := slices.Index(result.MeanLoss, slices.Min(result.MeanLoss))
	simplest := slices.IndexFunc(result.MeanLoss, func(loss float64) bool {
		return loss <= result.MeanLoss[best]+result.StandardError[best]
	})
	result.BestPenalty, result.OneStandardErrorPenalty = strengths[best], strengths[simplest]
	if d.options.OneStandardError {
		return result, simplest
	}
	return result, best
}

// extendIfBestIsLast lengthens a cross-validated path that ends too soon, and reports whether it
// did. Where it may not, it leaves a note.
func (p *path) extendIfBestIsLast(curve *glm.CrossValidation) bool {
	if !stillFalling(p.Strengths, curve.MeanLoss) {
		return false
	}
	varied, end := p.design.options.Varied()
	switch points := len(p.Strengths); {
	case *end > 0:
		p.note(fmt.Sprintf("the held-out loss was still falling at the path's end, so a smaller penalty may predict better: lower --%s, or leave it out", varied))
	case p.Shortfall != "" || points >= maxPath || p.Strengths[points-1] <= leastStrength*p.Strengths[0]:
		p.note("the held-out loss was still falling at the path's end, so a fit with no penalty may predict better")
	default:
		p.Strengths = extend(p.Strengths)
		return true
	}
	return false
}

// checkCurve admits it when a few extreme labels make up the held-out loss of a robust fit. They
// add a constant that swells the standard error, and can round every difference away.
func (p *path) checkCurve(curve *glm.CrossValidation) {
	const swamped, rounding = 1e-3, 1e-12
	low, high := slices.Min(curve.MeanLoss), slices.Max(curve.MeanLoss)
	if !p.design.robust() || len(p.Solutions) < 2 || high-low >= swamped*curve.StandardError[0] {
		return
	}
	if p.design.options.OneStandardError || high-low <= rounding*high {
		p.Shortfall = consensus.Stalled
		p.note("a few extreme labels make up the held-out loss, so it cannot tell the penalties apart: correct those rows, or mark their value with --na")
	} else {
		p.note("a few extreme labels make up the held-out loss and its standard error, so only its differences mean anything")
	}
}

// cutShort is the note on a cross-validation that ended before it chose.
const cutShort = "cross-validation did not finish, so no penalty was chosen, and this model is merely the last that the path reached. " +
	"To resume, repeat the command: it goes on from here if it has a --job name or a --state folder, and otherwise starts again"

// askFoldClasses asks for the weight of each class in each fold, fold by fold. For counts, the
// one class is the rows that are not zero.
var askFoldClasses = cluster.Sum[struct{}, []float64]{Kind: "classes by fold"}

func (sh *shard) foldClasses(classes, folds int) []float64 {
	weights := make([]float64, max(classes, 1)*folds)
	for i, fold := range sh.fold {
		if y := sh.rows.Y[i]; classes > 0 {
			weights[int(fold)*classes+int(y)] += sh.rows.WeightOf(i)
		} else if y != 0 {
			weights[fold] += sh.rows.WeightOf(i)
		}
	}
	return weights
}

// checkFolds refuses a class that only one fold has. The fit without that fold takes it for
// impossible, and its few rows then outweigh all others in the held-out loss.
func (j *job) checkFolds() error {
	classes, folds := j.encoding.Classes, j.design.options.Folds
	if folds == 0 || len(classes) == 0 && j.design.family.Labels != loss.NonnegativeNumbers {
		return nil
	}
	count := max(len(classes), 1)
	weights, err := askFoldClasses.Ask(j.link, struct{}{})
	if err != nil || len(weights) != count*folds {
		return cmp.Or(err, cluster.ErrShape)
	}
	var rare []string
	for class := range count {
		byFold := make([]float64, folds)
		for fold := range byFold {
			byFold[fold] = weights[fold*count+class]
		}
		if occupied(byFold) > 1 {
			continue
		}
		if len(classes) == 0 {
			return usage.Errorf("%s is zero in all folds but one, which is too rare to cross-validate: give a penalty in place of --cv", labelName(j.encoding))
		}
		rare = append(rare, classes[class])
	}
	if rare != nil {
		return usage.Errorf("%s has classes that are too rare to cross-validate, as all their rows fall in one fold: %q. Correct, merge or remove those rows, or give a penalty in place of --cv", labelName(j.encoding), rare[:min(len(rare), 10)])
	}
	return nil
}
