package fit

import (
	"math"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/internal/fit/penalty"
)

// solver is the state of the problem in hand.
type solver struct {
	// Strength is the weight of the penalty that a path varies.
	Strength float64
	// Columns are those in focus. The coefficients of all others are zero.
	Columns   []int32
	Metric    rounds.Metric
	Iteration *rounds.Iteration
	// Focused is about the problem on those columns, and Whole about the problem on all.
	Focused, Whole certificate

	// Target, if not zero, is the estimated gap that is enough while the focus is unsettled.
	Target float64
	// Surveying is set when the focus is to be chosen anew.
	Surveying bool
	// FirstRound is the count of rounds when the problem began.
	FirstRound int
}

// focus starts a new iteration on some columns from a point over all of them, which must be
// zero elsewhere. It carries on the last iteration's objective, if there is one.
func (j *job) focus(columns []int32, w []float64) {
	s, outputs, metric := &j.Solver, j.design.outputs, j.chooseMetric(len(columns))
	start := make([]float64, 0, len(columns)*outputs)
	for _, column := range columns {
		start = append(start, w[int(column)*outputs:int(column+1)*outputs]...)
	}
	next := rounds.New(metric, j.settings, start)
	if last := s.Iteration; last != nil {
		next.Evaluated, next.Objective, next.Loss = last.Evaluated, last.Objective, last.Loss
	}
	s.Columns, s.Metric, s.Iteration = columns, metric, next
	s.Focused = certificate{Bound: s.Whole.Bound}
}

// best returns the best point over all columns.
func (j *job) best() []float64 {
	outputs := j.design.outputs
	w := make([]float64, j.design.columns()*outputs)
	for k, column := range j.Solver.Columns {
		copy(w[int(column)*outputs:], j.Solver.Iteration.Best[k*outputs:(k+1)*outputs])
	}
	return w
}

// begin sets out on a problem from the start point, with only some columns in focus.
func (j *job) begin(strength float64, columns []int32) {
	j.Solver = solver{Strength: strength, FirstRound: j.link.Rounds}
	j.focus(columns, j.design.start())
}

// retarget moves on to the problem with another strength, from the last one's solution.
func (j *job) retarget(strength float64) {
	s := &j.Solver
	s.Strength, s.FirstRound = strength, j.link.Rounds
	s.Focused, s.Whole, s.Target = certificate{}, certificate{}, 0
	s.Iteration.Retarget(j.design.penalty(strength).Value(j.best()))
	s.Surveying = len(s.Columns) < j.design.columns()
}

// solve finishes the problem in hand, widening the focus until it holds the solution.
func (j *job) solve() (consensus.Status, error) {
	s := &j.Solver
	g := j.design.penalty(s.Strength)
	j.link.Limit = s.FirstRound + j.settings.MaxRounds
	for {
		if s.Surveying {
			if done, err := j.refocus(g); done || err != nil {
				return consensus.Optimal, err
			}
		}
		status, err := j.iterate(g)
		if status != consensus.Optimal || err != nil || len(s.Columns) == len(g.Terms) {
			return status, err
		}
		s.Surveying = true
	}
}

// iterate solves the problem on the columns in focus.
func (j *job) iterate(whole *penalty.Penalty) (consensus.Status, error) {
	s := &j.Solver
	g := whole.Restrict(s.Columns)
	if err := j.announce(); err != nil {
		return "", err
	}
	for {
		evidence, err := s.Iteration.Step(j.link, g)
		if err != nil {
			return "", err
		}
		if j.StartLoss == 0 {
			j.StartLoss = s.Iteration.Loss
		}
		err = j.judge(g, evidence, s.Target == 0)
		if len(s.Columns) == len(whole.Terms) {
			s.Whole = s.Focused
		}
		j.observe(evidence.Restarted)
		switch c := &s.Focused; {
		case err != nil:
			return "", err
		case j.separated(g):
			return consensus.NoFiniteOptimum, nil
		case c.Hopeless:
			return consensus.MaxRounds, nil
		case j.proven(c), c.Trusted, s.Target > 0 && evidence.Likely <= j.allowed(s.Target):
			return consensus.Optimal, nil
		}
		if j.reconsider(evidence); j.chooseMetric(len(s.Columns)) != s.Metric {
			j.focus(s.Columns, j.best())
			if err := j.announce(); err != nil {
				return "", err
			}
		}
	}
}

func (j *job) observe(restarted bool) {
	if j.settings.Observe == nil {
		return
	}
	c := &j.Solver.Whole
	gap, certified := j.gap(c)
	if estimate := c.Estimate / j.scale(); estimate > 0 && 10*estimate < gap && !j.proven(c) {
		gap, certified = estimate, false
	} else if gap == 1 {
		gap = math.Inf(1)
	}
	j.settings.Observe(consensus.Progress{
		Round: j.link.Rounds, Objective: j.Solver.Iteration.Objective, Gap: gap, Certified: certified, Restarted: restarted,
	})
}
