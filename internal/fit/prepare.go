package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
)

// prepare does what a fit does once, before its first problem: it finds the null model if no
// formula gives that, and inspects the columns.
func (p *path) prepare() error {
	s, d := p.solvers[0], p.design
	if d.conditioning.Known {
		return nil
	}
	if err := p.fitNull(); err != nil {
		return err
	}
	fresh := s.Iteration == nil
	if fresh {
		s.open()
	}
	if fresh && p.Strengths != nil {
		s.FirstRound = s.link.Rounds // the first release's checkpoint is past this solver's points
	}
	// The first step is one that the fit needs anyway, unless its Hessian shows trouble.
	s.link.Limit = s.FirstRound + s.settings.MaxRounds
	if err := s.announce(); err != nil {
		return err
	}
	evidence, err := s.step(d.penalty(s.Strength).Restrict(s.Columns))
	if err != nil {
		return err
	}
	found, err := s.inspect(evidence.Hessian)
	if err != nil {
		return err
	}
	if d.conditioning = found; !found.Basis.plain() {
		for _, s := range p.solvers {
			s.Iteration = nil
		}
		s.open()
	} else if fresh {
		s.unjudged = &evidence
	}
	p.Notes = append(p.Notes, d.conditioningNotes()...)
	return nil
}

// open begins the first problem of a fit, which is charged with all the rounds before it.
func (s *solver) open() {
	if s.design.hasPath() {
		s.begin(overwhelming, unscreened(s.design.unitPenalty()))
	} else {
		s.turnTo(s.design.strength())
	}
	s.FirstRound = 0
}

// fitNull finds the best constant prediction and its loss, where the fit does not start there.
// Under a kink that would take as many rounds as the fit itself, and no measure of quality uses it.
func (p *path) fitNull() error {
	const tolerance = 1e-10
	d := p.design
	if d.startIsNull() || d.piecewise() || d.options.NoIntercept {
		return nil
	}
	settings := consensus.Settings{Tolerance: tolerance}.WithDefaults()
	null := *p.solvers[0]
	null.settings, null.chooser = settings, &chooser{design: d, settings: settings, shards: p.chooser.shards}
	null.observe = func(_ *solver, evidence consensus.Evidence) { p.Work.Record(evidence, p.link.Rounds) }
	null.begin(overwhelming, []int32{int32(d.features())})
	// The null model may take half of the rounds, and leaves the fit a worse start if it needs more.
	null.link.Limit = null.link.Rounds + p.request.Solver.MaxRounds/2
	status, err := null.iterate(d.penalty(0))
	if stopped, _ := consensus.Stopped(err); err != nil && stopped != consensus.MaxRounds {
		return err
	}
	if d.constant.Intercepts = null.Iteration.Best; status == consensus.Optimal {
		p.NullLoss = null.Iteration.Loss
	}
	return nil
}

// largestOffset is the size beyond which a sum of exposures could overflow, or vanish.
const largestOffset = 200

// exposure is the logarithm of Σ ω·exp(offset), which can be far beyond the range of a float64.
type exposure struct {
	Log float64
	Any bool
}

func (e *exposure) add(log float64) {
	if !e.Any {
		e.Log, e.Any = log, true
		return
	}
	e.Log = max(e.Log, log) + math.Log1p(math.Exp(-math.Abs(e.Log-log)))
}

func (sh *shard) exposure() (e exposure) {
	for i, offset := range sh.rows.Offset {
		if weight := sh.rows.WeightOf(i); weight > 0 {
			e.add(offset + math.Log(weight))
		}
	}
	return e
}

// measureExposure sets the statistics' LogExposure, from the shards' own if an offset is huge.
func (j *job) measureExposure(stats *statistics) error {
	if stats.HugeOffsets == 0 {
		stats.LogExposure = math.Log(max(stats.Exposure, math.SmallestNonzeroFloat64))
		return nil
	}
	if masked(j.link) {
		return errUnmaskable("an offset beyond ±200 under a log link takes each site's own sum", "check that --offset is a logarithm, or use --exposure")
	}
	parts, err := askExposure.Ask(j.link, struct{}{})
	var total exposure
	for _, part := range slices.DeleteFunc(parts, func(e exposure) bool { return !e.Any }) {
		total.add(part.Log)
	}
	stats.LogExposure = total.Log
	return err
}
