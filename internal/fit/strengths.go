package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// defaultPath is the length of a path that only cross-validation asked for.
	defaultPath = 50
	// A path ends at this share of its first penalty, or at the larger one if there are more
	// features than rows, where small penalties only interpolate.
	pathDepth, widePathDepth = 1e-3, 1e-2
)

// nullSlope fits the model in which no penalised feature moves, and returns the slope there.
func (s *solver) nullSlope() ([]float64, error) {
	g := s.design.penalty(overwhelming)
	if s.Iteration == nil {
		s.open()
	}
	s.link.Limit = s.settings.MaxRounds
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
	last := s.design.strength()
	switch {
	case first <= s.termination().roundingSlope():
		return nil, usage.Errorf("no penalty lets a feature into the model, so there is no path: check the features, bounds and penalty factors, or leave out --path and --cv")
	case last >= first:
		return nil, usage.Errorf("the penalty %g ends the path, but every coefficient is zero from %.6g up: give a smaller one, or none", last, first)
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
