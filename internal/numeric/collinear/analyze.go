package collinear

import (
	"cmp"
	"math"
	"slices"
)

const (
	// nearlyDependent is the squared ratio of a residual to its terms below which its column is
	// replaced. A lower one would spare more fits the extra passes, and cost their solvers digits.
	nearlyDependent = 1e-6
	// dataRounding is the ratio of a residual to its terms, uncentred, that rounding alone can
	// explain. It allows for numbers that were written with 15 digits.
	dataRounding = 4e-15
	// A residual that small still counts if it explains this share of what the other columns
	// leave of the label, at this many standard errors.
	tellingShare, tellingScore = 0.1, 6
	// maxPasses is ample: raw powers take one for each degree.
	maxPasses = 12
)

// Freedom says how far a column's coefficient may be mixed with others, given that the penalty
// must stay a sum of one term for each coefficient.
type Freedom int

const (
	// Free columns have no penalty or bound. Any column may take its residual on them.
	Free Freedom = iota
	// Ridge columns have only an L2 penalty, so they may also be mixed among themselves.
	Ridge
	// Fixed columns have a kink or a bound, which only their own coefficient can carry.
	Fixed
)

// Intercept stands for the column of ones among the features.
const Intercept = -1

// Column is a column to examine.
type Column struct {
	Feature int32
	Freedom Freedom
}

// Design describes the columns of a regression.
type Design struct {
	// Block is in order of Freedom, with the intercept first. Of columns that determine each
	// other, the last is the one that is reported.
	Block []Column
	// Factors lists the free levels of text columns that are too many for the block.
	Factors [][]int32
	// A feature's column holds (x − Center)·Scale, and a level's Center is zero. Size is the root
	// mean square of x, and L2 the relative weight of the penalty on its coefficient.
	Center, Scale, Size, L2 []float64
}

// Gram holds weighted means of products. Its columns are those of the block, then the label.
type Gram struct {
	// Block is a packed lower triangle.
	Block []float64
	// Cross has a row for each level of each factor, and Squares the level's own mean square.
	Cross, Squares []float64
	// WeightSquares is the sum of the squared weights: one over the effective number of rows.
	WeightSquares float64
}

// Findings is the result of [Analyze].
type Findings struct {
	// Replacements, of about unit spread, make the columns well conditioned. A Fixed feature
	// occurs only in its own, and Ridge features so that their penalty has no cross terms.
	Replacements []Replacement
	// Aliases are zero but for the rounding of the data.
	Aliases []Replacement
	// Unresolved are the combinations of unit spread that nearly cancel, and whose features'
	// kinks or bounds forbid a replacement.
	Unresolved []Replacement
}

// Analyze examines the columns, given a way to measure them with some replaced.
func Analyze(d Design, measure func([]Replacement) (Gram, error)) (found Findings, err error) {
	a := analysis{Design: d, measure: measure, columns: make([]column, len(d.Block))}
	for j, c := range d.Block {
		a.columns[j] = column{Column: c, combination: d.plain(c.Feature)}
	}
	if err := a.run(); err != nil {
		return found, err
	}
	found.Replacements = d.separatePenalty(a.normalized(func(c column) bool { return c.replaced }))

	// Mixing the Fixed columns too, in thought only, shows what had to be left.
	if slices.ContainsFunc(d.Block, func(c Column) bool { return c.Freedom == Fixed }) {
		for j := range a.columns {
			a.columns[j].Freedom, a.columns[j].changed = Free, false
		}
		if err := a.run(); err != nil {
			return found, err
		}
		found.Unresolved = a.normalized(func(c column) bool { return c.changed })
	}
	for _, c := range a.columns {
		if c.aliased {
			found.Aliases = append(found.Aliases, Replacement{c.Feature, d.withoutTraces(c.combination, c.Feature)})
		}
	}
	return found, nil
}

// plain is a feature's column before any replacement.
func (d Design) plain(feature int32) Combination {
	if feature == Intercept {
		return Combination{Constant: 1}
	}
	return Combination{[]int32{feature}, []float64{d.Scale[feature]}, -d.Center[feature] * d.Scale[feature]}
}

// withoutTraces drops the weights that rounding left in an alias of a feature.
func (d Design) withoutTraces(c Combination, own int32) Combination {
	const trace = 1e-9
	kept := Combination{Constant: c.Constant}
	for k, feature := range c.Features {
		if math.Abs(c.Weights[k])/d.Scale[feature] > trace*math.Abs(c.Weight(own))/d.Scale[own] {
			kept.append(feature, c.Weights[k])
		}
	}
	return kept
}

type analysis struct {
	Design
	measure func([]Replacement) (Gram, error)
	columns []column
	// gram is nil once a column has been replaced since it was measured.
	gram *Gram
}

type column struct {
	Column
	combination       Combination
	replaced, changed bool
	// An aliased column is out of the analysis, and a stale one until it is measured again.
	aliased, stale bool
	// telling is set for a column as small as rounding that explains the label all the same.
	// Until that is decided, share is the least share of the label that it explained.
	telling bool
	share   float64
	// spread is the root mean square at the last measurement.
	spread float64
}

// run replaces columns and measures them again until none is nearly dependent.
func (a *analysis) run() error {
	for pass := 0; ; pass++ {
		if a.gram == nil {
			if err := a.remeasure(); err != nil {
				return err
			}
		}
		if pass == maxPasses || pass == 0 && a.evidentlySound() {
			return nil
		}
		a.examine(nil, 0)
		first := 0
		for _, levels := range a.Factors {
			a.examine(levels, first)
			first += len(levels)
		}
		if promoted := a.judgeFaint(); slices.ContainsFunc(a.columns, func(c column) bool { return c.stale }) {
			a.gram = nil
		} else if !promoted {
			return nil
		}
	}
}

// evidentlySound is a quick test that spares a large block the examination of each column.
func (a *analysis) evidentlySound() bool {
	all := make([]int, len(a.columns))
	for j := range all {
		all[j] = j
	}
	return len(a.Factors) == 0 && !slices.ContainsFunc(a.columns, a.faint) && !Suspect(a.gram.Block, all)
}

func (a *analysis) remeasure() error {
	var replacements []Replacement
	for _, c := range a.columns {
		if c.replaced && !c.aliased {
			replacements = append(replacements, Replacement{c.Feature, c.combination})
		}
	}
	gram, err := a.measure(replacements)
	if err != nil {
		return err
	}
	a.gram = &gram
	for j := range a.columns {
		c := &a.columns[j]
		c.stale, c.share, c.spread = false, 1, math.Sqrt(gram.Block[packedAt(j, j)])
	}
	return nil
}

// faint reports whether a column is no larger than the rounding of its terms.
func (a *analysis) faint(c column) bool {
	return !c.telling && c.spread <= dataRounding*c.combination.norm(a.Size)
}

// judgeFaint settles the faint columns, and reports whether it kept any.
func (a *analysis) judgeFaint() (kept bool) {
	for j := range a.columns {
		if c := &a.columns[j]; !c.aliased && !c.stale && a.faint(*c) {
			c.telling = c.share >= max(tellingShare, tellingScore*tellingScore*a.gram.WeightSquares)
			c.aliased, kept = !c.telling, kept || c.telling
		}
	}
	return kept
}

// examine regresses each column on some levels, which start at a row of the Gram's Cross, and
// on the columns before it.
func (a *analysis) examine(levels []int32, first int) {
	const unresolved = 1e-13 // the relative rounding error of a squared residual
	r, free := NewRegression(a.gram.eliminate(first, len(levels), len(a.columns)+1)), 0
	for j := range a.columns {
		c := &a.columns[j]
		if c.aliased || c.stale {
			continue
		}
		regressors := len(r.Regressors)
		if c.Freedom == Fixed {
			regressors = free
		}
		p := r.Project(j, regressors)
		switch dependent := a.dependent(r, p); {
		case a.faint(*c) && dependent:
			c.aliased = true
		case a.faint(*c):
			c.share = min(c.share, r.squaredCorrelation(p, r.Project(len(a.columns), regressors)))
		case dependent && c.Feature != Intercept:
			c.combination = a.residual(r, p, levels, first)
			c.replaced, c.changed, c.stale = true, true, true
		case c.Freedom != Fixed && p.Unexplained > unresolved*c.spread*c.spread:
			if r.Accept(p); c.Freedom == Free {
				free++
			}
		}
	}
}

// dependent reports whether a projection's residual is tiny beside the terms that make it up.
func (a *analysis) dependent(r *Regression, p Projection) bool {
	const clearlyNot = 1e-2 // spares most columns the back substitution
	terms := a.columns[p.column].spread * a.columns[p.column].spread
	if p.Unexplained > clearlyNot*terms {
		return false
	}
	for k, coefficient := range r.Coefficients(p) {
		term := coefficient * a.columns[r.Regressors[k]].spread
		terms += term * term
	}
	return p.Unexplained <= nearlyDependent*terms
}

// residual returns a column less its projection. It leaves out the terms that are small beside
// the residual, so that a column is combined only with those it really depends on.
func (a *analysis) residual(r *Regression, p Projection, levels []int32, first int) Combination {
	const roundingOfTerms = 1e-11
	own := a.columns[p.column]
	negligible := max(math.Sqrt(p.Unexplained/float64(1+len(r.Regressors)+len(levels)))/3, roundingOfTerms*own.spread)
	residual, block := own.combination, make([]float64, len(a.columns)+1)
	block[p.column] = 1
	for k, coefficient := range r.Coefficients(p) {
		if other := a.columns[r.Regressors[k]]; math.Abs(coefficient)*other.spread > negligible {
			residual, block[r.Regressors[k]] = residual.Plus(-coefficient, other.combination), -coefficient
		}
	}
	var means Combination
	for k, level := range levels {
		if mean := a.gram.levelMean(first+k, block); math.Abs(mean)*math.Sqrt(a.gram.Squares[first+k]) > negligible {
			means.append(level, mean*a.Scale[level])
		}
	}
	return residual.Plus(-1, means)
}

// normalized returns the wanted columns that are not aliased, each scaled to about unit spread
// by a power of two, which rounds nothing.
func (a *analysis) normalized(wanted func(column) bool) (replacements []Replacement) {
	for _, c := range a.columns {
		if wanted(c) && !c.aliased {
			_, exponent := math.Frexp(c.spread * math.Sqrt2)
			replacements = append(replacements, Replacement{c.Feature, c.combination.times(math.Ldexp(1, 1-exponent))})
		}
	}
	slices.SortFunc(replacements, byFeature)
	return replacements
}

func byFeature(a, b Replacement) int { return cmp.Compare(a.Feature, b.Feature) }
