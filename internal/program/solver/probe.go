package solver

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
)

// The probe looks for certificates. When a program has no optimum, the residual stalls and t
// drifts at a steady rate: y along a proof of infeasibility, or w along a ray of descent. The
// drift is blurred by the part of the iteration that does converge. Plain steps on the program's
// recession cone, which reuse the factorisation, remove the blur.
const (
	// stalled is the relative change between two checks below which the violation's norm is not falling.
	stalled = 0.02
	// A probe takes a tenth as many steps as the run has, and the next waits until the run is
	// probeSpacing times as long. That bounds their share of the work.
	probeSpacing  = 1.3
	stepsPerTrial = 10
	fewestTrials  = 2
)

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

// startProbe puts the probe at the epoch's drift.
func (p *part) startProbe() {
	if p.probe == nil {
		p.probe = newIteration(p.main.cone(), p.main.rho)
	}
	p.probe.dual.Reset(floats.SubTo(p.probe.t[p.border:], p.main.dual.U, p.main.dual.Anchor))
	p.probe.project()
}

// probeTimer says when the iteration has stalled, and has lately neither been probed nor
// halved its least residual.
type probeTimer struct {
	notBefore               int
	lastNorm, leastResidual float64
}

func (t *probeTimer) due(steps int, norm, residual float64) bool {
	change := math.Abs(norm - t.lastNorm)
	if t.lastNorm = norm; t.leastResidual == 0 || residual < t.leastResidual/2 {
		t.leastResidual, t.notBefore = residual, int(probeSpacing*float64(steps))
	}
	if steps < t.notBefore || !(change < stalled*norm) {
		return false
	}
	t.notBefore = int(probeSpacing * float64(steps))
	return true
}

// probe sharpens the iteration's drift, and returns the verdict that it proves, if any.
func (c *Coordinator) probe() (halpern.Status, error) {
	c.shared.startProbe()
	reply, err := c.shards.Probe(ProbeRequest{Keep: c.takeKeep(), W: c.shared.probe.w})
	if err != nil {
		return halpern.Running, err
	}
	c.solve(c.shared.probe, reply.Residual)
	for range max(fewestTrials, c.steps/10/stepsPerTrial) {
		for step := range stepsPerTrial {
			if reply, err = c.step(StepRequest{Probe: true, Step: admm.Step{Eta: 1}, Measure: step == stepsPerTrial-1}); err != nil {
				return halpern.Running, err
			}
		}
		if verdict, err := c.findCertificate(reply.Movement); err != nil || verdict != halpern.Running || c.ctx.Err() != nil {
			return verdict, err
		}
	}
	return halpern.Running, nil
}

// findCertificate first tries without the probe's smallest entries, since a certificate that
// names few constraints explains more.
func (c *Coordinator) findCertificate(probe Movement) (halpern.Status, error) {
	for _, share := range [...]float64{1e-6, 0} {
		negligible := func(peak float64) float64 { return share * min(atMost(peak), widestPeak) }
		if proved, err := c.certify(Candidate{Negligible: negligible(probe.DualPeak)}); proved || err != nil {
			return halpern.Infeasible, err
		}
		if proved, err := c.certify(Candidate{Descent: true, Negligible: negligible(probe.PrimalPeak)}); proved || err != nil {
			return halpern.Unbounded, err
		}
	}
	return halpern.Running, nil
}
