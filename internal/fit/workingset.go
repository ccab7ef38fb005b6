package fit

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A sparse penalty on wide data leaves most coefficients at zero, so the fit iterates on a
// working set of columns. That makes rounds cheap, and often brings a dense metric within reach.
// The proof of optimality always covers all columns.
const (
	// A working set admits this many new coefficients, or growth times those in use.
	firstColumns = 200
	growth       = 2
	// nearViolation admits the columns that are close to leaving zero along with those that do.
	nearViolation = 0.8
	// roughTarget is the relative gap that is enough while many columns are still missing.
	roughTarget = 1e-3
	// With manyColumns, the work on their vectors rivals a pass over the rows.
	manyColumns = 1 << 18
)

// screens reports whether the problem is worth solving on a working set.
func (c *chooser) screens(g *penalty.Penalty) bool {
	columns := len(g.Terms)
	strategy := c.choose(columns)
	costly := strategy.Method == consensus.ADMM && !strategy.Dense || c.design.linear() && !c.densePays(columns)
	wide := costly || columns > min(c.design.rows, manyColumns)
	return c.settings.Schedule == halpern.Auto && g.Dimension() > smallProblem && wide && len(unscreened(g)) < columns/2
}

// firstWorkingSet returns the columns that a problem starts with, and the solver's Target.
func (s *solver) firstWorkingSet(g *penalty.Penalty) (columns []int32, target float64) {
	if s.chooser.screens(g) {
		return unscreened(g), roughTarget
	}
	return linalg.Sequence(len(g.Terms)), 0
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

// fullCut returns the cut of the rows' duals over all columns.
func (s *solver) fullCut() (consensus.Cut, error) {
	if err := s.announce(); err != nil {
		return consensus.Cut{}, err
	}
	cut, err := askFullCut.Ask(s.link, s.Iteration.Best)
	if err == nil && len(cut.Slope) != s.design.columns()*s.design.outputs {
		err = cluster.ErrShape
	}
	return cut, err
}

// screen checks the best point against all columns. Unless it is optimal, the next working set
// has the columns in use and those that most violate the KKT conditions.
func (s *solver) screen(g *penalty.Penalty) (optimal bool, err error) {
	cut, err := s.fullCut()
	if err != nil {
		return false, err
	}
	test, w := s.termination(), s.best()
	hoped, bound := test.lowerBound(g, cut, w)
	if s.design.mayFade {
		bound = min(bound, s.Restricted.Bound) // only that has had all the checks
	}
	s.Whole.Bound = max(s.Whole.Bound, bound)
	s.Whole.Estimate = max(s.Iteration.Objective-hoped, s.Restricted.Estimate)
	if s.Iteration.Evaluated && test.proven(&s.Whole) {
		return true, nil
	}
	violation := g.Violation(cut.Slope)
	missing := countMissing(violation, s.Columns)

	s.Screening, s.Target = false, 0
	switch {
	case !s.chooser.screens(g):
		s.restrict(linalg.Sequence(len(g.Terms)), w)
	case missing == 0:
		// The working set is right, but the duals have moved on from those that proved it.
		s.Restricted = certificate{}
	default:
		// Where L-BFGS could take all columns, a round costs a pass over the rows however few it has.
		// So few working sets pay better than small ones.
		generous := s.chooser.choose(len(g.Terms)).Method == consensus.LBFGS && len(g.Terms) <= s.design.rows
		columns, complete := widen(g, w, violation, generous)
		// Under a kink the duals jump, so one working set is seldom the last.
		unsettled := !complete || missing > len(s.Columns)/4 && !s.Warm || s.design.piecewise()
		switch {
		case len(columns) > len(g.Terms)/2:
			columns = linalg.Sequence(len(g.Terms))
		case unsettled:
			s.Target = max(min(roughTarget, s.Whole.Estimate/test.scale()/10), s.settings.Tolerance)
		case generous:
			s.Target = s.settings.Tolerance // a proof takes as long again, and must not be wasted
		}
		s.restrict(columns, w)
	}
	return false, nil
}

// countMissing counts the columns outside the working set that want to leave zero.
func countMissing(violation []float64, working []int32) (missing int) {
	for column, v := range violation {
		if len(working) > 0 && int(working[0]) == column {
			working = working[1:]
		} else if v > 1 {
			missing++
		}
	}
	return missing
}

// widen lists the columns in use and those that most violate the KKT conditions, or all that come
// near to it. It reports whether that includes all that want to leave zero.
func widen(g *penalty.Penalty, w, violation []float64, all bool) (columns []int32, complete bool) {
	wanted := make([]bool, len(g.Terms))
	var candidates []int
	used := 0
	for column := range wanted {
		if !g.Terms[column].Sparse() || inUse(w, column, g.Outputs) {
			wanted[column] = true
			used++
		} else if violation[column] > nearViolation {
			candidates = append(candidates, column)
		}
	}
	admitted := len(candidates)
	if most := max(firstColumns/g.Outputs, growth*used, 10); most < admitted && !all {
		slices.SortStableFunc(candidates, func(a, b int) int { return cmp.Compare(violation[b], violation[a]) })
		admitted = most
	}
	for _, column := range candidates[:admitted] {
		wanted[column] = true
	}
	complete = admitted == len(candidates) || violation[candidates[admitted]] <= 1
	return chosenColumns(g, func(column int) bool { return wanted[column] }), complete
}

func inUse(w []float64, column, outputs int) bool {
	return slices.ContainsFunc(w[column*outputs:(column+1)*outputs], func(x float64) bool { return x != 0 })
}
