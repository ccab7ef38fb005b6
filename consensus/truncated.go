package consensus

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// NewtonSystem is H·move = −Gradient, where H is the Hessian of Σ fᵢ at a point, with Ridge added
// to its diagonal. For a kinked fᵢ it is that of the last barrier step.
type NewtonSystem struct {
	At, Gradient, Ridge []float64
	// Held lists the coordinates that do not move.
	Held []int32
	// Accuracy is the share of the gradient's squared norm that a solution may leave.
	Accuracy float64
}

// NewtonStep is an approximate solution of a [NewtonSystem].
type NewtonStep struct {
	Move []float64
	// Decrease is what the quadratic model expects of the move, and Remaining about what it
	// would expect of a further one, from a point with the given gradient.
	Decrease  float64
	Remaining func(gradient []float64) float64
}

// remainingAt is Remaining at a point where Σ fᵢ has the given slope.
func (s NewtonStep) remainingAt(g orthantwise, w, slope []float64) float64 {
	gradient := make([]float64, len(w))
	g.PseudoGradient(gradient, w, slope, nil)
	return s.Remaining(gradient)
}

// SolveWith gives Newton's and the barrier method a way to do without a dense metric. The solve
// may take rounds of its own.
func (it *Iteration) SolveWith(solve func(NewtonSystem) (NewtonStep, error)) { it.solve = solve }

// newtonStep solves for the step from w, given the slope there, within the orthant of g. It also
// returns the pseudo-gradient.
func (it *Iteration) newtonStep(g orthantwise, w, slope []float64, accuracy float64) (NewtonStep, []float64, error) {
	if it.solve == nil {
		return NewtonStep{}, nil, errForm
	}
	gradient, ridge := make([]float64, len(w)), make([]float64, len(w))
	held := g.PseudoGradient(gradient, w, slope, nil)
	g.Curvature(ridge)
	step, err := it.solve(NewtonSystem{At: w, Gradient: gradient, Ridge: ridge, Held: held, Accuracy: accuracy})
	return step, gradient, err
}

// along returns the point so far along a move from w, or at the edge of its orthant.
func along(g orthantwise, w, move, gradient []float64, length float64) []float64 {
	point := slices.Clone(w)
	linalg.Axpy(point, length, move)
	g.ProjectOrthant(point, w, gradient)
	return point
}

// truncatedNewton is Newton's method with steps that are solved for only roughly, and a line search.
type truncatedNewton struct {
	// slope is that of Σ fᵢ at the best point.
	slope, pseudoGradient []float64
	// newton is the step being tried, at this length. Its Move is nil when one must be solved for.
	newton NewtonStep
	length float64
}

func (*truncatedNewton) needs() Needs { return Needs{Smooth: true, Separable: true} }

func (m *truncatedNewton) retarget(*Iteration) { m.newton.Move = nil }

func (m *truncatedNewton) step(it *Iteration, link *cluster.Link, regularizer Regularizer) (_ Evidence, err error) {
	// A finer accuracy would save steps, and a coarser one the rounds of each.
	const accuracy = 1e-3
	g, ok := regularizer.(orthantwise)
	if !ok {
		return Evidence{}, errForm
	}
	point := it.Best
	if m.slope != nil && m.newton.Move == nil {
		if m.newton, m.pseudoGradient, err = it.newtonStep(g, it.Best, m.slope, accuracy); err != nil {
			return Evidence{}, err
		}
		m.length = 1
	}
	if m.slope != nil {
		point = along(g, it.Best, m.newton.Move, m.pseudoGradient, m.length)
	}
	at, total, err := evaluate.ask(it, link, where{At: point}, nil, evaluateRequest{})
	if err == nil {
		err = haveLength(len(point), total.Slope.Values)
	}
	if err != nil {
		return Evidence{}, err
	}
	evidence := unknownDistance(Newton, total.cut())
	if m.slope != nil {
		if factor, descended := it.descends(at, difference(at.w, it.Best), m.pseudoGradient); !descended {
			m.length *= factor
			return evidence, nil
		}
		evidence.Likely = m.newton.remainingAt(g, at.w, total.Slope.Values)
	}
	it.accept(at)
	m.slope, m.newton.Move = total.Slope.Values, nil
	return evidence, nil
}

// descends is Armijo's test of a trial, given the move from the best point and the pseudo-gradient
// there. If the trial fails, it returns the factor by which to shorten the step.
func (it *Iteration) descends(at trial, move, gradient []float64) (factor float64, descended bool) {
	descent, rise := max(-linalg.Dot(gradient, move), 0), at.objective()-it.Objective
	if rise > objectiveRounding*it.Objective-armijo*descent {
		return shorter(descent, rise), false
	}
	return 1, true
}
