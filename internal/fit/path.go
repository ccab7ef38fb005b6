package fit

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// path solves a fit's problems: each penalty on all the data and, in the same rounds, without
// each fold. A single fit is a path of one point.
type path struct {
	state
	request Request
	design  *design
	link    *cluster.Link
	chooser *chooser
	// solvers are by the fold that they hold out.
	solvers []*solver
}

func newPath(j *job, saved state) (*path, error) {
	p := &path{state: saved, request: j.request, design: j.design, link: j.link}
	p.chooser = &chooser{j.design, j.request.Solver, len(j.link.Cluster.Shards()), saved.Difficulty}
	p.link.Rounds, p.design.conditioning = saved.Rounds, saved.Conditioning
	folds := j.design.options.Folds
	p.HeldOut = append(p.HeldOut, make([]wire.Floats, max(folds-len(p.HeldOut), 0))...)
	for fold := range folds + 1 {
		s := &solver{
			design: j.design, settings: j.request.Solver, chooser: p.chooser, fold: fold,
			link: p.link, loaded: j.link.Context, observe: p.observe,
		}
		if fold < len(saved.Solvers) {
			s.solverState = saved.Solvers[fold]
		}
		if it := s.Iteration; it != nil {
			if !ascending(s.Columns, j.design.columns()) || len(it.Best) != len(s.Columns)*j.design.outputs {
				return nil, fmt.Errorf("the checkpoint does not fit the data: start afresh under another --job name")
			}
			it.Strategy, it.Schedule, it.Tolerance = p.chooser.choose(len(s.Columns)), s.settings.Schedule, s.settings.Tolerance
		}
		p.solvers = append(p.solvers, s)
	}
	return p, p.chooser.check()
}

// capture returns the state from which the fit resumes.
func (p *path) capture() ([]byte, error) {
	p.Rounds, p.Difficulty, p.Solvers = p.link.Rounds, p.chooser.difficulty, nil
	p.Conditioning = p.design.conditioning
	for _, s := range p.solvers {
		p.Solvers = append(p.Solvers, s.solverState)
	}
	return wire.Marshal(&p.state)
}

func (p *path) run() (err error) {
	defer func() { p.Work.Reach(p.link.Rounds) }()
	if err := p.prepare(); err != nil {
		return err
	}
	if options := p.design.options; p.Strengths == nil && (options.Path > 0 || options.Folds > 0) {
		p.request.stage(Stage{Folds: options.Folds})
		if p.Strengths, err = p.solvers[0].planPath(); err != nil {
			return err
		}
	}
	for {
		if err := p.solveAll(); err != nil || p.design.options.Folds == 0 {
			return err
		}
		if curve, _ := crossValidate(p.design, p.Strengths, p.HeldOut); !p.extendIfBestIsLast(curve) {
			p.checkCurve(curve)
			return nil
		}
	}
}

// solveAll finishes every solver's points. Each goes at its own pace, and one that is done
// makes room for the next.
func (p *path) solveAll() error {
	waiting := slices.DeleteFunc(slices.Clone(p.solvers), p.finished)
	return cluster.Together(p.link, min(len(waiting), p.chooser.together()), func(_ int, link *cluster.Link) (err error) {
		for len(waiting) > 0 && err == nil {
			s := waiting[0]
			waiting, s.link = waiting[1:], link
			for !p.finished(s) && err == nil {
				err = p.solvePoint(s)
			}
			s.link = p.link
		}
		return err
	})
}

// leads reports whether a solver is the first that has work left, whose progress is the fit's.
func (p *path) leads(s *solver) bool {
	return !slices.ContainsFunc(p.solvers[:s.fold], func(other *solver) bool { return !p.finished(other) })
}

// point returns the number of points that a solver has finished.
func (p *path) point(s *solver) int {
	if s.fold == 0 {
		return len(p.Solutions)
	}
	return len(p.HeldOut[s.fold-1])
}

func (p *path) finished(s *solver) bool { return p.point(s) >= max(len(p.Strengths), 1) }

// solvePoint solves a solver's next problem, and records it. Running out of rounds lets the
// path go on, and an interruption does not.
func (p *path) solvePoint(s *solver) error {
	stage := Stage{Fold: s.fold, Folds: p.design.options.Folds, Penalty: p.design.strength()}
	if point := p.point(s); p.Strengths != nil {
		stage.Point, stage.Points, stage.Penalty = point+1, len(p.Strengths), p.Strengths[point]
	}
	if s.turnTo(stage.Penalty); s.fold > 0 && s.Iteration.Strategy.Method == consensus.Newton && s.Iteration.Strategy.Dense && s.hasAllColumns() {
		// Only its held-out loss is wanted of a fold, and Newton's estimate is sharp. A proof
		// would take as many passes again.
		s.Target = s.settings.Tolerance / 2
	}
	if p.leads(s) {
		p.request.stage(stage)
	}
	status, err := s.solve()
	if stopped, _ := consensus.Stopped(err); stopped == consensus.MaxRounds {
		status = stopped
	} else if err != nil {
		return err
	}
	if s.fold == 0 {
		p.Solutions = append(p.Solutions, s.solution(status))
	} else {
		loss, err := s.heldOutLoss()
		if err != nil {
			return err
		}
		p.HeldOut[s.fold-1] = append(p.HeldOut[s.fold-1], loss)
	}
	p.noteShortfall(s, status)
	return nil
}

// noteShortfall keeps track of the problems that did not end optimal.
func (p *path) noteShortfall(s *solver, status consensus.Status) {
	var note string
	switch {
	case s.Diagnosis != "" || status == consensus.Optimal:
		note = s.Diagnosis
	case s.fold > 0:
		note = fmt.Sprintf("a fit without fold %d ended %s, so the held-out losses are approximate", s.fold, status)
	case p.Strengths != nil:
		note = fmt.Sprintf("a point of the path ended %s; each point's status is in the JSON", status)
	}
	p.note(note)
	// A fold that holds a whole class leaves the others separable, which is no fault of the model.
	if status != consensus.Optimal && (s.fold == 0 || status != consensus.NoFiniteOptimum) {
		p.Shortfall = status
	}
}

func (p *path) note(note string) {
	if note != "" && !slices.Contains(p.Notes, note) {
		p.Notes = append(p.Notes, note)
	}
}

func (p *path) observe(s *solver, evidence consensus.Evidence) {
	p.Work.Record(evidence, p.link.Rounds)
	if observe := p.request.Solver.Observe; observe != nil && p.leads(s) {
		progress := s.progress()
		progress.Round, progress.Restarted = p.link.Rounds, evidence.Restarted
		observe(progress)
	}
}
