package fit

import (
	"maps"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// featureRule is what the options say of one feature, in the data's own units.
type featureRule struct {
	factor, lower, upper float64
}

func (d *design) rule(feature int) featureRule { return d.rules[min(feature, len(d.rules)-1)] }

// nameIndex finds the features that a name stands for: one, or a text column's indicators.
type nameIndex struct {
	encoding *dataset.Encoding
	features map[string][]int32
}

func (n *nameIndex) find(flag, name string) ([]int32, error) {
	if n.features == nil {
		n.features = make(map[string][]int32)
		for j, origin := range n.encoding.Origins() {
			n.features[origin] = append(n.features[origin], int32(j))
		}
		for j, feature := range n.encoding.Features() {
			n.features[feature] = []int32{int32(j)}
		}
	}
	found, ok := n.features[name]
	if !ok {
		return nil, usage.Errorf("%s names %q, which is not a feature: use a column's name as the data spells it, column=level for one indicator, or a LIBSVM index", flag, name)
	}
	return found, nil
}

// resolveRules applies the options that name features.
func (d *design) resolveRules() error {
	rule := featureRule{factor: 1, lower: math.Inf(-1), upper: math.Inf(1)}
	if d.options.Nonnegative {
		rule.lower = 0
	}
	if d.rules = []featureRule{rule}; len(d.options.PenaltyFactors)+len(d.options.Lower)+len(d.options.Upper) > 0 {
		d.rules = slices.Repeat(d.rules, d.features())
	}
	names := nameIndex{encoding: d.encoding()}
	for _, option := range []struct {
		flag   string
		values map[string]float64
		set    func(*featureRule, float64)
	}{
		{"--penalty-factor", d.options.PenaltyFactors, func(r *featureRule, x float64) { r.factor = x }},
		{"--lower", d.options.Lower, func(r *featureRule, x float64) { r.lower = max(x, rule.lower) }},
		{"--upper", d.options.Upper, func(r *featureRule, x float64) { r.upper = x }},
	} {
		// A column's name sorts before those of its indicators, which therefore win.
		for _, name := range slices.Sorted(maps.Keys(option.values)) {
			found, err := names.find(option.flag, name)
			if err != nil {
				return err
			}
			for _, j := range found {
				option.set(&d.rules[j], option.values[name])
			}
		}
	}
	for j, r := range d.rules {
		if r.lower > r.upper {
			return usage.Errorf("the coefficient of %q must be at least %g and at most %g: change --lower, --upper or --nonnegative", d.encoding().Features()[j], r.lower, r.upper)
		}
	}
	if d.options.GroupL1 > 0 || d.variesGroups() {
		return d.resolveGroups(&names)
	}
	return nil
}

// resolveGroups takes the named groups, and groups the other features by their column.
func (d *design) resolveGroups(names *nameIndex) error {
	grouped := make([]bool, d.features())
	for _, members := range d.options.Groups {
		var group []int32
		for _, name := range members {
			found, err := names.find("--group", name)
			if err != nil {
				return err
			}
			for _, j := range found {
				if grouped[j] {
					return usage.Errorf("--group names %q more than once: groups may not overlap", name)
				}
				grouped[j], group = true, append(group, j)
			}
		}
		d.groups = append(d.groups, group)
	}
	groupOf := make(map[string]int)
	for j, origin := range names.encoding.Origins() {
		if grouped[j] {
			continue
		}
		if _, seen := groupOf[origin]; !seen {
			groupOf[origin], d.groups = len(d.groups), append(d.groups, nil)
		}
		d.groups[groupOf[origin]] = append(d.groups[groupOf[origin]], int32(j))
	}
	return nil
}

// strength is the weight of the penalty that a path varies.
func (d *design) strength() float64 {
	_, weight := d.options.Varied()
	return *weight
}

// overwhelming stands for a strength so great that no penalised feature moves.
const overwhelming = -1

// penalty returns g on the scaled columns, with the given weight for the varying penalty.
func (d *design) penalty(strength float64) *penalty.Penalty {
	if strength == overwhelming {
		g := d.newPenalty(0, d.options.L2, 0)
		for j, term := range d.unitPenalty().Terms {
			if term.L1 > 0 || term.Group > 0 {
				g.Terms[j].Pin()
			}
		}
		return g
	}
	weights := d.options
	_, varied := weights.Varied()
	*varied = strength
	return d.weighted(weights.L1, weights.L2, weights.GroupL1)
}

// unitPenalty has only one of the sparse penalties, at weight one: the varied one, or L1 for L2.
func (d *design) unitPenalty() *penalty.Penalty {
	if d.variesGroups() {
		return d.weighted(0, d.options.L2, 1)
	}
	return d.weighted(1, d.options.L2, 0)
}

func (d *design) variesGroups() bool {
	varied, _ := d.options.Varied()
	return varied == glm.GroupL1
}

type weightedPenalty struct {
	l1, l2, groupL1 float64
	g               *penalty.Penalty
}

// weighted returns g with the given weights. The caller must not change it.
func (d *design) weighted(l1, l2, groupL1 float64) *penalty.Penalty {
	if !d.conditioning.Basis.plain() {
		return d.newPenalty(l1, l2, groupL1)
	}
	if last := d.lastPenalty; last.g == nil || last != (weightedPenalty{l1, l2, groupL1, last.g}) {
		d.lastPenalty = weightedPenalty{l1, l2, groupL1, d.newPenalty(l1, l2, groupL1)}
	}
	return d.lastPenalty.g
}

func (d *design) newPenalty(l1, l2, groupL1 float64) *penalty.Penalty {
	g := &penalty.Penalty{Outputs: d.outputs, Terms: make([]penalty.Term, d.columns())}
	for j := range d.features() {
		rule := d.rule(j)
		size := d.penaltyScale(j)
		term := penalty.Term{
			L1: l1 * rule.factor * size, L2: l2 * rule.factor * size * size,
			Lower: rule.lower / d.scale[j], Upper: rule.upper / d.scale[j],
		}
		if d.idle[j] {
			term.Pin()
		}
		g.Terms[j] = term
	}
	if !d.options.NoIntercept {
		g.Terms[d.features()] = penalty.Free()
	}
	for _, group := range d.groups {
		var members []int32
		for _, j := range group {
			weight := groupL1 * math.Sqrt(float64(len(group))) * d.rule(int(j)).factor * d.penaltyScale(int(j))
			if weight > 0 {
				g.Terms[j].Group, members = weight, append(members, j)
			}
		}
		if members != nil {
			g.Groups = append(g.Groups, members)
		}
	}
	d.conditioning.Basis.restate(g, d.scale)
	return g
}

// weakestPenalty returns g at the least strength that the fit will use. A path that sets its own
// end stops while the penalty still matters, which a huge strength stands for.
func (d *design) weakestPenalty() *penalty.Penalty {
	if d.hasPath() && d.strength() == 0 {
		return d.penalty(1e100)
	}
	return d.penalty(d.strength())
}

func (d *design) hasPath() bool { return d.options.Path > 0 || d.options.Folds > 0 }

// unpenalised reports whether a feature has no penalty in any of the fit's problems.
func (d *design) unpenalised(feature int) bool {
	return d.rule(feature).factor == 0 || d.options.L1+d.options.L2+d.options.GroupL1 == 0 && !d.hasPath()
}

// free reports whether it has no bound either.
func (d *design) free(feature int) bool {
	return d.unpenalised(feature) && math.IsInf(d.rule(feature).lower, -1) && math.IsInf(d.rule(feature).upper, 1)
}

// penaltyScale turns a scaled column's coefficient into the number that is penalised.
func (d *design) penaltyScale(j int) float64 {
	if d.options.NoStandardize {
		return d.scale[j]
	}
	return d.scale[j] * d.deviation[j]
}
