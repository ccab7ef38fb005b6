package solver

import "slices"

// part is the entries that one side steps: a block's own, or the shared variables.
type part struct {
	given *form
	// curvatures has the largest entry of each row of Q, as [scaling.largestCurvature] gives it.
	curvatures []float64
	original

	main, probe *iteration // the probe is nil until it is needed
	weight      []float64

	// bestW and bestY are the best point so far, unscaled.
	bestW, bestY []float64
	// descent is the ray that a run for feasibility has yet to find a start for.
	descent []float64
}

func newPart(f *form) part {
	p := part{given: f, curvatures: make([]float64, f.n), bestW: make([]float64, f.size()), bestY: make([]float64, f.size())}
	p.primal = ones(f.size())
	for i := range p.bestW {
		p.bestW[i] = clamp(0, f.lower[i], f.upper[i])
	}
	return p
}

// start prepares a run from the beginning, once primal and curvatures are set.
func (p *part) start(setup *Setup) {
	f := p.given
	if setup.Feasibility {
		f, p.descent = f.withoutObjective(), p.ray
		clear(p.curvatures)
	}
	p.original = newOriginal(f, scaling{p.primal, setup.TypicalCost}, setup)
	p.main, p.probe = newIteration(p.apply(f), make([]float64, f.size())), nil
	p.weight = ones(f.size())
}

// anchor changes the metric while keeping w and y, and begins an epoch there.
func (p *part) anchor(penalty Penalty, m magnitudes) {
	p.setPenalty(penalty, m)
	p.main.dropAnchor()
}

// keep makes the point that was last assessed the best.
func (p *part) keep() {
	copy(p.bestW, p.w)
	copy(p.bestY, p.y)
}

func (p *part) iteration(probe bool) *iteration {
	if probe {
		return p.probe
	}
	return p.main
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }
