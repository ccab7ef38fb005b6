package qp

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

const (
	// stalled is the relative change between two checks below which a residual is not falling.
	stalled = 0.02
	// A probe takes a tenth as many steps as the run has, and the next waits until the run is
	// probeSpacing times as long. That bounds their share of the work.
	probeSpacing  = 1.3
	stepsPerTrial = 10
	fewestTrials  = 2
)

// probe looks for certificates. When a program has no optimum, the residual stalls and t drifts
// at a steady rate: y along a proof of infeasibility, or w along a ray of descent. The drift is
// blurred by the part of the iteration that does converge. Plain steps on the program's cone,
// which reuse the factorisation, remove the blur.
type probe struct {
	iteration
	notBefore    int
	lastResidual float64
}

func newProbe(scaled *form) *probe {
	p := &probe{iteration: iteration{form: scaled.cone()}}
	p.allocate()
	return p
}

// cone returns f without its costs and with every finite bound at 0. Its solutions are the
// directions in which w and y can move for ever.
func (f *form) cone() *form {
	g := *f
	g.cost, g.lower, g.upper = make([]float64, f.n), make([]float64, f.size()), make([]float64, f.size())
	for i := range g.lower {
		if math.IsInf(f.lower[i], 0) {
			g.lower[i] = f.lower[i]
		}
		if math.IsInf(f.upper[i], 0) {
			g.upper[i] = f.upper[i]
		}
	}
	return &g
}

// due reports whether the iteration has stalled, and has not been probed lately.
func (p *probe) due(it *iteration) bool {
	residual := it.violationNorm()
	change := math.Abs(residual - p.lastResidual)
	p.lastResidual = residual
	return it.solves >= p.notBefore && change < stalled*residual
}

// follow sharpens the iteration's drift and offers it to the judge.
func (p *probe) follow(it *iteration, j *judge) halpern.Status {
	p.notBefore = int(probeSpacing * float64(it.solves))
	p.metric, p.factor = it.metric, it.factor
	floats.SubTo(p.t, it.t, it.anchor)
	p.project()
	for range max(fewestTrials, it.solves/10/stepsPerTrial) {
		for range stepsPerTrial {
			p.minimise()
			p.advance(0, 1)
		}
		if verdict := j.findCertificate(p.w, p.y); verdict != halpern.Running || it.ctx.Err() != nil {
			return verdict
		}
	}
	return halpern.Running
}
