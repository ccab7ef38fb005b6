package rounds

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// secantPatience is the number of rounds in which the estimated error must fall tenfold.
	secantPatience = 20
	// The diagonal is measured again after these steps, over which the curvature changes most.
	firstRefresh, secondRefresh = 3, 9
)

// Guide is what the coordinator needs of a separable g to propose points by itself.
type Guide interface {
	// Steepest returns the smallest subgradient of f + g at w, given the slope of f. It also
	// lists the coordinates that a kink or bound holds in place.
	Steepest(w, slope []float64) (steepest []float64, held []int32)
	// Clip stops each coordinate of next at the first kink or bound on the way from w, and
	// lets it leave one only downhill.
	Clip(next, w, steepest []float64)
	// Curvature returns the second derivative in each coordinate.
	Curvature() []float64
}

// secantState proposes points by limited-memory BFGS on the free coordinates, starting from
// the diagonal. The shards only measure them, which takes one pass over the rows where a
// z-argmin takes several. That wins on well-conditioned data, and reports a stall on other.
type secantState struct {
	Layout layout
	// Diagonal is the sum of the shards' diagonals, and Slope that of Σ fᵢ at the best point.
	Diagonal, Slope wire.Floats
	// Direction is the step being tried, at this Length. It is nil when one must be chosen.
	Direction, Steepest wire.Floats
	Length              float64
	Steps               int

	// Milestone is the estimated error Idle rounds ago, when it had last fallen tenfold.
	Milestone float64
	Idle      int

	history secants
}

func (s *secantState) retarget() { s.Direction, s.Milestone, s.Idle = nil, 0, 0 }

func (s *secantState) step(it *Iteration, link *Link, g Guide) (Evidence, error) {
	req := request{Metric: Secant, Measure: true, Origin: it.Best, Refresh: true}
	if s.Slope != nil {
		if s.Direction == nil {
			s.choose(g, it.Best)
		}
		req.Origin = slices.Clone(it.Best)
		linalg.Axpy(req.Origin, -s.Length, s.Direction)
		g.Clip(req.Origin, it.Best, s.Steepest)
		req.Refresh = s.Length == 1 && (s.Steps == firstRefresh || s.Steps == secondRefresh)
	}
	replies, at, err := link.ask(req, nil, nil, len(it.Best))
	if err != nil {
		return Evidence{}, err
	}
	cut, err := s.absorb(replies, req)
	if err != nil {
		return Evidence{}, err
	}
	evidence := unknownDistance(cut)
	if s.Slope == nil || s.accepts(it, at, cut.Slope, g) {
		it.Best, it.Objective, it.Loss, it.Evaluated = at.w, at.loss+at.penalty, at.loss, true
		s.Slope = cut.Slope
		if likely := s.choose(g, at.w); s.Steps > 0 || likely == 0 {
			evidence.Likely, evidence.AtWorst = likely, denseMargin*likely
		}
		s.Steps++
	}
	if s.Idle++; !math.IsInf(evidence.Likely, 1) && (s.Milestone == 0 || evidence.Likely <= s.Milestone/10) {
		s.Milestone, s.Idle = evidence.Likely, 0
	}
	evidence.Stalled = s.Idle >= secantPatience
	return evidence, nil
}

// absorb sums the replies' cuts, and takes their diagonals if it asked for them.
func (s *secantState) absorb(replies []reply, req request) (cut Cut, err error) {
	n := len(req.Origin)
	if req.Refresh {
		if s.Layout, err = newLayout(replies, n); err != nil {
			return cut, err
		}
		diagonals, err := s.Layout.join(replies, func(r reply) []float64 { return r.Curvature })
		if err != nil {
			return cut, err
		}
		s.Diagonal = s.Layout.sum(diagonals, n)
	}
	return s.Layout.cut(replies, n)
}

// accepts learns from a trial that descended enough, and shortens the step after any other.
func (s *secantState) accepts(it *Iteration, at trial, slope []float64, g Guide) bool {
	move := difference(at.w, it.Best)
	descent, rise := max(-linalg.Dot(s.Steepest, move), 0), at.loss+at.penalty-it.Objective
	if rise > objectiveRounding*it.Objective-armijo*descent {
		s.Length *= shorter(descent, rise)
		return false
	}
	change := difference(slope, s.Slope)
	for i, curvature := range g.Curvature() {
		change[i] += curvature * move[i]
	}
	s.history = s.history.add(move, change)
	return true
}

// choose sets the next direction, and returns the decrease that the model expects of it.
func (s *secantState) choose(g Guide, w []float64) (decrease float64) {
	steepest, held := g.Steepest(w, s.Slope)
	inverse := g.Curvature()
	for i, curvature := range s.Diagonal {
		// A coordinate that no shard holds has no curvature, and no slope either.
		inverse[i] = 1 / max(inverse[i]+curvature, 1e-100)
	}
	for _, i := range held {
		inverse[i] = 0
	}
	history, scale := s.history.without(held), 1.0
	if len(history) > 0 {
		latest, norm := history[len(history)-1], 0.0
		for i, x := range latest.change {
			norm += x * x * inverse[i]
		}
		scale = latest.curvature / norm
	}
	s.Steepest, s.Length = steepest, 1
	s.Direction = history.solve(steepest, func(x []float64) {
		for i := range x {
			x[i] *= scale * inverse[i]
		}
	}, held)
	return linalg.Dot(s.Direction, steepest) / 2
}

// answerSecant measures a shard that is both Separable and Curved.
func answerSecant(f Separable, curved Curved, r *round) reply {
	support := f.Support()
	w := gather(r.w, support)
	e := curved.Expand(w, false)
	answer := reply{Value: e.Value, Cut: e.tangent(w)}
	if r.Refresh {
		answer.Curvature, answer.Support = f.Diagonal(w), support
	}
	return answer
}
