package consensus

import "github.com/kedge/kedge/internal/cluster"

// Strategy is a method in one of its forms.
type Strategy struct {
	Method Method
	// Dense makes the metric a whole matrix, rather than a diagonal. Without it, Newton's and
	// the barrier method need [Iteration.SolveWith].
	Dense bool
	// Extrapolated lets the ADMM propose its anchors by Anderson acceleration, and take
	// anchored steps only after a proposal has failed.
	Extrapolated bool
}

// Needs is what a strategy asks of a problem.
type Needs struct {
	// Smooth and Kinked ask that of the fᵢ.
	Smooth, Kinked bool
	// Separable asks for a g that is a sum over the coordinates.
	Separable bool
}

// method is the coordinator's side of a strategy. Its zero value starts at the best point.
type method interface {
	needs() Needs
	// step runs one round.
	step(it *Iteration, link *cluster.Link, g Regularizer) (Evidence, error)
	// retarget prepares for another g, and keeps what was learnt about the fᵢ.
	retarget(it *Iteration)
}

var methods = map[Strategy]func() method{
	{Method: ADMM, Dense: true}:        func() method { return new(denseADMM) },
	{Method: ADMM}:                     func() method { return new(diagonalADMM) },
	{Method: ADMM, Extrapolated: true}: func() method { return &diagonalADMM{anderson: new(anderson)} },
	{Method: Newton, Dense: true}:      func() method { return new(newton) },
	{Method: Barrier, Dense: true}:     func() method { return new(barrier) },
	{Method: Newton}:                   func() method { return new(truncatedNewton) },
	{Method: Barrier}:                  func() method { return &barrier{truncated: true} },
	{Method: LBFGS}:                    func() method { return new(lbfgs) },
}

// Needs returns what the strategy asks of a problem, and whether there is such a strategy.
func (s Strategy) Needs() (needs Needs, exists bool) {
	if methods[s] == nil {
		return needs, false
	}
	return methods[s]().needs(), true
}
