package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/penalty"
)

// solver solves one problem after another on the same rows, each from the last one's solution.
type solver struct {
	solverState
	design   *design
	settings consensus.Settings
	chooser  *chooser
	// fold is the fold held out, from 1, or 0.
	fold int
	// link is the solver's own. Its context is loaded, and then the problem in hand.
	link   *cluster.Link
	loaded []cluster.Blob
	// observe is told of each step.
	observe func(*solver, consensus.Evidence)
	// clipping changes the labels, and unjudged is the evidence of a step that was taken early.
	clipping clipping
	unjudged *consensus.Evidence
	crossing crossing
}

// solverState is what a checkpoint holds of the problem in hand.
type solverState struct {
	// Strength is the weight of the penalty that a path varies.
	Strength float64
	// Columns is the working set. The coefficients of all other columns are zero.
	Columns   []int32
	Iteration *consensus.Iteration
	// Restricted is about the problem on the working set, and Whole about that on all columns.
	Restricted, Whole certificate
	// StartLoss is the loss before anything was fitted.
	StartLoss float64
	// Rounding is what stating a point in the data's units adds to its objective.
	Rounding rounding
	// Diagnosis explains how the problem ended. SeparationKnown is set once one has looked for that.
	Diagnosis       string
	SeparationKnown bool

	// Target, if not zero, is the estimated gap that is enough while the working set may change.
	Target float64
	// Screening is set when the working set is to be chosen anew.
	Screening bool
	// Warm is set when the problem began at the solution of its neighbour on the path.
	Warm bool
	// FirstRound is the count of rounds when the problem began.
	FirstRound int
}

// restrict starts a new iteration on some columns from a point over all of them, which must be
// zero elsewhere. It carries on the last iteration's objective, if there is one.
func (s *solver) restrict(columns []int32, w []float64) {
	outputs := s.design.outputs
	next := &consensus.Iteration{
		Strategy: s.chooser.choose(len(columns)), Schedule: s.settings.Schedule, Tolerance: s.settings.Tolerance,
		Best: make([]float64, 0, len(columns)*outputs),
	}
	for _, column := range columns {
		next.Best = append(next.Best, w[int(column)*outputs:int(column+1)*outputs]...)
	}
	if last := s.Iteration; last != nil {
		next.Evaluated, next.Objective, next.Loss = last.Evaluated, last.Objective, last.Loss
	}
	s.Columns, s.Iteration, s.Restricted, s.unjudged = columns, next, certificate{Bound: s.Whole.Bound}, nil
}

// best returns the best point over all columns.
func (s *solver) best() []float64 {
	outputs := s.design.outputs
	w := make([]float64, s.design.columns()*outputs)
	for k, column := range s.Columns {
		copy(w[int(column)*outputs:], s.Iteration.Best[k*outputs:(k+1)*outputs])
	}
	return w
}

// hasAllColumns reports whether the working set leaves nothing out.
func (s *solver) hasAllColumns() bool { return len(s.Columns) == s.design.columns() }

// begin starts on a problem from the constant prediction, with the given working set.
func (s *solver) begin(strength float64, columns []int32) {
	s.solverState = solverState{Strength: strength, StartLoss: s.StartLoss, FirstRound: s.link.Rounds}
	s.restrict(columns, s.design.start())
}

// turnTo makes the problem with the given strength the one in hand, unless it is already.
func (s *solver) turnTo(strength float64) {
	switch {
	case s.Iteration == nil:
		columns, target := s.firstWorkingSet(s.design.penalty(strength))
		s.begin(strength, columns)
		s.Target = target
	case s.Strength != strength:
		s.Strength, s.FirstRound, s.Warm = strength, s.link.Rounds, s.Strength != overwhelming
		s.Restricted, s.Whole, s.Target, s.Rounding = certificate{}, certificate{}, 0, rounding{}
		s.Iteration.Retarget(s.design.penalty(strength).Value(s.best()))
		s.Screening = !s.hasAllColumns()
	}
}

// solve finishes the problem in hand.
func (s *solver) solve() (status consensus.Status, err error) {
	s.link.Limit, s.Diagnosis = s.FirstRound+s.settings.MaxRounds, ""
	if status, err = s.optimize(); status == consensus.Optimal && err == nil {
		status, err = s.clipOutliers()
	}
	if err != nil || s.fold > 0 {
		return status, err
	}
	if status == consensus.Optimal && s.design.options.StandardErrors != "" {
		err = s.converge()
	}
	if status == consensus.Optimal && err == nil {
		status, err = s.allowForRounding()
	}
	if s.link.Limit = math.MaxInt; err == nil {
		s.Diagnosis, err = s.diagnose(status)
	}
	return status, err
}

// optimize iterates, and widens the working set until it holds the solution.
func (s *solver) optimize() (consensus.Status, error) {
	g := s.design.penalty(s.Strength)
	for {
		if s.Screening {
			if done, err := s.screen(g); done || err != nil {
				return consensus.Optimal, err
			}
		}
		status, err := s.iterate(g)
		if status != consensus.Optimal || err != nil || s.hasAllColumns() {
			return status, err
		}
		s.Screening = true
	}
}

// iterate solves the problem on the working set.
func (s *solver) iterate(whole *penalty.Penalty) (consensus.Status, error) {
	g := whole.Restrict(s.Columns)
	if err := s.announce(); err != nil {
		return "", err
	}
	for {
		evidence, err := s.step(g)
		if err != nil {
			return "", err
		}
		test := s.termination()
		err = s.prover(g).judge(evidence, s.Target == 0)
		if s.hasAllColumns() {
			s.Whole = s.Restricted
		}
		s.observe(s, evidence)
		switch c := &s.Restricted; {
		case err != nil:
			return "", err
		case test.separated(g):
			return consensus.NoFiniteOptimum, nil
		case test.proven(c), s.Target > 0 && evidence.Likely <= test.allowed(s.Target):
			return consensus.Optimal, nil
		case test.stalled(c):
			return consensus.Stalled, nil
		}
		s.chooser.learn(s.Iteration.Strategy, evidence, len(s.Columns), s.link.Rounds-s.FirstRound)
		if s.chooser.choose(len(s.Columns)) != s.Iteration.Strategy {
			s.restrict(s.Columns, s.best())
			if err := s.announce(); err != nil {
				return "", err
			}
		}
	}
}

// step takes one of the iteration, unless that has been done already.
func (s *solver) step(g *penalty.Penalty) (consensus.Evidence, error) {
	if early := s.unjudged; early != nil {
		s.unjudged = nil
		return *early, nil
	}
	s.Iteration.SolveWith(s.solveNewton)
	if s.Iteration.Strategy.Method == consensus.LBFGS {
		s.Iteration.PreconditionWith(s.design.preconditioner(s.Columns))
	}
	evidence, err := s.Iteration.Step(s.link, g)
	if s.StartLoss == 0 {
		s.StartLoss = s.Iteration.Loss
	}
	return evidence, err
}

// announce tells the workers, from the next exchange on, the problem in hand.
func (s *solver) announce() error {
	p := problem{Strength: s.Strength, Fold: s.fold, Strategy: s.Iteration.Strategy, Shards: s.chooser.shards}
	p.Basis, p.Clipping, p.Parameter = s.design.conditioning.Basis, s.clipping, s.design.parameter()
	if !s.hasAllColumns() {
		p.Columns = s.Columns
	}
	blob, err := cluster.BlobOf(p)
	s.link.Context = append(slices.Clip(s.loaded), blob)
	return err
}

// progress describes the problem in hand, by the estimated gap if that is far below the proven.
func (s *solver) progress() consensus.Progress {
	test := s.termination()
	gap, certified := test.gap(&s.Whole)
	if estimate := s.Whole.Estimate / test.scale(); estimate > 0 && 10*estimate < gap && !test.proven(&s.Whole) {
		gap, certified = estimate, false
	} else if gap == 1 {
		gap = math.Inf(1)
	}
	return consensus.Progress{Objective: s.Iteration.Objective, Gap: gap, Certified: certified}
}
