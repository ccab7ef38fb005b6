package dataset

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/ui/display"
)

// inspect puts the parsed rows to the policy's rules, and returns the parts that have passed.
// It runs before any summary leaves, with no encoding, and again once that gives folds and means.
func (r *Raw) inspect(e *Encoding) ([]disclosure.Part, error) {
	if !r.options.policy.AboutRows() {
		return nil, nil
	}
	parts, quantities, model := r.options.policy.Parts(r.describeRows(e)), r.quantities(e), r.formula
	if e != nil {
		model = e.Formula
	}
	for _, part := range parts {
		if err := part.CheckRows(); err != nil {
			return nil, err
		}
	}
	for _, part := range parts {
		for _, q := range quantities {
			if err := q.check(part); err != nil {
				return nil, err
			}
		}
	}
	if err := r.inspectMissing(); err != nil || model == nil {
		return parts, err
	}
	return parts, inspectFormula(model, quantities[:len(r.features)], parts)
}

func (r *Raw) describeRows(e *Encoding) disclosure.Rows {
	rows := disclosure.Rows{Count: r.rows, Weight: r.vectors[weightRole], Dealt: r.options.Fold == "", FoldTitle: "--cv"}
	if r.weight != nil {
		rows.WeightTitle = r.weight.title()
	}
	if e != nil && e.Rules.Folds > 0 {
		rows.Fold = e.Folds(&Rows{Key: r.vectors[keyRole]})
	}
	if r.options.Fold != "" {
		rows.FoldTitle = titleOf(r.options.Fold)
	}
	var names []string
	for _, c := range []*column{r.offset, r.exposure} {
		if c != nil && c.name != "" {
			names = append(names, c.name)
		}
	}
	if r.formula != nil {
		names = append(names, columnsOf(r.formula.Offsets)...)
	}
	if r.offset != nil || r.exposure != nil {
		rows.Offset = offsetsOf(r.vectors[offsetRole], slices.Clone(r.vectors[exposureRole]))
		rows.Signs, rows.OffsetTitle = offsetSigns[r.options.labels], titleOfAll(names)
	}
	return rows
}

// offsetSigns says which way an offset shifts the weight among the rows, for the losses that
// take each kind of label. Those for any number have the identity link.
var offsetSigns = map[Labels][]float64{NonnegativeLabels: {1}, PositiveLabels: {-1, 1}, ShareLabels: {-1, 1}, ClassLabels: {-1, 1}}

// quantity is one column of the parsed rows.
type quantity struct {
	*column
	raw disclosure.Numbers
	// byCode has the number that each boxed cell stands for in arithmetic, or NaN.
	byCode []float64
}

// quantities returns the features, and then the other columns whose values can show in a reply.
func (r *Raw) quantities(e *Encoding) (all []quantity) {
	width := len(r.features) + 1
	for j, c := range r.features {
		all = append(all, newQuantity(c, func(i int32) float64 { return r.cells[int(i)*width+j] }))
	}
	if e != nil && e.Imputes {
		order, _ := r.featureOrder(e) // encoding reports a misfit
		for j, from := range order {
			all[from].byCode[codeMissing] = e.Columns[j].Mean
		}
	}
	for role, c := range r.roles() {
		// The values of a fold column leave, as hashes, only if they are few.
		if c != nil && (role != keyRole || r.options.Fold == "" || r.groups() != nil) {
			all = append(all, newQuantity(c, func(i int32) float64 { return r.vectors[role][i] }))
		}
	}
	return all
}

func newQuantity(c *column, raw disclosure.Numbers) quantity {
	q := quantity{c, raw, newTranslator(c, nil).byCode}
	for i, word := range c.words {
		if x, kind := number.Plain.Parse([]byte(word)); kind == number.Finite {
			q.byCode[c.codeOfWord(i)] = x
		}
	}
	return q
}

// hasLevels is also true of hashed values and of clusters, as a hash confirms a good guess.
func (q quantity) hasLevels() bool {
	return q.kind == categorical || q.kind == classes || q.kind == hashed || q.kind == keys || len(q.words) > 0
}

// cells has one for missing values if those will be a level.
func (q quantity) cells(i int32) (uint64, bool) {
	x := q.raw(i)
	if !math.IsNaN(x) {
		return math.Float64bits(x + 0), true
	}
	return math.Float64bits(x), codeOf(x) != codeMissing || q.onMissing == keepRow && q.hasLevels()
}

func (q quantity) number(i int32) float64 {
	x := q.raw(i)
	if math.IsNaN(x) {
		return q.byCode[codeOf(x)]
	}
	return x
}

func (q quantity) check(part disclosure.Part) error {
	title := q.title()
	switch {
	case q.computed && q.flag == "--offset":
		title = "the offset"
	case q.computed:
		title = "the label, from " + titleOfAll(formula.Columns(q.name)) + ","
	}
	switch {
	case q.fault != nil && q.fault.Kind == faultType: // it was not read
		return nil
	case q.hasLevels():
		return part.CheckLevels(title, q.cells)
	}
	// Not q.number: a mean that stands in for a few missing values is no value of theirs.
	return part.CheckNumbers(title, q.raw)
}

// missingCode matches the numbers that stand for no value by convention.
var missingCode = regexp.MustCompile(`^(-1|-9+|999+)(\.0*)?$`)

// inspectMissing refuses a rare value that --na names. The difference from the same job without
// it would be just the rows that have the value. A code is no value, and nor is a word among numbers.
func (r *Raw) inspectMissing() error {
	roles := r.roles()
	for _, c := range slices.Concat(r.features, roles[:]) {
		if c == nil {
			continue
		}
		for value, rows := range c.namedMissing {
			isValue := !missingCode.MatchString(value) && (strings.ContainsAny(value, "0123456789") || quantity{column: c}.hasLevels())
			if isValue && r.options.policy.Rare(rows) {
				return disclosure.Refuse(disclosure.MinCell, "--na names a value that too few rows of %s share; if it does mean a missing value, ask the site to leave such cells empty", c.title())
			}
		}
	}
	return nil
}

// countNamedMissing counts a cell that is missing only because --na names its value.
func (w *writer) countNamedMissing(c *column, value string) {
	if w.raw.options.policy == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.namedMissing == nil {
		c.namedMissing = map[string]int{}
	}
	c.namedMissing[strings.ToLower(value)]++
}

// inspectFeatures puts the encoded rows to the rules, for the parts that inspect returned.
func (e *Encoding) inspectFeatures(x linalg.Matrix, parts []disclosure.Part) error {
	if parts == nil {
		return nil
	}
	view := linalg.ViewOf(x)
	for _, part := range parts {
		if err := part.CheckColumns(e.Width()+1, e.titleOfFeature, view.Reader()); err != nil {
			return err
		}
	}
	for _, part := range parts {
		if err := part.CheckLeverage(view, e.titleOfFeature); err != nil {
			return err
		}
	}
	return nil
}

// coefficients counts those that are free. The intercept's sums are sent even without one.
func (e *Encoding) coefficients() int { return (e.Width() + 1) * max(len(e.Classes)-1, 1) }

// titleOfFeature names the columns behind a feature. Its own name may hold a level or a number.
func (e *Encoding) titleOfFeature(j int) string {
	switch {
	case j >= e.Width():
		return "the intercept"
	case e.Formula != nil:
		term, blocks := 0, e.Formula.Blocks()
		for ; j >= blocks[term].Width; term++ {
			j -= blocks[term].Width
		}
		return "a feature of " + titleOfAll(columnsOf(inputsOf(e.Formula, e.Formula.Terms[term])))
	case j >= e.Width()-e.Hashing.width():
		return "a hashed feature"
	}
	return titleOf(e.Origins()[j])
}

// titleOfAll names some columns, each once.
func titleOfAll(names []string) string {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	switch len(names) {
	case 0:
		return "the formula"
	case 1:
		return titleOf(names[0])
	}
	for j, name := range names {
		names[j] = quoted(name)
	}
	return "columns " + display.And(names, len(names))
}

// inspectKnots refuses a spline of several columns if a count that places its knots is of a few
// rows. They are counts of ever narrower ranges, and one such value could spell out a whole row.
func (r *Raw) inspectKnots(e *Encoding, questions []formula.Question, sums []formula.Sums) error {
	for k, q := range questions {
		v := e.Formula.Variables[q.Variable]
		joins := len(slices.Compact(slices.Sorted(slices.Values(formula.Columns(v.Input))))) > 1
		if r.options.policy != nil && v.Basis.IsSpline() && joins && slices.ContainsFunc(sums[k].Values, func(rows float64) bool { return r.options.policy.Rare(int(rows)) }) {
			return disclosure.Refuse(disclosure.MinCell, "placing a spline's knots would tell single values of %s; give it knots = c(…) and Boundary.knots = c(…)", titleOfAll(formula.Columns(v.Input)))
		}
	}
	return nil
}
