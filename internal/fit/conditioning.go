package fit

import (
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/penalty"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// A column is loose if its penalty and bounds let its coefficient grow to so many typical
	// predictions. Only loose columns can cancel each other to many digits.
	looseReach = 1e5
	// mostCross limits the products of a block's columns with the levels of large factors.
	mostCross = 1 << 24
	// mostPaired limits the large factors that are compared two by two.
	mostPaired = 6
)

// basis is how the solvers' columns differ from the standardised features. The workers are told it.
type basis struct {
	Replacements []collinear.Replacement
	// Pinned lists the free features that others determine, which are held at zero.
	Pinned []int32
}

func (b basis) plain() bool { return len(b.Replacements) == 0 && len(b.Pinned) == 0 }

// conditioning is what a fit has found out about its collinear columns.
type conditioning struct {
	Known bool
	Basis basis
	// Aliased lists the features that others determine. Settling has a combination that is zero
	// for each of them that no penalty settles, in order, and with no later feature in it.
	Aliased  []int32
	Settling []collinear.Replacement
	// Unresolved is as in collinear.Findings.
	Unresolved []collinear.Replacement
	// Weak lists the loose columns that have a penalty.
	Weak []int32
}

// inspection examines the columns once, at the start of a fit.
type inspection struct {
	*solver
	// g is the penalty at its weakest.
	g *penalty.Penalty
}

// inspect examines the columns. The Hessian, unless nil, is that of the working set at the start,
// and for most fits shows that there is no need to ask the workers for more.
func (s *solver) inspect(hessian []float64) (found conditioning, err error) {
	in, d := inspection{s, s.design.weakestPenalty()}, s.design
	loose := in.looseColumns()
	var aliases []collinear.Combination
	if in.mayBeCollinear(loose, hessian) {
		findings, err := collinear.Analyze(in.describe(loose))
		if err != nil {
			return found, err
		}
		if aliases, err = in.aliasesOfFactors(); err != nil {
			return found, err
		}
		found.Basis.Replacements, found.Unresolved = findings.Replacements, findings.Unresolved
		for _, alias := range findings.Aliases {
			if in.freedom(alias.Feature) == collinear.Free {
				found.Basis.Pinned = append(found.Basis.Pinned, alias.Feature)
			}
			if slices.ContainsFunc(alias.With.Features, func(j int32) bool { return in.g.Terms[j].Penalised() }) {
				found.Aliased = append(found.Aliased, alias.Feature)
			} else {
				aliases = append(aliases, alias.With)
			}
		}
	}
	found.Weak = slices.DeleteFunc(slices.Clone(loose), func(j int32) bool { return !in.g.Terms[j].Penalised() })
	found.Known, found.Settling = true, collinear.Echelon(aliases)
	for _, alias := range found.Settling {
		found.Aliased = append(found.Aliased, alias.Feature)
	}
	for j, idle := range d.idle {
		if idle && d.unpenalised(j) {
			found.Aliased = append(found.Aliased, int32(j))
		}
	}
	found.Aliased = append(found.Aliased, in.penalisedAliases(loose, hessian)...)
	slices.Sort(found.Aliased)
	found.Aliased = slices.Compact(found.Aliased)
	return found, nil
}

func (in inspection) looseColumns() (loose []int32) {
	d := in.design.withoutOutliers()
	for j, term := range in.g.Terms {
		if term.Range(d.constantLoss()) > looseReach*d.unit {
			loose = append(loose, int32(j))
		}
	}
	return loose
}

func (in inspection) freedom(column int32) collinear.Freedom {
	switch term := in.g.Terms[column]; {
	case !term.Differentiable():
		return collinear.Fixed
	case term.Penalised():
		return collinear.Ridge
	}
	return collinear.Free
}

// places returns where the first output of each column is in the working set's Hessian, if all are.
func (in inspection) places(columns []int32) (places []int, all bool) {
	for _, column := range columns {
		k, found := slices.BinarySearch(in.Columns, column)
		if !found {
			return nil, false
		}
		places = append(places, k*in.design.outputs)
	}
	return places, true
}

func (in inspection) mayBeCollinear(loose []int32, hessian []float64) bool {
	const nearlyConstant = 1e-14 // the spread of a column beside its mean
	d := in.design
	features := slices.DeleteFunc(slices.Clone(loose), func(j int32) bool { return int(j) == len(d.mean) })
	if slices.ContainsFunc(features, func(j int32) bool { return nearlyConstant*math.Abs(d.mean[j])*d.scale[j] > 1 }) {
		return true
	}
	places, all := in.places(loose)
	return len(features) > 1 && (hessian == nil || !all || collinear.Suspect(hessian, places))
}

// describe states the analysis of the loose columns.
func (in inspection) describe(loose []int32) (collinear.Design, func([]collinear.Replacement) (collinear.Gram, error)) {
	d := in.design
	itself := func(j int32) int32 { return j }
	block := d.blockAmong(loose, itself, len(loose))
	if !in.chooser.denseFits((len(block) + d.outputs - 1) / d.outputs) {
		block = d.blockAmong(loose, itself, smallProblem)
	}
	described := collinear.Design{Center: make([]float64, d.features()), Scale: d.scale, Size: d.sizes()}
	copy(described.Center, d.center)
	for j, scale := range d.scale {
		described.L2 = append(described.L2, in.g.Terms[j].L2/(scale*scale))
	}
	if last := len(block) - 1; last >= 0 && int(block[last]) == len(d.scale) {
		block = slices.Concat(block[last:], block[:last])
	}
	slices.SortStableFunc(block, func(a, b int32) int { return int(in.freedom(a) - in.freedom(b)) })
	for _, j := range block {
		column := collinear.Column{Feature: j, Freedom: in.freedom(j)}
		if int(j) == len(d.scale) {
			column.Feature = collinear.Intercept
		}
		described.Block = append(described.Block, column)
	}
	var levels []int32
	for _, f := range d.factors() {
		free := slices.DeleteFunc(slices.Clone(loose), func(j int32) bool { return !f.Has(j) || in.freedom(j) != collinear.Free })
		if len(free) > 0 && (len(levels)+len(free))*len(block) <= mostCross {
			described.Factors, levels = append(described.Factors, free), append(levels, free...)
		}
	}
	return described, func(replacements []collinear.Replacement) (collinear.Gram, error) {
		gram, err := askGram.Ask(in.link, gramQuery{replacements, block, levels})
		if width := len(block) + 1; err == nil &&
			(len(gram.Block) != linalg.PackedSize(width) || len(gram.Cross) != width*len(levels) || len(gram.Squares) != len(levels)) {
			err = cluster.ErrShape
		}
		return gram, err
	}
}

// aliasesOfFactors finds the levels of one large factor that those of another determine.
func (in inspection) aliasesOfFactors() (aliases []collinear.Combination, err error) {
	var factors []collinear.Factor
	for _, f := range in.design.factors() {
		if len(factors) < mostPaired && in.design.unpenalisedLevels(f) == int(f.Levels-1) {
			factors = append(factors, f.Factor)
		}
	}
	if len(factors) < 2 {
		return nil, nil
	}
	if masked(in.link) {
		origins := in.design.encoding().Origins()
		return nil, errUnmaskable(fmt.Sprintf("telling the many levels of %q from those of %q takes each site's list of which occur together", origins[factors[0].First], origins[factors[1].First]),
			"add a penalty such as --l2, or --drop one of them")
	}
	shards, err := askPartitions.Ask(in.link, factors)
	if err != nil {
		return nil, err
	}
	for k, pair := range pairsOf(len(factors)) {
		a, b := factors[pair[0]], factors[pair[1]]
		whole := collinear.NewPartition(a, b)
		for _, partitions := range shards {
			if k >= len(partitions) || !whole.Merge(partitions[k]) {
				return nil, cluster.ErrShape
			}
		}
		aliases = append(aliases, whole.Aliases(a, b)...)
	}
	return slices.DeleteFunc(aliases, func(c collinear.Combination) bool { return in.design.options.NoIntercept && c.Constant != 0 }), nil
}

func pairsOf(n int) (pairs [][2]int) {
	for second := range n {
		for first := range second {
			pairs = append(pairs, [2]int{first, second})
		}
	}
	return pairs
}

// penalisedAliases lists the features that earlier ones determine, as far as the Hessian can
// tell, among those that the penalty confines. They need no more than to be named.
func (in inspection) penalisedAliases(loose []int32, hessian []float64) (aliased []int32) {
	const unresolved = 1e-13
	d := in.design
	if hessian == nil || !in.hasAllColumns() || len(loose) == d.columns() || d.columns() > min(smallProblem, d.rows) {
		return nil
	}
	r := collinear.NewRegression(hessian)
	for k := range d.columns() {
		j := (k + d.columns() - 1) % d.columns() // the intercept comes first
		if term := in.g.Terms[j]; term.Lower == term.Upper {
			continue
		}
		place := j * d.outputs
		if p := r.Project(place, len(r.Regressors)); p.Unexplained > unresolved*hessian[linalg.PackedSize(place)+place] {
			r.Accept(p)
		} else if _, isLoose := slices.BinarySearch(loose, int32(j)); !isLoose {
			aliased = append(aliased, int32(j))
		}
	}
	return aliased
}

// sizes returns each feature's root mean square.
func (d *design) sizes() []float64 {
	sizes := make([]float64, len(d.mean))
	for j, mean := range d.mean {
		sizes[j] = math.Hypot(mean, d.deviation[j])
	}
	return sizes
}

// restate turns a penalty on the standardised features into the same one on the basis's columns.
func (b basis) restate(g *penalty.Penalty, scale []float64) {
	l2 := make([]float64, len(b.Replacements))
	for r, replacement := range b.Replacements {
		for k, j := range replacement.With.Features {
			weight := replacement.With.Weights[k] / scale[j]
			l2[r] += g.Terms[j].L2 * weight * weight
		}
	}
	for r, replacement := range b.Replacements {
		term := &g.Terms[replacement.Feature]
		if !term.Differentiable() {
			*term = term.Scaled(replacement.With.Weight(replacement.Feature) / scale[replacement.Feature])
		}
		term.L2 = l2[r]
	}
	for _, j := range b.Pinned {
		g.Terms[j].Pin()
	}
}

// columnScale is a feature's coefficient when that of its column is one, and the others' zero.
func (d *design) columnScale(feature int32) float64 {
	for _, r := range d.conditioning.Basis.Replacements {
		if r.Feature == feature {
			return r.With.Weight(feature)
		}
	}
	return d.scale[feature]
}

// valid checks a basis that came in a message.
func (b basis) valid(features int) bool {
	inRange := func(j int32) bool { return j >= 0 && int(j) < features }
	return !slices.ContainsFunc(b.Pinned, func(j int32) bool { return !inRange(j) }) &&
		!slices.ContainsFunc(b.Replacements, func(r collinear.Replacement) bool { return !inRange(r.Feature) || !validCombination(r.With, features) })
}

func validCombination(c collinear.Combination, features int) bool {
	return len(c.Weights) == len(c.Features) && ascending(c.Features, features)
}
