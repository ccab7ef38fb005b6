package solver

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/usage"
)

// method is the coordinator as a [halpern.Method].
type method struct{ *Coordinator }

// Init begins an epoch wherever the shards and the shared variables are.
func (m method) Init(halpern.Schedule) error {
	return m.anchor(AnchorRequest{Setup: m.setup, Penalty: m.state.Rule.first()}, magnitudes{})
}

func (m method) Step(epoch *halpern.Epoch) error {
	var r StepRequest
	if r.Step.Beta, r.Step.Eta = epoch.Next(); epoch.Total%m.settings.CheckEvery == 0 {
		r.Assess = &AssessRequest{} // a check follows, and this saves it a round
	}
	reply, err := m.step(r)
	if err != nil {
		return err
	}
	m.state.Iterations++
	m.steps++
	if m.norm = math.Sqrt(reply.Squares); epoch.Steps == 1 {
		m.firstNorm = m.norm
	}
	if m.assessment = nil; r.Assess != nil {
		m.assessment = new(reply.Assessment)
	}
	return nil
}

// Restart anchors at the end of one plain step.
func (m method) Restart() error {
	reply, err := m.step(StepRequest{Step: admm.Restart(), Measure: true})
	if err != nil {
		return err
	}
	m.state.Restarts++
	shared := m.shared.main.sharedMagnitudes(reply.Movement)
	return m.anchor(AnchorRequest{Penalty: m.state.Rule.next(reply.Movement), Gradient: shared.dual}, shared)
}

// Residual returns ‖w − z‖ in the metric, relative to the epoch's first: norms in different
// metrics cannot be compared. It is that of the point before the current one, whose solve the
// blocks have finished. Growth can only be rounding, which must not pass for divergence.
func (m method) Residual() (norm, relative float64) {
	const mostGrowth = 1e6
	norm = min(m.norm/cmp.Or(m.firstNorm, 1), mostGrowth)
	return norm, norm
}

// Point is empty, since the parts keep their own best points.
func (method) Point() []float64 { return nil }

func (m method) Evaluations() int { return m.state.Evaluations }

// anchor begins an epoch, softening the metric until rounding lets it be factored.
func (c *Coordinator) anchor(r AnchorRequest, shared magnitudes) error {
	for {
		c.shared.anchor(r.Penalty, shared)
		r.W = c.shared.main.w
		reply, err := c.shards.Anchor(r)
		if err != nil {
			return err
		}
		if reply.Failures == 0 && c.factor(reply.Schur) {
			c.solve(c.shared.main, reply.Residual)
			c.steps++
			c.norm, c.firstNorm, c.assessment = 1, 1, nil
			return nil
		}
		softer, ok := c.state.Rule.soften()
		if !ok {
			return usage.Errorf("the program is too badly scaled to factor: choose units that bring its numbers closer in size")
		}
		r = AnchorRequest{Penalty: softer}
	}
}

// factor adds the shared variables' metric to the blocks' Schur complement, and factors the sum.
func (c *Coordinator) factor(schur []float64) bool {
	n := c.shared.n
	matrix := make([]float64, n*n)
	for i, rho := range c.shared.main.rho {
		schur = schur[copy(matrix[i*n:][:i+1], schur):]
		matrix[i*n+i] += rho
	}
	return c.cholesky.Factor(matrix, n)
}

// solve finds the shared variables' violation from the blocks' part of the right-hand side.
func (c *Coordinator) solve(it *iteration, residual []float64) {
	c.state.Evaluations += 2
	floats.Add(floats.AddTo(it.solve, residual, it.cost), it.y)
	c.cholesky.Solve(it.solve, it.solve)
}

// step moves the shared variables, has the blocks follow, and returns the reply of them all.
func (c *Coordinator) step(r StepRequest) (StepReply, error) {
	it := c.shared.iteration(r.Probe)
	squares := it.advance(it.solve, r.Step)
	r.Keep, r.Violation, r.W = c.takeKeep(), it.solve, it.w
	if r.Assess != nil {
		c.shared.load(it)
		r.Assess.X = c.shared.w
	}
	reply, err := c.shards.Step(r)
	if err != nil {
		return reply, err
	}
	reply.Squares += squares
	if r.Measure {
		it.measure(&reply.Movement)
	}
	if !r.Step.Restart {
		c.solve(it, reply.Residual)
	}
	return reply, nil
}

// check is the termination test. It returns the current point's residual, and a verdict.
func (c *Coordinator) check() (residual float64, verdict halpern.Status, err error) {
	if c.assessment == nil {
		c.shared.load(c.shared.main)
		assessment, err := c.shards.Assess(AssessRequest{Keep: c.takeKeep(), X: c.shared.w})
		if err != nil {
			return 0, verdict, err
		}
		c.assessment = &assessment
	}
	now := c.shared.complete(*c.assessment)
	c.objective = now.objective
	best, optimal := c.termination.consider(c.steps, now)
	if best {
		c.keep(now)
	}
	if optimal {
		return c.best.residual, halpern.Optimal, nil
	}
	if c.probing.due(c.steps, c.norm, now.residual) {
		if verdict, err = c.probe(); err == nil && verdict != halpern.Running {
			c.keep(now)
		}
	}
	return now.residual, verdict, err
}

// keep makes the assessed point the best. The blocks hear of it with the next request.
func (c *Coordinator) keep(now quality) {
	c.shared.keep()
	c.best, c.keepDue = now, true
}

func (c *Coordinator) takeKeep() (due bool) {
	due, c.keepDue = c.keepDue, false
	return due
}
