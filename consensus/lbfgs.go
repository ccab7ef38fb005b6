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
	// direction is the step being tried, at this length. That is zero when one must be chosen.
	direction, pseudoGradient []float64
	length                    float64
	steps                     int
	// inverse is that of the diagonal with g's curvature, and zero where a coordinate is held.
	inverse []float64
	held    []int32
	// remembered counts the secants to come before none is left in which a coordinate moved.
	remembered []uint8

	// milestone is the estimated error idle rounds ago, when it had last fallen tenfold.
	milestone float64
	idle      int
}

// Preconditioner tells L-BFGS what the Hessian has beside its diagonal. It changes x so that
// inverse∘x solves for the x that it was given. Diagonal is that of Σ fᵢ, and inverse that of the
// diagonal with g's curvature, or zero where a coordinate is held.
type Preconditioner func(x, diagonal, inverse []float64)

// PreconditionWith gives L-BFGS a better start than the diagonal, unless it is nil.
func (it *Iteration) PreconditionWith(p Preconditioner) { it.precondition = p }

type evaluateRequest struct {
	// Diagonal asks for the Hessian's diagonal too.
	Diagonal bool
}

var evaluate = round[evaluateRequest, diagonalMeasurement]{kind: "evaluate", answer: (*Share).evaluate}

func (*lbfgs) needs() Needs { return Needs{Smooth: true, Separable: true} }

func (m *lbfgs) retarget(*Iteration) { m.length, m.milestone, m.idle = 0, 0, 0 }

func (m *lbfgs) step(it *Iteration, link *cluster.Link, regularizer Regularizer) (Evidence, error) {
	g, ok := regularizer.(orthantwise)
	if !ok {
		return Evidence{}, errForm
	}
	point, refresh := it.Best, true
	if m.slope != nil {
		if m.length == 0 {
			m.choose(it, g)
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
	at.penalty = regularizer.Value(point) // the workers need not hold g
	evidence := unknownDistance(LBFGS, total.cut())
	if m.slope == nil || m.accepts(it, at, total.Slope.Values, g) {
		it.accept(at)
		m.slope = total.Slope.Values
		if likely := m.choose(it, g); m.steps > 0 || likely == 0 {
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
	// Models can be so large that each vector counts, so these borrow ones that choose sets anew.
	move, change := m.inverse, m.direction
	copy(move, at.w)
	linalg.Axpy(move, -1, it.Best)
	if factor, descended := it.descends(at, move, m.pseudoGradient); !descended {
		m.length *= factor
		return false
	}
	g.Curvature(change)
	for i, curvature := range change {
		change[i] = slope[i] - m.slope[i] + curvature*move[i]
	}
	var kept bool
	if m.history, kept = m.history.add(move, change); kept {
		memory := uint8(memoryFor(len(move)))
		for i, x := range move {
			if m.remembered[i] = max(m.remembered[i], 1) - 1; x != 0 {
				m.remembered[i] = memory
			}
		}
	}
	return true
}

// choose sets the next direction from the best point, and returns the decrease that the model
// expects of it.
func (m *lbfgs) choose(it *Iteration, g orthantwise) (decrease float64) {
	if n := len(it.Best); m.direction == nil {
		m.direction, m.pseudoGradient, m.inverse = make([]float64, n), make([]float64, n), make([]float64, n)
		m.remembered = make([]uint8, n)
	}
	m.held = g.PseudoGradient(m.pseudoGradient, it.Best, m.slope, m.held[:0])
	g.Curvature(m.inverse)
	for i, curvature := range m.diagonal {
		// A coordinate that no shard holds has no curvature, and no slope either.
		m.inverse[i] = 1 / max(m.inverse[i]+curvature, 1e-100)
	}
	// The secants need be told only of the held coordinates that they moved, which are far fewer.
	held := m.held[:0]
	for _, i := range m.held {
		if m.inverse[i] = 0; m.remembered[i] > 0 {
			held = append(held, i)
		}
	}
	history, scale := m.history.without(held), 1.0
	if len(history) > 0 {
		scale = m.scale(it, history[len(history)-1])
	}
	copy(m.direction, m.pseudoGradient)
	history.solve(m.direction, func(x []float64) { m.guess(it, x, scale) }, held)
	m.length = 1
	return linalg.Dot(m.direction, m.pseudoGradient) / 2
}

// guess applies to x a multiple of the inverse Hessian, as it is known without secants.
func (m *lbfgs) guess(it *Iteration, x []float64, scale float64) {
	if it.precondition != nil {
		it.precondition(x, m.diagonal, m.inverse)
	}
	for i, inverse := range m.inverse {
		x[i] *= scale * inverse
	}
}

// scale returns the multiple of the guess that fits a secant. The usual one suits its steepest
// directions. A long memory holds those already, and can take bolder steps along the rest.
func (m *lbfgs) scale(it *Iteration, s secant) float64 {
	guessed := m.direction
	clear(guessed)
	s.change.AddTo(guessed, 1)
	m.guess(it, guessed, 1)
	change := s.change.Dot(guessed)
	if memoryFor(len(guessed)) == shortMemory || it.precondition != nil {
		return s.curvature / change
	}
	var move float64
	for i, inverse := range m.inverse {
		if inverse > 0 {
			move += s.move.At(i) * s.move.At(i) / inverse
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
	w := at.w
	if len(support) < len(w) {
		w = gather(w, support)
	}
	e := s.Curved.Expand(w, false)
	measured := diagonalMeasurement{Constant: e.tangent(w).Constant, Slope: at.sparse(support, e.Slope)}
	if r.Diagonal {
		measured.Diagonal = at.sparse(support, s.Separable.Diagonal(w))
	}
	return e.Value, measured, nil
}
