package solver

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"

	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Blocks holds some of a program's blocks, with their iterates, and answers the coordinator.
// Its methods are those of [Shards]. It is not safe for concurrent use.
type Blocks struct {
	isShared    func(name string) bool
	blocks      []*block
	description Description
	shared      map[string]int // places in description.Shared
	sharedCosts []float64
	work        workspace

	scaling Scaling // that the blocks are at
	setup   *Setup  // of the run under way, or nil
}

// workspace is two vectors as long as the largest block, which the blocks use in turn.
type workspace struct{ vector, scratch []float64 }

// NewBlocks returns an empty set of blocks. isShared tells a shared variable by its name.
func NewBlocks(isShared func(name string) bool) *Blocks {
	return &Blocks{isShared: isShared, shared: map[string]int{}}
}

// Add adds a block, which messages will call by the name. It does not keep p.
func (s *Blocks) Add(name string, p *Program) error {
	if err := p.validate(); err != nil {
		return (&block{name: name}).blame(err)
	}
	previous := s.before(len(s.blocks))
	b := newBlock(name, p, s.isShared, previous)
	f, d := b.given, &s.description
	for j := range f.border {
		k := d.share(s.shared, SharedVariable{b.variables[j], max(f.lower[j], -math.MaxFloat64), min(f.upper[j], math.MaxFloat64), name, name})
		if k == len(s.sharedCosts) {
			s.sharedCosts = append(s.sharedCosts, 0)
		}
		s.sharedCosts[k] += f.cost[j]
		f.cost[j] = 0
	}
	if previous != nil {
		f.reuse(previous.given)
	}
	own := Description{Blocks: 1, Variables: f.n - f.border, Constraints: len(p.Constraints), Quadratic: len(p.Q) > 0, Minimized: &b.name}
	if p.Maximize {
		own.Minimized, own.Maximized = nil, &b.name
	}
	if conflict := p.crossedBounds(); conflict != "" {
		own.Conflict = b.blame(errors.New(conflict)).Error()
	}
	d.add(own)
	s.blocks = append(s.blocks, b)
	if f.size() > len(s.work.vector) {
		s.work = workspace{make([]float64, f.size()), make([]float64, f.size())}
	}
	return nil
}

// before returns the block before number i, or nil.
func (s *Blocks) before(i int) *block {
	if i == 0 {
		return nil
	}
	return s.blocks[i-1]
}

// Describe describes the blocks.
func (s *Blocks) Describe() Description { return s.description }

// vector returns zeros for the shared variables.
func (s *Blocks) vector() []float64 { return make([]float64, len(s.scaling.Names)) }

// Survey scales the blocks, and measures their numbers.
func (s *Blocks) Survey(scaling Scaling) (survey Survey, err error) {
	if err := s.scale(scaling); err != nil {
		return survey, err
	}
	survey.Entries = s.vector()
	if len(scaling.Passes) < ruizPasses {
		for _, b := range s.blocks {
			for j, k := range b.places {
				survey.Entries[k] += peak(b.largestLink(b.given, j))
			}
		}
		return survey, nil
	}
	survey.Cost, survey.Curvature = s.vector(), s.vector()
	for k, name := range scaling.Names {
		if at, held := s.shared[name]; held {
			survey.Cost[k] = s.sharedCosts[at]
		}
	}
	for _, b := range s.blocks {
		b.survey(&survey)
		for j, k := range b.places {
			survey.Curvature[k] += peak(b.curvatures[j])
		}
	}
	return survey, nil
}

// scale takes the passes that the blocks lack, from the beginning if they took others.
func (s *Blocks) scale(to Scaling) error {
	done := len(s.scaling.Passes)
	s.setup = nil
	if done == 0 || done > len(to.Passes) || !slices.Equal(s.scaling.Names, to.Names) ||
		!slices.EqualFunc(s.scaling.Passes, to.Passes[:done], slices.Equal) {
		placeOf := make(map[string]int, len(to.Names))
		for k, name := range to.Names {
			placeOf[name] = k
		}
		for i, b := range s.blocks {
			if err := b.locate(placeOf, s.before(i)); err != nil {
				return err
			}
			b.primal = ones(b.given.size())
		}
		done = 0
	}
	for _, b := range s.blocks {
		for _, shared := range to.Passes[done:] {
			b.ruizPass(b.given, s.work.scratch)
			b.gather(b.primal, shared)
		}
		if len(to.Passes) == ruizPasses {
			for j := range b.curvatures {
				b.curvatures[j] = b.largestCurvature(b.given, j)
			}
		}
	}
	s.scaling = to
	return nil
}

// start prepares a run, unless it is the one under way: any point is a good start for an epoch.
func (s *Blocks) start(ctx context.Context, setup *Setup) error {
	if reflect.DeepEqual(s.setup, setup) {
		return nil
	}
	if err := s.scale(setup.Scaling); err != nil {
		return err
	}
	for i, b := range s.blocks {
		if err := b.checkConvex(ctx); err != nil {
			return b.blame(err)
		}
		b.start(setup)
		if err := b.analyze(s.before(i)); err != nil {
			return err
		}
	}
	s.setup = setup
	return nil
}

// Anchor begins an epoch. After an error, only a request with a Setup may follow.
func (s *Blocks) Anchor(ctx context.Context, r AnchorRequest) (reply AnchorReply, err error) {
	if r.Setup != nil {
		if err := s.start(ctx, r.Setup); err != nil {
			return reply, err
		}
	}
	reply.Schur, reply.Residual = make([]float64, linalg.PackedSize(len(r.W))), s.vector()
	for _, b := range s.blocks {
		var m magnitudes
		if b.gather(b.main.w, r.W); r.Penalty.Change > 0 {
			m = b.magnitudes(r.Gradient, s.work)
		}
		b.anchor(r.Penalty, m)
		err := b.refactor(ctx, reply.Schur, s.work)
		if _, failed := errors.AsType[*ldl.PivotError](err); failed {
			reply.Failures++
			continue
		}
		if err != nil {
			return reply, err
		}
		b.beginSolve(b.main, reply.Residual, s.work)
	}
	return reply, nil
}

// Step takes a step. It does all the work on one block before the next, while it is in the cache.
func (s *Blocks) Step(r StepRequest) (reply StepReply) {
	s.keep(r.Keep)
	reply.Residual = s.vector()
	if r.Step.Restart {
		reply.Movement.Gradient, reply.Movement.Sensitivity = s.vector(), s.vector()
	}
	if r.Assess != nil {
		reply.Assessment = s.newAssessment()
	}
	for _, b := range s.blocks {
		it := b.iteration(r.Probe)
		reply.Squares += it.advance(b.finishSolve(it, r.Violation, s.work), r.Step)
		if b.gather(it.w, r.W); r.Measure {
			it.measure(&reply.Movement)
		}
		if r.Step.Restart {
			b.measureShared(&reply.Movement, s.work)
		} else {
			b.beginSolve(it, reply.Residual, s.work)
		}
		if r.Assess != nil {
			b.assessAt(r.Assess.X, &reply.Assessment)
		}
	}
	return reply
}

func (s *Blocks) keep(wanted bool) {
	if wanted {
		for _, b := range s.blocks {
			b.keep()
		}
	}
}

func (s *Blocks) newAssessment() Assessment {
	return Assessment{Slope: s.vector(), SlopeSize: s.vector(), Price: s.vector(), PriceSize: s.vector()}
}

// Assess measures the current point.
func (s *Blocks) Assess(r AssessRequest) Assessment {
	s.keep(r.Keep)
	a := s.newAssessment()
	for _, b := range s.blocks {
		b.assessAt(r.X, &a)
	}
	return a
}

// Probe starts the probe.
func (s *Blocks) Probe(r ProbeRequest) StepReply {
	s.keep(r.Keep)
	reply := StepReply{Residual: s.vector()}
	for _, b := range s.blocks {
		b.startProbe()
		b.gather(b.probe.w, r.W)
		b.beginSolve(b.probe, reply.Residual, s.work)
	}
	return reply
}

// Certify checks a candidate.
func (s *Blocks) Certify(c Candidate) Evidence {
	e := Evidence{Sums: s.vector(), Sizes: s.vector(), Cleared: s.vector()}
	for _, b := range s.blocks {
		b.certify(&c, &e)
	}
	return e
}

// Footprint estimates the bytes that p takes as a block, with a factor of modest fill.
func (p *Program) Footprint() float64 {
	const perBlock, perEntry, perNonzero = 2000, 200, 80
	return float64(perBlock + perEntry*(len(p.Variables)+len(p.Constraints)) + perNonzero*(len(p.A)+len(p.Q)))
}
