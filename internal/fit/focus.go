package fit

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A sparse penalty on wide data leaves most coefficients at zero, so the fit works on a few
// columns at a time. That makes rounds cheap, and often brings a dense metric within reach.
// The proof of optimality always covers all columns.
const (
	// A focus admits this many new coefficients, or growth times those in use.
	firstFocus = 200
	growth     = 2
	// nearPressure admits the columns that are close to leaving zero along with those that do.
	nearPressure = 0.8
	// roughTarget is the relative gap that is enough while many columns are still missing.
	roughTarget = 1e-3
)

// screens reports whether the problem is worth solving a few columns at a time.
func (j *job) screens(g *penalty.Penalty) bool {
	columns := len(g.Terms)
	costly := j.chooseMetric(columns) == rounds.Diagonal || j.design.linear() && !j.densePays(columns)
	wide := costly || columns > j.design.rows
	return j.settings.Schedule == halpern.Auto && g.Dimension() > smallProblem && wide && len(unscreened(g)) < columns/2
}

// unscreened lists the columns that the penalty does not hold at zero, with their groups.
func unscreened(g *penalty.Penalty) []int32 {
	return chosenColumns(g, func(column int) bool { return !g.Terms[column].Sparse() })
}

// chosenColumns lists the wanted columns with their groups, and the intercept's.
func chosenColumns(g *penalty.Penalty, wanted func(column int) bool) []int32 {
	chosen := make([]bool, len(g.Terms))
	for column := range chosen {
		chosen[column] = wanted(column) || column == len(chosen)-1
	}
	for _, group := range g.Groups {
		if slices.ContainsFunc(group, func(column int32) bool { return chosen[column] }) {
			for _, column := range group {
				chosen[column] = true
			}
		}
	}
	return slices.DeleteFunc(linalg.Sequence(len(chosen)), func(column int32) bool { return !chosen[column] })
}

// survey returns the cut of the shards' duals over all columns.
func (j *job) survey() (rounds.Cut, error) {
	if err := j.announce(); err != nil {
		return rounds.Cut{}, err
	}
	total, err := j.sum(askSurvey, query{Point: j.Solver.Iteration.Best}, j.design.columns()*j.design.outputs)
	return total.Cut, err
}

// refocus checks the best point against all columns and, unless it is optimal, focuses on
// those in use and those most wanted.
func (j *job) refocus(g *penalty.Penalty) (optimal bool, err error) {
	cut, err := j.survey()
	if err != nil {
		return false, err
	}
	s, w := &j.Solver, j.best()
	hoped := j.consider(&s.Whole, g, cut, w)
	s.Whole.Estimate = max(s.Iteration.Objective-hoped, s.Focused.Estimate)
	if j.proven(&s.Whole) {
		return true, nil
	}
	pressure := g.Pressure(cut.Slope)
	outside := slices.Clone(pressure)
	for _, column := range s.Columns {
		outside[column] = 0
	}
	missing := 0
	for _, p := range outside {
		if p > 1 {
			missing++
		}
	}
	if missing == 0 && s.Focused.Trusted {
		s.Whole = s.Focused
		s.Whole.Bound = 0
		return true, nil
	}

	s.Surveying, s.Target = false, 0
	switch {
	case !j.screens(g):
		j.focus(linalg.Sequence(len(g.Terms)), w)
	case missing == 0:
		// The focus is right, but the duals have moved on from those that proved it.
		s.Focused = certificate{}
	default:
		columns, complete := widen(g, w, pressure)
		// Under a kink the duals jump, so one focus seldom is the last.
		unsettled := !complete || missing > len(s.Columns)/4 && j.Point == 0 || j.design.piecewise()
		if len(columns) > len(g.Terms)/2 {
			columns = linalg.Sequence(len(g.Terms))
		} else if unsettled {
			s.Target = max(min(roughTarget, s.Whole.Estimate/j.scale()/10), j.settings.Tolerance)
		}
		j.focus(columns, w)
	}
	return false, nil
}

// widen lists the columns in use and those under most pressure, and reports whether that
// includes all that want to leave zero.
func widen(g *penalty.Penalty, w, pressure []float64) (columns []int32, complete bool) {
	wanted := make([]bool, len(g.Terms))
	var candidates []int
	used := 0
	for column := range wanted {
		if !g.Terms[column].Sparse() || inUse(w, column, g.Outputs) {
			wanted[column] = true
			used++
		} else if pressure[column] > nearPressure {
			candidates = append(candidates, column)
		}
	}
	slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Compare(pressure[b], pressure[a]) })
	admitted := min(len(candidates), max(firstFocus/g.Outputs, growth*used, 10))
	for _, column := range candidates[:admitted] {
		wanted[column] = true
	}
	complete = admitted == len(candidates) || pressure[candidates[admitted]] <= 1
	return chosenColumns(g, func(column int) bool { return wanted[column] }), complete
}

func inUse(w []float64, column, outputs int) bool {
	return slices.ContainsFunc(w[column*outputs:(column+1)*outputs], func(x float64) bool { return x != 0 })
}
