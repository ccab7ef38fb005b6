package consensus

import (
	"context"
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// lbfgsPatience is the number of rounds in which the estimated error must fall tenfold.
	lbfgsPatience = 20
	// The diagonal is measured again after these steps, over which the curvature changes most.
	firstRefresh, secondRefresh = 3, 9
)

// lbfgs is orthant-wise limited-memory BFGS, starting from the Hessian's diagonal. The shards
// only evaluate its points, which takes one pass over the rows where a z-argmin takes several.
// That wins on well-conditioned data, and it reports a stall on other.
type lbfgs struct {
	// diagonal is the sum of the shards' diagonals, and slope that of Σ fᵢ at the best point.
	diagonal, slope []float64
	history         secants
	// direction is the step being tried, at this length. It is nil when one must be chosen.
	direction, pseudoGradient []float64
	length                    float64
	steps                     int

	// milestone is the estimated error idle rounds ago, when it had last fallen tenfold.
	milestone float64
	idle      int
}

type evaluateRequest struct {
	// Diagonal asks for the Hessian's diagonal too.
	Diagonal bool
}

var evaluate = round[evaluateRequest, diagonalMeasurement]{kind: "evaluate", answer: (*Share).evaluate}

func (*lbfgs) needs() Needs { return Needs{Smooth: true, Separable: true} }

func (m *lbfgs) retarget(*Iteration) { m.direction, m.milestone, m.idle = nil, 0, 0 }

func (m *lbfgs) step(it *Iteration, link *cluster.Link, regularizer Regularizer) (Evidence, error) {
	g, ok := regularizer.(orthantwise)
	if !ok {
		return Evidence{}, errForm
	}
	point, refresh := it.Best, true
	if m.slope != nil {
		if m.direction == nil {
			m.choose(g, it.Best)
		}
		point = along(g, it.Best, m.direction, m.pseudoGradient, -m.length)
		refresh = m.length == 1 && (m.steps == firstRefresh || m.steps == secondRefresh)
	}
	at, total, err := evaluate.ask(it, link, where{At: point}, nil, evaluateRequest{refresh})
	if refresh {
		m.diagonal = total.Diagonal.Values
	}
	if err == nil {
		err = haveLength(len(point), total.Slope.Values, m.diagonal)
	}
	if err != nil {
		return Evidence{}, err
	}
	evidence := unknownDistance(LBFGS, total.cut())
	if m.slope == nil || m.accepts(it, at, total.Slope.Values, g) {
		it.accept(at)
		m.slope = total.Slope.Values
		if likely := m.choose(g, at.w); m.steps > 0 || likely == 0 {
			evidence.Likely = likely
		}
		m.steps++
	}
	if m.idle++; !math.IsInf(evidence.Likely, 1) && (m.milestone == 0 || evidence.Likely <= m.milestone/10) {
		m.milestone, m.idle = evidence.Likely, 0
	}
	evidence.Stalled = m.idle >= lbfgsPatience
	return evidence, nil
}

// accepts learns from a trial that descended enough, and shortens the step after any other.
func (m *lbfgs) accepts(it *Iteration, at trial, slope []float64, g orthantwise) bool {
	if factor, descended := it.descends(at, m.pseudoGradient); !descended {
		m.length *= factor
		return false
	}
	move, change := difference(at.w, it.Best), difference(slope, m.slope)
	for i, curvature := range g.Curvature() {
		change[i] += curvature * move[i]
	}
	m.history = m.history.add(move, change)
	return true
}

// choose sets the next direction, and returns the decrease that the model expects of it.
func (m *lbfgs) choose(g orthantwise, w []float64) (decrease float64) {
	gradient, held := g.PseudoGradient(w, m.slope)
	inverse := g.Curvature()
	for i, curvature := range m.diagonal {
		// A coordinate that no shard holds has no curvature, and no slope either.
		inverse[i] = 1 / max(inverse[i]+curvature, 1e-100)
	}
	for _, i := range held {
		inverse[i] = 0
	}
	history, scale := m.history.without(held), 1.0
	if len(history) > 0 {
		scale = history[len(history)-1].scale(inverse)
	}
	m.pseudoGradient, m.length = gradient, 1
	m.direction = history.solve(gradient, func(x []float64) {
		for i := range x {
			x[i] *= scale * inverse[i]
		}
	}, held)
	return linalg.Dot(m.direction, gradient) / 2
}

// scale returns the multiple of an inverse diagonal that fits the secant. The usual one suits its
// steepest directions. A long memory holds those already, and can take bolder steps along the rest.
func (s secant) scale(inverse []float64) float64 {
	var change, move float64
	for i, x := range s.change {
		change += x * x * inverse[i]
	}
	if memoryFor(len(inverse)) == shortMemory {
		return s.curvature / change
	}
	for i, x := range s.move {
		if inverse[i] > 0 {
			move += x * x / inverse[i]
		}
	}
	return math.Sqrt(move / change)
}

// evaluate needs a function that is both Separable and Curved, over its support.
func (s *Share) evaluate(_ context.Context, at *position, r evaluateRequest) (float64, diagonalMeasurement, error) {
	if s.Separable == nil || s.Curved == nil {
		return 0, diagonalMeasurement{}, errForm
	}
	support := s.Separable.Support()
	w := gather(at.w, support)
	e := s.Curved.Expand(w, false)
	measured := diagonalMeasurement{Constant: e.tangent(w).Constant, Slope: at.sparse(support, e.Slope)}
	if r.Diagonal {
		measured.Diagonal = at.sparse(support, s.Separable.Diagonal(w))
	}
	return e.Value, measured, nil
}
