package halpern

import (
	"fmt"
	"slices"
	"strings"
)

// Schedule chooses the anchor weight βₖ and the step ηₖ of [Update].
type Schedule int

const (
	// Auto is Reflected within an epoch, and restarts when [Epoch.Exhausted] says so.
	Auto Schedule = iota
	// Plain has no anchor: βₖ = 0 and ηₖ = γ.
	Plain
	// Anchored is the paper's constant step: βₖ = 1/(k+2) and ηₖ = γ.
	Anchored
	// AnchoredVarying is the paper's varying step, which shrinks by a recurrence.
	AnchoredVarying
	// Reflected is Halpern's iteration on the Peaceman-Rachford map: ηₖ = 2γ(1 − βₖ).
	Reflected
)

var scheduleNames = []string{"auto", "plain", "anchored", "anchored-varying", "reflected"}

func (s Schedule) String() string {
	if s < 0 || int(s) >= len(scheduleNames) {
		return fmt.Sprintf("Schedule(%d)", int(s))
	}
	return scheduleNames[s]
}

// MarshalText returns the schedule's name.
func (s Schedule) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText sets the schedule from its name.
func (s *Schedule) UnmarshalText(name []byte) error {
	i := slices.Index(scheduleNames, string(name))
	if i < 0 {
		return fmt.Errorf("unknown schedule %q: choose one of %s", name, strings.Join(scheduleNames, ", "))
	}
	*s = Schedule(i)
	return nil
}

// Update is the anchored step that every method shares:
//
//	u ← β·anchor + (1 − β)·u − η·direction
func Update(u, anchor, direction []float64, beta, eta float64) {
	anchor, direction = anchor[:len(u)], direction[:len(u)]
	for i := range u {
		u[i] = beta*anchor[i] + (1-beta)*u[i] - eta*direction[i]
	}
}

func anchorWeight(k int) float64 { return 1 / float64(k+2) }

// nextStep is the paper's recurrence for varying steps; s depends on the method.
func nextStep(k int, eta, s float64) float64 {
	beta := anchorWeight(k)
	return eta * anchorWeight(k+1) * (1 - beta*beta - s) / (beta * (1 - beta) * (1 - s))
}
