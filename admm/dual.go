package admm

import (
	"github.com/kedge/kedge/halpern"
)

// Dual is the iterate u of the anchored ADMM, with its anchor u₀.
//
// Its update is linear. So when u is a sum of shares that lie on several machines, each can
// apply the same [Step] to its own share, and a coordinator to the sum.
type Dual struct {
	U, Anchor []float64
}

// Step is one update of a [Dual].
type Step struct {
	// Beta and Eta are βₖ and ηₖ/γ.
	Beta, Eta float64
	// Restart moves the anchor to where the step ends.
	Restart bool
}

// Restart is the step that ends an epoch: a plain one, whose end becomes the anchor.
func Restart() Step { return Step{Eta: 1, Restart: true} }

// Next returns the epoch's next step, given the norm of Pz + Qw − r. When the epoch is
// exhausted, that is a restart.
func Next(epoch *halpern.Epoch, residual float64) Step {
	if epoch.Exhausted(residual) {
		epoch.Restart()
		return Restart()
	}
	beta, eta := epoch.Next()
	return Step{Beta: beta, Eta: eta}
}

// Reset sets u, which it keeps, and anchors there.
func (d *Dual) Reset(u []float64) { d.U, d.Anchor = u, append(d.Anchor[:0], u...) }

// Update applies u ← βₖu₀ + (1 − βₖ)u − ηₖ·violation, where the violation is Pz + Qw − r.
func (d *Dual) Update(step Step, gamma float64, violation []float64) {
	halpern.Update(d.U, d.Anchor, violation, step.Beta, step.Eta*gamma)
	if step.Restart {
		d.Reset(d.U)
	}
}
