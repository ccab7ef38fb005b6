package consensus

import (
	"context"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A coordinate's natural step is the one at which a proximal step from w gains most in it: the
// reciprocal of the curvature, or the distance to a kink over the slope. The gain (wⱼ − zⱼ)²/step
// is in the objective's units, so the natural step follows the coordinate's own.
const (
	// Steps are tried at powers of stepRatio, up to widestPower either way. A smaller ratio would
	// give a closer metric, and more levels for each z-argmin to cycle through.
	stepRatio, widestPower = 16, 22
)

// askScales asks for the natural steps of the files' functions.
var askScales = cluster.Sum[scaleRequest, scales]{Kind: "natural steps"}

type scaleRequest struct {
	W wire.Floats
	// Gains below Least are no evidence, and Most is enough where they have no peak.
	Least, Most float64
	// First is the power to begin with.
	First int
}

// scales has each coordinate's greatest gain, and that times the power at which it is reached.
type scales struct {
	Gain, Power []float64
	// Unsolved counts the argmins of the last round that fell short.
	Unsolved int
}

// metric returns the reciprocal of a coordinate's natural step, or zero if it has none.
func (s scales) metric(j int) float64 {
	if s.Gain[j] == 0 {
		return 0
	}
	return math.Pow(stepRatio, -math.Round(s.Power[j]/s.Gain[j]))
}

// measureScales tries longer and shorter steps on f + tilt·x, for as long as some gain rises.
func measureScales(ctx context.Context, f Function, tilt []float64, r scaleRequest) scales {
	gains, atW := make(map[int][]float64), f.Value(r.W)
	// Below this step, rounding could hide a move that matters.
	hidden := 0x1p-50 * linalg.Dot(r.W, r.W) / r.Least
	for _, direction := range []int{1, -1} {
		for power := r.First + min(direction, 0); max(power, -power) <= widestPower; power += direction {
			step := math.Pow(stepRatio, float64(power))
			gain := r.gains(ctx, f, tilt, step, atW)
			if gain == nil {
				break
			}
			gains[power] = gain
			if !r.rising(gains[power-direction], gain, direction) && (direction < 0 || step > hidden) {
				break
			}
		}
	}
	s := scales{Gain: make([]float64, len(r.W)), Power: make([]float64, len(r.W))}
	for power := -widestPower; power <= widestPower; power++ {
		for j, gain := range gains[power] {
			if gain = min(gain, r.Most); gain > max(s.Gain[j], r.Least) {
				s.Gain[j], s.Power[j] = gain, gain*float64(power)
			}
		}
	}
	return s
}

// gains returns nil if the operator fails at this step, or is not accurate enough for it.
func (r scaleRequest) gains(ctx context.Context, f Function, tilt []float64, step, atW float64) (gains []float64) {
	// The step may be far from any that the operator was written for.
	defer func() {
		if recover() != nil {
			gains = nil
		}
	}()
	point, z := slices.Clone(r.W), slices.Clone(r.W)
	linalg.Axpy(point, -step, tilt)
	if prox(ctx, f, z, point, step) != nil {
		return nil
	}
	gains = difference(r.W, z)
	decrease := atW - f.Value(z) + linalg.Dot(tilt, gains)
	for j, move := range gains {
		gains[j] = move * move / step
	}
	// An exact step decreases the function by at least the sum of the gains.
	if !(linalg.Sum(gains) <= 2*decrease+r.Least) {
		return nil
	}
	return gains
}

// rising reports whether some coordinate's natural step lies further in this direction.
func (r scaleRequest) rising(last, gains []float64, direction int) bool {
	for j, gain := range gains {
		if last == nil || gain >= r.Most && direction < 0 || gain < r.Most && gain > 2*last[j] {
			return true
		}
	}
	return false
}
