package halpern

import "cmp"

const (
	sufficientDecay = 0.2
	necessaryDecay  = 0.8
	longEpochShare  = 0.25
	// firstVaryingStep is η₀/γ. The theory allows anything below 1.
	firstVaryingStep = 0.9
)

// Epoch follows a Douglas-Rachford or ADMM iteration from one anchor to the next.
// It holds the schedule's position and the restart policy's memory, and is plain
// data so that it can be saved. The zero value is ready, with the Auto schedule.
type Epoch struct {
	Schedule Schedule
	// Longest is as [Settings.LongestEpoch].
	Longest float64 `msgpack:",omitempty"`
	// Steps counts the steps since the anchor was set, and Total all steps.
	Steps, Total int
	// VaryingStep is the latest ηₖ/γ of AnchoredVarying.
	VaryingStep float64
	// FirstResidual and LastResidual are the norms seen by Exhausted in this epoch.
	FirstResidual, LastResidual float64
}

// Next returns βₖ and ηₖ/γ for the coming step, and counts it.
func (e *Epoch) Next() (beta, step float64) {
	k := e.Steps
	e.Steps++
	e.Total++
	beta = anchorWeight(k)
	switch e.Schedule {
	case Plain:
		return 0, 1
	case Anchored:
		return beta, 1
	case AnchoredVarying:
		if k == 0 {
			e.VaryingStep = firstVaryingStep
		} else {
			e.VaryingStep = nextStep(k-1, e.VaryingStep, e.VaryingStep/2)
		}
		return beta, e.VaryingStep
	default:
		return beta, 2 * (1 - beta)
	}
}

// Exhausted records the current residual norm and reports whether the anchor should
// move: the residual has fallen far, or has fallen and turned, or the epoch is a large
// share of the whole run. Only Auto ever restarts.
func (e *Epoch) Exhausted(residual float64) bool {
	previous := e.LastResidual
	e.LastResidual = residual
	if e.Steps == 0 || e.FirstResidual == 0 {
		e.FirstResidual = residual
		return false
	}
	return e.Schedule == Auto &&
		(residual <= sufficientDecay*e.FirstResidual ||
			residual <= necessaryDecay*e.FirstResidual && residual > previous ||
			float64(e.Steps) >= cmp.Or(e.Longest, longEpochShare)*float64(e.Total))
}

// Restart begins a new epoch. The caller moves the anchor.
func (e *Epoch) Restart() { *e = Epoch{Schedule: e.Schedule, Longest: e.Longest, Total: e.Total} }
