package fit

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/ui/display"
)

// This file words what a fit has found out about its columns.

// leadingShare is the share of the largest term from which a feature is named as part of a combination.
const leadingShare = 0.01

// list quotes the first few names.
func list(names []string) string {
	quoted := make([]string, len(names))
	for i, name := range names {
		quoted[i] = strconv.Quote(name)
	}
	return display.And(quoted, 6)
}

func (d *design) names(features []int32) (names []string) {
	if len(features) == 0 {
		return nil
	}
	all := d.encoding().Features()
	for _, j := range slices.Compact(slices.Sorted(slices.Values(features))) {
		names = append(names, all[j])
	}
	return names
}

// cancelling returns the features of the combinations whose terms cancel to at least so many digits.
func (d *design) cancelling(combinations []collinear.Replacement, digits float64) (features []int32) {
	for _, c := range combinations {
		leading := c.With.Leading(d.deviation, leadingShare)
		if j := leading[0]; math.Abs(c.With.Weight(j))*d.deviation[j] >= math.Pow(10, digits) {
			features = append(features, leading...)
		}
	}
	return features
}

// conditioningNotes tells of the columns that are aliased, or so nearly that others would call them so.
func (d *design) conditioningNotes() (notes []string) {
	const digits = 7 // R's default
	var zeroed []int32
	for _, alias := range d.conditioning.Settling {
		if d.free(int(alias.Feature)) {
			zeroed = append(zeroed, alias.Feature)
		}
	}
	if len(zeroed) > 0 {
		notes = append(notes, fmt.Sprintf("aliased, and given the coefficient 0: %s. Earlier features determine each, so the data cannot tell their effects apart", list(d.names(zeroed))))
	}
	if near := d.cancelling(d.conditioning.Basis.Replacements, digits); len(near) > 0 {
		notes = append(notes, fmt.Sprintf("%s are collinear to %d digits or more. The fit uses what is left, so their coefficients nearly cancel: keep all their digits, or --drop one if the difference is only rounding", list(d.names(near)), digits))
	}
	return notes
}

// diagnose explains how the problem in hand ended, where its status does not. It may take a round.
func (s *solver) diagnose(status consensus.Status) (note string, err error) {
	d := s.design
	switch {
	case status == consensus.Optimal && s.Restricted.FadedAt > 0 && !d.piecewise() && !s.SeparationKnown:
		return s.separation()
	case status != consensus.Stalled:
		return "", nil
	case s.Rounding.Measured:
		return fmt.Sprintf("double precision cannot hold the coefficients of %s exactly enough, as their terms cancel to too many digits. Centre these columns before taking powers, or replace one by its difference from the other", list(d.names(s.largestTerms()))), nil
	case len(d.conditioning.Unresolved) > 0:
		return fmt.Sprintf("%s are nearly collinear, and their --l1, --group-l1 or bounds keep the fit from working on their difference. Replace one by that difference, centre them before taking powers, or free all but one of them", list(d.names(d.cancelling(d.conditioning.Unresolved, 0)))), nil
	}
	h, err := s.unpenalisedHessian()
	if err != nil {
		return "", err
	}
	note = "the rounds stopped helping before optimality was proved. Look for extreme values"
	if names := d.names(s.dwarfed(h)); len(names) > 0 {
		return fmt.Sprintf("a few values of %s are so large that double precision cannot fit the rest beside them. If they stand for missing values, list them in --na", list(names)), nil
	} else if names = s.undetermined(h); len(names) > 0 {
		note += " in " + list(names)
	}
	if s.settings.Method != consensus.Auto {
		return note + ", or try --method auto", nil
	}
	return note + ", loosen --tol, or add a small --l2", nil
}

// separation names the features that separate some rows, if any do.
func (s *solver) separation() (note string, err error) {
	// Only a proof's duals tell those rows from others that are merely well predicted.
	if c := s.Restricted; c.FadedAt != c.Steps {
		if err := s.prover(s.design.penalty(s.Strength).Restrict(s.Columns)).attempt(false); err != nil {
			return "", err
		}
	}
	h, err := s.unpenalisedHessian()
	if err != nil {
		return "", err
	}
	names := s.undetermined(h)
	if s.SeparationKnown = true; len(names) == 0 {
		return "", nil
	}
	return fmt.Sprintf("separation by %s: some rows are predicted ever better as these coefficients grow, so they have no finite best value, and those given are arbitrary. The others are not affected. Add a small --l2, or merge rare levels", list(names)), nil
}

// largestTerms lists the features that add the most to the predictions, before they cancel.
func (s *solver) largestTerms() (features []int32) {
	sizes := append(s.design.sizes(), 0) // the intercept is no feature
	for _, output := range s.design.coefficientsOf(s.best()).combinations(0) {
		features = append(features, output.Leading(sizes, leadingShare)...)
	}
	return slices.DeleteFunc(features, func(j int32) bool { return sizes[j] == 0 })
}

// unpenalisedHessian measures that of the rows whose loss still has curvature.
func (s *solver) unpenalisedHessian() (*hessian, error) {
	d, w := s.design, s.Iteration.Best
	query := objective.CurvatureQuery{Point: w}
	if d.mayFade {
		query.Negligible = s.termination().negligibleDual()
	}
	return s.measureHessian(query, mask(d.penalty(s.Strength).Restrict(s.Columns).Unpenalised(w), len(w)), make([]float64, len(w)))
}

// dwarfed lists the features whose spread comes almost wholly from rows that have no curvature.
func (s *solver) dwarfed(h *hessian) (features []int32) {
	const tiny = 1e-14
	for k, column := range h.columns {
		place, j := k*h.outputs, s.Columns[column]
		curvature := h.Block[linalg.PackedSize(place)+place]
		if s.design.mayFade && int(j) < s.design.features() && curvature > 0 && curvature < tiny*s.design.constant.Curvature {
			features = append(features, j)
		}
	}
	return features
}

// undetermined names the features that a Hessian leaves open.
func (s *solver) undetermined(h *hessian) (names []string) {
	d := s.design
	var features []int32
	for i, curvature := range h.Diagonal {
		if j := s.Columns[i/d.outputs]; h.active[i] && curvature == 0 && int(j) < d.features() {
			features = append(features, j)
		}
	}
	for _, reference := range h.references {
		if f := d.factors()[reference.factor]; reference.curvature == 0 && d.unpenalisedLevels(f) > 0 {
			names = append(names, d.firstLevel(f))
		}
	}
	factors := d.textColumns
	for _, direction := range s.flatDirections(h) {
		for _, f := range factors {
			// To move all of a column's levels against the intercept is to move its first.
			if rest := slices.DeleteFunc(slices.Clone(direction), f.Has); f.Levels > 2 && len(direction)-len(rest) == int(f.Levels-1) {
				direction, names = rest, append(names, d.firstLevel(f))
			}
		}
		features = append(features, direction...)
	}
	slices.Sort(names)
	return append(slices.Compact(names), d.names(features)...)
}

// flatDirections lists the features of each direction in which the Hessian's block has no
// curvature, apart from aliases and the shift of all classes together.
func (s *solver) flatDirections(h *hessian) (directions [][]int32) {
	const flat = 1e-11
	d, r := s.design, collinear.NewRegression(h.Block)
	size := len(h.columns) * d.outputs
	feature := func(place int) int32 { return s.Columns[h.columns[place/d.outputs]] }
	spread := func(place int) float64 { return math.Sqrt(h.Block[linalg.PackedSize(place)+place]) }
	for k := range size {
		place := (k + size - d.outputs) % size // the intercept comes first
		output := place % d.outputs
		if !h.active[int(h.columns[place/d.outputs])*d.outputs+output] || output > 0 && output == d.outputs-1 {
			continue
		}
		p := r.Project(place, len(r.Regressors))
		if p.Unexplained > flat*spread(place)*spread(place) {
			r.Accept(p)
			continue
		}
		if _, aliased := slices.BinarySearch(d.conditioning.Aliased, feature(place)); aliased {
			continue
		}
		direction := []int32{feature(place)}
		for a, coefficient := range r.Coefficients(p) {
			if math.Abs(coefficient)*spread(r.Regressors[a]) > 1e-4*spread(place) {
				direction = append(direction, feature(r.Regressors[a]))
			}
		}
		slices.Sort(direction)
		directions = append(directions, slices.DeleteFunc(slices.Compact(direction), func(j int32) bool { return int(j) == d.features() }))
	}
	return directions
}
