package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/problems/glm"
)

// solution is one problem's best point on all the data, in the data's own units.
type solution struct {
	Strength             float64
	Status               consensus.Status
	Objective, Loss, Gap float64
	Certified            bool
	Rounds               int
	// Used lists the features that have a coefficient, and Coefficients those of each output.
	Used         []int32
	Coefficients []wire.Floats
	Intercepts   wire.Floats
}

func (s *solver) solution(status consensus.Status) solution {
	d := s.design
	if s.Strength == overwhelming {
		// The fit stopped before it had a path, so its point is judged under the given options.
		s.turnTo(d.strength())
	}
	w := s.best()
	if status == consensus.Optimal && d.piecewise() && d.hasPath() && !s.Warm {
		s.dropTies(w)
	}
	c := d.coefficientsOf(w)
	result := solution{
		Strength: s.Strength, Status: status, Objective: s.Iteration.Objective, Loss: s.Iteration.Loss,
		Rounds: s.link.Rounds - s.FirstRound, Coefficients: make([]wire.Floats, d.outputs),
	}
	if s.Rounding.Measured {
		result.Objective, result.Loss = result.Objective+s.Rounding.Rise, result.Loss+s.Rounding.Rise
	} else {
		s.Rounding.Rise = s.roundingRise(c)
	}
	result.Gap, result.Certified = s.termination().gap(&s.Whole)
	if status == consensus.NoFiniteOptimum {
		result.Gap, result.Certified = 1, false
	}
	for feature := range d.features() {
		if slices.ContainsFunc(c.values, func(values []float64) bool { return values[feature] != 0 }) {
			result.Used = append(result.Used, int32(feature))
		}
	}
	for output, values := range c.values {
		result.Coefficients[output] = slices.Grow(result.Coefficients[output], len(result.Used))
		for _, feature := range result.Used {
			result.Coefficients[output] = append(result.Coefficients[output], values[feature])
		}
		result.Intercepts = append(result.Intercepts, values[d.features()])
	}
	return result
}

// dropTies zeroes the coefficients that are far too small to change the objective. At a path's
// first penalty, one feature is as well in as out, and a barrier leaves it a hair from zero.
func (s *solver) dropTies(w []float64) {
	const shareOfGap = 1e-4
	negligible := shareOfGap * (s.Iteration.Objective - s.Whole.Bound) / s.design.typicalSlope(s.Iteration.Loss)
	for j, term := range s.design.penalty(s.Strength).Terms {
		if term.Sparse() && math.Abs(w[j]) <= negligible {
			w[j] = 0
		}
	}
}

// conclude makes the model, given the error that ended the work, if any.
func (j *job) conclude(p *path, ended error) (*glm.Model, error) {
	status, solutions := cmp.Or(p.Shortfall, consensus.Optimal), p.Solutions
	if ended != nil {
		var stopped bool
		if status, stopped = consensus.Stopped(ended); !stopped {
			return nil, ended
		}
		if s := p.solvers[0]; !p.finished(s) && s.Iteration != nil && s.Iteration.Evaluated {
			solutions = append(solutions, s.solution(status))
		}
		if len(solutions) == 0 {
			return nil, ended
		}
	}
	model := &glm.Model{
		Status: status, Rounds: j.link.Rounds, Rows: j.design.rows, Shards: p.chooser.shards,
		Methods: p.Work.Methods, AnchoredSteps: p.Work.AnchoredSteps,
		Encoding: j.encoding, Features: j.encoding.Features(), Classes: append([]string{}, j.encoding.Classes...),
		Deviations: j.design.deviation, Options: j.design.options, Theta: j.design.options.Theta,
	}
	chosen := len(solutions) - 1
	if j.design.options.Folds > 0 && ended == nil {
		model.CrossValidation, chosen = crossValidate(j.design, p.Strengths, p.HeldOut)
	} else if j.design.options.Folds > 0 {
		p.note(cutShort)
	}
	if p.Strengths != nil {
		for _, s := range solutions {
			model.Path = append(model.Path, s.pathPoint())
		}
	}
	model.Aliased = append([]string{}, j.design.names(j.design.conditioning.Aliased)...)
	if model.NullLoss = p.NullLoss; j.design.startIsNull() {
		model.NullLoss = p.solvers[0].StartLoss
	}
	solutions[chosen].fill(model)
	return model, nil
}

func (s solution) fill(model *glm.Model) {
	model.Objective, model.MeanLoss, model.Gap, model.Certified = s.Objective, s.Loss, s.Gap, s.Certified
	model.Intercepts = s.Intercepts
	for _, used := range s.Coefficients {
		all := make([]float64, len(model.Features))
		for k, feature := range s.Used {
			all[feature] = used[k]
		}
		model.Coefficients = append(model.Coefficients, all)
	}
	options := &model.Options
	options.Path, options.Folds, options.OneStandardError = 0, 0, false
	_, varied := options.Varied()
	*varied = s.Strength
}

func (s solution) pathPoint() glm.PathPoint {
	point := glm.PathPoint{
		Penalty: s.Strength, Status: s.Status, Objective: s.Objective, Gap: s.Gap, Rounds: s.Rounds,
		Nonzero: make([]int, len(s.Used)), Intercepts: s.Intercepts,
	}
	for k, feature := range s.Used {
		point.Nonzero[k] = int(feature)
	}
	for _, used := range s.Coefficients {
		point.Coefficients = append(point.Coefficients, append([]float64{}, used...))
	}
	return point
}
