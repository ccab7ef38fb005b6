package formula

import (
	"cmp"
	"slices"
)

// Formula is a formula whose grammar and functions have been checked.
type Formula struct {
	// Intercept is false if the formula says - 1 or + 0.
	Intercept bool
	// HasDot says that a dot stands for the other columns.
	HasDot bool

	source
	// label is nil if there is nothing before the ~.
	label, terms *node
}

// Parse checks all that can be checked without the data.
func Parse(text string) (*Formula, error) {
	p, err := newParser(text)
	if err != nil {
		return nil, err
	}
	f := &Formula{Intercept: true, source: p.source}
	if !p.accept("~") {
		if f.label, err = p.expression(0); err != nil {
			return nil, err
		}
		if !p.accept("~") {
			return nil, p.expected("~ after the label, as in y ~ a + b")
		}
		if f.label = f.label.bare(); f.label.calls("factor") && len(f.label.args) == 1 {
			f.label = f.label.args[0] // the loss decides whether labels are classes
		}
		if err := p.checkData(f.label); err != nil {
			return nil, err
		}
	}
	if f.terms, err = p.rest(); err != nil {
		return nil, err
	}
	return f, f.checkSum(f.terms, true)
}

// checkSum checks terms that are added or taken away. Only here can a formula speak of the
// intercept or of an offset.
func (f *Formula) checkSum(n *node, added bool) error {
	switch {
	case n.kind == numberNode && (n.number == 0 || n.number == 1):
		f.Intercept = added == (n.number == 1)
		return nil
	case n.calls("offset") && added:
		if len(n.args) != 1 || n.args[0].keyword != "" {
			return f.errorAt(n.at, "offset takes one argument")
		}
		return f.checkData(n.args[0])
	case n.is("(") || n.is("+") || n.is("-"):
		for i, arg := range n.args {
			if err := f.checkSum(arg, added != (n.is("-") && i == len(n.args)-1)); err != nil {
				return err
			}
		}
		return nil
	}
	return f.checkTerms(n)
}

func (f *Formula) checkTerms(n *node) error {
	switch op, _ := n.operation(); {
	case n.kind == numberNode:
		return f.errorAt(n.at, "a number is not a term; put arithmetic inside I(), and backquotes around a column that is named by a number")
	case n.kind == dotNode:
		f.HasDot = true
		return nil
	case n.kind != operatorNode:
		_, err := f.variable(n)
		return err
	case op.compares:
		return f.errorAt(n.at, "put a comparison inside I()")
	case n.is("^"):
		if power := n.args[1].bare(); power.kind != numberNode || !isWhole(power.number, 1, maxDegree) {
			return f.errorAt(power.at, "terms are crossed a whole number of times, from 1 to %d; put the power of a column inside I()", maxDegree)
		}
		if base := n.args[0].bare(); base.kind == columnNode || base.kind == callNode {
			// R takes x^2 for x, which nobody means.
			return f.errorAt(n.at, "^ crosses terms, and would change nothing here; for a power, write I(%s)", n)
		}
		return f.checkTerms(n.args[0])
	}
	for _, arg := range n.args {
		if err := f.checkTerms(arg); err != nil {
			return err
		}
	}
	return nil
}

// checkData refuses what is not arithmetic on at least one column.
func (s source) checkData(n *node) error {
	if err := s.checkArithmetic(n); err != nil {
		return err
	}
	for range n.columns() {
		return nil
	}
	return s.errorAt(n.at, "this is the same in every row; put backquotes around a column that is named by a number")
}

// Label returns the column to predict, or else the expression. Both are empty if the formula
// has nothing before the ~.
func (f *Formula) Label() (column, expression string) {
	switch {
	case f.label == nil:
		return "", ""
	case f.label.kind == columnNode:
		return f.label.text, ""
	}
	return "", f.label.String()
}

func (f *Formula) columns() []*node {
	named := slices.Collect(f.terms.columns())
	if f.label != nil {
		return slices.AppendSeq(named, f.label.columns())
	}
	return named
}

// Columns returns the names of the columns, wherever the formula mentions them.
func (f *Formula) Columns() (names []string) {
	for _, column := range f.columns() {
		names = append(names, column.text)
	}
	return names
}

// Header describes a table to a formula.
type Header struct {
	// Find returns the table's own spelling of a column's name, or says why there is none.
	Find func(name string) (string, error)
	// Others are the columns that a dot stands for, unless they are part of the label.
	Others []string
}

// Expand returns the formula's terms for a table, and respells the formula's columns as the
// table's. It is not safe for concurrent use.
func (f *Formula) Expand(header Header) (*Model, error) {
	for _, column := range f.columns() {
		name, err := header.Find(column.text)
		if err != nil {
			return nil, f.errorAt(column.at, "%v", err)
		}
		column.text = name
	}
	column, expression := f.Label()
	inLabel := Columns(cmp.Or(expression, spell(column)))
	e := expansion{Formula: f, positions: map[string]int{}}
	e.others = slices.DeleteFunc(slices.Clone(header.Others), func(name string) bool { return slices.Contains(inLabel, name) })
	terms, err := e.expand(f.terms)
	if err != nil {
		return nil, err
	}
	m := e.model(terms.list)
	m.Text, m.Label = string(f.source), expression
	for _, v := range m.Variables {
		if column != "" && slices.Contains(Columns(v.Input), column) {
			return nil, f.errorAt(f.label.at, "the label is also among the terms; leave it out of them")
		}
	}
	return m, nil
}
