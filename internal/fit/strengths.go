package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

const (
	// defaultPath is the length of a path that only cross-validation asked for.
	defaultPath = 50
	// A path ends at this share of its first penalty, or at the larger one if there are more
	// features than rows, where small penalties only interpolate.
	pathDepth, widePathDepth = 1e-3, 1e-2
	// An L2 penalty zeroes nothing, so its path runs between these multiples of the loss's curvature.
	firstRidge, lastRidge = 100, 1e-4

	// A path whose best point is its last goes on by a decade at a time, down to leastStrength
	// times its first, while the held-out loss falls by the share materialFall in a decade.
	leastStrength, materialFall = 1e-12, 2e-3
)

// nullSlope fits the model in which no penalised feature moves, and returns the slope there.
func (s *solver) nullSlope() ([]float64, error) {
	g := s.design.penalty(overwhelming)
	if s.Iteration == nil || s.Strength != overwhelming {
		s.open()
	}
	s.link.Limit = s.link.Rounds + s.settings.MaxRounds
	for {
		status, err := s.iterate(g)
		if err != nil {
			return nil, err
		}
		cut, err := s.fullCut()
		if err != nil {
			return nil, err
		}
		// A replica that has just taken over has no duals, and at a kink its guess is arbitrary.
		_, leak := g.LowerBound(cut.Constant, cut.Slope, s.best(), s.design.unit)
		if status != consensus.Optimal || !s.design.piecewise() || leak.Value <= 10*s.termination().allowed(s.settings.Tolerance) {
			return cut.Slope, nil
		}
		s.restrict(s.Columns, s.best())
		s.Restricted = certificate{}
	}
}

// planPath lays out the penalties, from the least that keeps every feature out.
func (s *solver) planPath() (strengths []float64, err error) {
	slope, err := s.nullSlope()
	if err != nil {
		return nil, err
	}
	// The margin keeps rounding from letting the first feature in.
	first := slices.Max(s.design.unitPenalty().Violation(slope)) * (1 + 1e-12)
	if first <= s.termination().roundingSlope() {
		return nil, usage.Errorf("no penalty lets a feature into the model, so there is no path: check the features, bounds and penalty factors, or leave out --path and --cv")
	}
	last := s.design.strength()
	if s.design.options.Vary == glm.L2 {
		var least float64
		first, least = s.design.ridgeRange()
		last = cmp.Or(last, least)
	}
	switch {
	case last >= first:
		return nil, usage.Errorf("the penalty %g ends the path, but every coefficient is zero, or nearly, from %.6g up: give a smaller one, or none", last, first)
	case last == 0 && s.design.columns() > s.design.rows:
		last = first * widePathDepth
	case last == 0:
		last = first * pathDepth
	}
	points := cmp.Or(s.design.options.Path, defaultPath)
	if points == 1 {
		first = cmp.Or(s.design.strength(), first)
	}
	strengths = []float64{first}
	for i := 1; i < points; i++ {
		strengths = append(strengths, last*math.Pow(first/last, float64(points-1-i)/float64(points-1)))
	}
	return strengths, nil
}

// ridgeRange returns the L2 weights that all but zero every feature, and all but free it.
func (d *design) ridgeRange() (first, last float64) {
	last = math.Inf(1)
	for j := range d.features() {
		rule := d.rule(j)
		if size := d.penaltyScale(j); rule.factor > 0 && !d.idle[j] {
			even := d.constant.Curvature / (rule.factor * size * size)
			first, last = max(first, firstRidge*even), min(last, lastRidge*even)
		}
	}
	return first, last
}

// stillFalling reports whether a path's held-out loss is least at its end, and falling there.
func stillFalling(strengths, heldOut []float64) bool {
	n := len(strengths)
	if n < 2 || slices.Min(heldOut) < heldOut[n-1] {
		return false
	}
	return heldOut[n-2]-heldOut[n-1] > materialFall*heldOut[n-1]*math.Log10(strengths[n-2]/strengths[n-1])
}

// extend adds a decade to a path, at its own spacing.
func extend(strengths []float64) []float64 {
	n := len(strengths)
	end, ratio := strengths[n-1], strengths[n-1]/strengths[n-2]
	for last := end; last > end/9.99 && len(strengths) < maxPath; {
		last *= ratio
		strengths = append(strengths, last)
	}
	return strengths
}
