package halpern

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// The longest steps that the theory allows, as multiples of 1/L.
const (
	anchoredPopovStep = 0.28867513459481288 // 1/(2√3)
	plainPopovStep    = math.Sqrt2 - 1
	anchoredEAGStep   = 2 * anchoredPopovStep
	plainEAGStep      = 1 / math.Sqrt2
)

// forwardSteps yields the weights and steps of the methods that move along an operator:
// ηₖ is constant without an anchor, and otherwise shrinks with sₖ = curvature·ηₖ².
type forwardSteps struct {
	first, curvature float64
	latest           float64
}

// newForwardSteps starts from the given η₀, or from the limit when none is given.
func newForwardSteps(schedule Schedule, given, limit, curvature float64) (forwardSteps, error) {
	const rounding = 1 + 1e-12
	if schedule == Reflected {
		return forwardSteps{}, errors.New("the method has no reflected schedule: choose another")
	}
	if !(given >= 0 && given <= limit*rounding) {
		return forwardSteps{}, fmt.Errorf("the step %g is outside the theory: choose one above 0 and up to %.6g", given, limit)
	}
	return forwardSteps{first: cmp.Or(given, limit), curvature: curvature}, nil
}

// next returns βₖ and ηₖ for the coming step, and counts it.
func (s *forwardSteps) next(epoch *Epoch) (beta, eta float64) {
	k := epoch.Steps
	beta, _ = epoch.Next()
	if k == 0 || epoch.Schedule == Plain {
		s.latest = s.first
	} else {
		s.latest = nextStep(k-1, s.latest, s.curvature*s.latest*s.latest)
	}
	return beta, s.latest
}
