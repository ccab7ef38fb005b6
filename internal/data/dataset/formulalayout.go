package dataset

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/usage"
)

// With a formula, a layout's features are the raw columns that the formula reads. The label and
// the offset are computed as each row is read, and the model's features when the rows are encoded.

// CompleteFormula makes the options agree with their formula on the label, and reports whether
// the model has an intercept. Either the formula or the caller can take that away.
func CompleteFormula(o Options, intercept bool) (Options, bool) {
	f, err := formula.Parse(o.Formula)
	if err != nil {
		return o, intercept // there is none, or Validate refuses it
	}
	if f.Intercept && !intercept {
		o.Formula += " - 1"
	}
	column, _ := f.Label()
	o.Label = cmp.Or(o.Label, column)
	return o, intercept && f.Intercept
}

func (o Options) checkFormula() error {
	if o.Formula == "" {
		return nil
	}
	f, err := formula.Parse(o.Formula)
	if err != nil {
		return err
	}
	switch column, expression := f.Label(); {
	case column+expression == "" && o.Label == "":
		return usage.Errorf("--formula has no label: name it before the ~, as in y ~ a + b")
	case column+expression != "" && o.Label != "" && o.Label != column:
		return usage.Errorf("--formula names its own label before the ~: leave out --label")
	case len(o.Hash) > 0:
		return usage.Errorf("--hash does not go with --formula, which needs each column's levels: use one of the two")
	}
	return nil
}

// formulaColumns returns the columns that a valid formula mentions.
func (o Options) formulaColumns() []string {
	if f, err := formula.Parse(o.Formula); err == nil {
		return f.Columns()
	}
	return nil
}

// named returns every column that the options mention.
func (o Options) named() []string {
	names := o.formulaColumns()
	for _, given := range o.roles() {
		names = append(names, given.name)
	}
	return names
}

func hasName(names []string, name string) bool {
	return slices.ContainsFunc(names, func(other string) bool { return cell.Key(other) == cell.Key(name) })
}

// addFormula takes the columns that have a role, and those that the formula reads.
func (l *layout) addFormula(names *matcher, o Options) error {
	f, err := formula.Parse(o.Formula)
	if err != nil {
		return err
	}
	find := func(name string) (string, error) {
		j, err := names.find(namedColumn{"it", name})
		if err != nil {
			return "", err
		}
		return names.Names[j], nil
	}
	if column, _ := f.Label(); column != "" { // so that a mistyped one is pointed at in the formula
		if _, err := f.Expand(formula.Header{Find: find}); err != nil {
			return err
		}
	}
	flags, err := l.assignRoles(names, o)
	if err != nil {
		return err
	}
	header := formula.Header{Find: find}
	for j, name := range names.Names {
		if _, isFeature := featureKinds[flags[j]]; isFeature && name != "" && !names.isAmong(j, o.Drop) {
			header.Others = append(header.Others, name)
		}
	}
	if l.formula, err = f.Expand(header); err != nil {
		return err
	}
	if f.HasDot {
		l.dotHeader = names
	}
	uses := l.formula.Uses()
	for j, name := range names.Names {
		if _, isFeature := featureKinds[flags[j]]; !isFeature && flags[j] != "--drop" {
			l.add(name, flags[j], o)
		}
		if uses[name] == 0 {
			continue
		}
		c, err := newFormulaColumn(name, flags[j], uses[name], o)
		if err != nil {
			return err
		}
		l.features = append(l.features, c)
	}
	l.addComputedRoles(o, rolePolicy(o))
	return nil
}

// newFormulaColumn decides what a column may hold, from the formula's use of it and its flag.
func newFormulaColumn(name, flag string, use formula.Use, o Options) (*column, error) {
	c := &column{name: name, onMissing: rolePolicy(o)}
	// These need the row's own number as soon as it is read.
	atOnce := use&(formula.InLabel|formula.InOffset) != 0 || flag == "--weight" || flag == "--offset" || flag == "--exposure"
	switch asLevels := use&formula.AsFactor != 0 || flag == "--categorical"; {
	case flag == "--label" || flag == "--drop":
		return nil, twoRoles(name, flag, "--formula")
	case asLevels && (atOnce || flag == "--numeric"):
		return nil, usage.Errorf("column %s is needed both as a factor and as a number; give one of the two uses a copy of it", quoted(name))
	case asLevels:
		c.kind = categorical
	case flag == "--numeric":
		c.kind = lenient
	case atOnce || use&formula.InArithmetic != 0:
		c.kind = numeric
	}
	if o.Missing == missingMean && !atOnce && flag != o.key().flag {
		c.onMissing = keepRow
	}
	return c, nil
}

func (l *layout) addComputedRoles(o Options, onMissing policy) {
	if l.formula.Label != "" {
		l.label = newLabel(l.formula.Label, o, onMissing)
		l.label.computed = true
	}
	if l.formula.Offsets != nil && l.offset == nil {
		l.offset = newOffset("", onMissing)
		l.offset.computed = true
	}
}

// ignores reports whether a later file may have a column that the layout does not take. It may
// not if a dot in the formula would have stood for it.
func (l *layout) ignores(name string) bool {
	return l.formula != nil && (l.dotHeader == nil || l.dotHeader.matches(name) != nil)
}

// chooseFormula completes the layout of new data. A computed label is there if its columns are.
func (s *streamer) chooseFormula(l *layout, names *matcher, onMissing policy) {
	l.formula = s.book.Formula
	l.addComputedRoles(s.Options, onMissing)
	inputs := formula.Columns(l.formula.Label)
	if slices.ContainsFunc(inputs, func(name string) bool { return names.matches(name) == nil }) {
		l.label = nil
		return
	}
	for _, name := range inputs {
		if !slices.ContainsFunc(l.features, func(c *column) bool { return c.name == name }) {
			l.features = append(l.features, &column{name: name, kind: lenient, onMissing: keepRow})
		}
	}
}

// calculator does a formula's arithmetic on the rows of one file.
type calculator struct {
	// label is nil unless the label is computed.
	label   *formula.Expression
	offsets []*formula.Expression
	// inputs are those of the variables. They are only checked, while the row's line is known.
	inputs []*formula.Expression
}

func (l *layout) newCalculator(b *binding) (*calculator, error) {
	positions := map[string]int{}
	for j, c := range b.columns {
		if c != nil && c.flag == "" {
			positions[c.name] = j + 1
		}
	}
	var errs []error
	compile := func(text string) *formula.Expression {
		e, err := formula.NewExpression(text, func(name string) int { return positions[name] - 1 })
		errs = append(errs, err)
		return e
	}
	c := new(calculator)
	if l.label != nil && l.label.computed {
		c.label = compile(l.formula.Label)
	}
	for _, offset := range l.formula.Offsets {
		c.offsets = append(c.offsets, compile(offset))
	}
	for _, v := range l.formula.Variables {
		if e := compile(v.Input); e != nil && !e.IsColumn() {
			c.inputs = append(c.inputs, e)
		}
	}
	return c, errors.Join(errs...)
}

// calculate checks the row's arithmetic, and returns the formula's part of each role. In new
// data, a label that cannot be computed is only missing.
func (w *writer) calculate() (parts [roleCount]float64, err error) {
	c := w.binding.calculator
	value := func(e *formula.Expression) float64 {
		x, failure := e.Checked(w.row.Values)
		if err = cmp.Or(err, failure); failure != nil || math.IsNaN(x) {
			return boxed(codeMissing)
		}
		return x
	}
	if c.label != nil {
		if parts[labelRole] = value(c.label); w.observer == nil {
			err = nil
		}
	}
	for _, e := range c.offsets {
		parts[offsetRole] += value(e)
	}
	for _, e := range c.inputs {
		value(e)
	}
	if err != nil {
		return parts, usage.Errorf("%s: %w; mend the row or leave it out, or change the formula", w.in.where(w.row.Line), err)
	}
	return parts, nil
}

var errComputedLabel = usage.Errorf("the model's formula computes its label from the columns that it names: leave out --label")
