package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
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
