package formula

import (
	"math"
	"slices"
)

// termFunctions are those that do not make one number of a row.
var termFunctions = []string{"factor", "offset", "poly", "bs", "ns"}

// Variable is a column, or a function of columns, that terms are made of. It gives one number,
// or an indicator for each of its Levels, or the columns of its Basis.
type Variable struct {
	Name string `json:"name"`
	// Input is the expression that it is a function of.
	Input string `json:"input"`
	// Factor asks for levels even if the input is a column of numbers.
	Factor bool     `json:"factor,omitempty"`
	Levels []string `json:"levels,omitempty"`
	Basis  *Basis   `json:"basis,omitempty"`
}

// variable reads a column or a call that stands in a term.
func (s source) variable(n *node) (Variable, error) {
	v := Variable{Name: n.String(), Input: n.String()}
	switch {
	case n.kind == columnNode:
		v.Name = n.text
	case n.calls("offset"):
		return v, s.errorAt(n.at, "an offset can only be added to the other terms")
	case n.calls("factor"):
		input := n.args[0].bare()
		if len(n.args) > 1 || input.kind != columnNode && !input.isLogical() {
			return v, s.errorAt(n.at, "factor takes one column or comparison, and nothing else")
		}
		if v.Input = input.String(); input.kind == columnNode {
			v.Name, v.Factor = input.text, true
		}
		return v, s.checkData(input)
	case n.kind == callNode && parameters[n.text] != nil:
		return s.basisVariable(n)
	}
	return v, s.checkData(n)
}

// parameters lists each basis's arguments in R's order.
var parameters = map[string][]string{
	polynomial:    {"x", "degree", "raw"},
	bSpline:       {"x", "df", "knots", "degree", "Boundary.knots"},
	naturalSpline: {"x", "df", "knots", "Boundary.knots"},
}

func (s source) basisVariable(call *node) (Variable, error) {
	v := Variable{Name: call.String(), Basis: &Basis{Kind: call.text, Degree: 3}}
	if call.text == polynomial {
		v.Basis.Degree = 1
	}
	given, names := map[string]*node{}, parameters[call.text]
	for i, arg := range call.args {
		name := arg.keyword
		if name == "" && i < 2 {
			name = names[i]
		}
		if !slices.Contains(names, name) || given[name] != nil {
			return v, s.errorAt(arg.at, "%s takes each of %q once, and by name after the second", call.text, names)
		}
		given[name] = arg
	}
	if given["x"] == nil {
		return v, s.errorAt(call.at, "%s needs a column as its first argument", call.text)
	}
	v.Input = given["x"].String()
	if err := s.checkData(given["x"]); err != nil {
		return v, err
	}
	return v, s.configure(v.Basis, given)
}

func (s source) configure(b *Basis, given map[string]*node) (err error) {
	if arg := given["degree"]; arg != nil {
		if b.Degree, err = s.wholeNumber(arg, "the degree", 1, maxDegree); err != nil {
			return err
		}
	}
	if arg := given["raw"]; arg != nil {
		if arg.kind != columnNode || !slices.Contains([]string{"TRUE", "T", "FALSE", "F"}, arg.text) {
			return s.errorAt(arg.at, "raw is TRUE or FALSE")
		}
		b.Raw = arg.text[0] == 'T'
	}
	if arg := given["Boundary.knots"]; arg != nil {
		if b.Boundary, err = s.sortedNumbers(arg); err == nil && (len(b.Boundary) != 2 || b.Boundary[0] == b.Boundary[1]) {
			err = s.errorAt(arg.at, "Boundary.knots are two different numbers, as in c(0, 100)")
		}
	}
	switch df, knots := given["df"], given["knots"]; {
	case err != nil:
	case df != nil && knots != nil:
		err = s.errorAt(df.at, "the knots decide df; give only one of the two")
	case knots != nil:
		b.Knots, err = s.sortedNumbers(knots)
	case df != nil:
		least := b.Width()
		b.Quantiles, err = s.wholeNumber(df, "df", least, least+maxKnots)
		b.Quantiles -= least
	}
	return err
}

func isWhole(x float64, least, most int) bool {
	return x == math.Trunc(x) && x >= float64(least) && x <= float64(most)
}

func (s source) wholeNumber(n *node, what string, least, most int) (int, error) {
	if n.kind != numberNode || !isWhole(n.number, least, most) {
		return 0, s.errorAt(n.at, "%s must be a whole number from %d to %d", what, least, most)
	}
	return int(n.number), nil
}

// sortedNumbers reads c(…), or one number. Each may be arithmetic on constants.
func (s source) sortedNumbers(n *node) (numbers []float64, err error) {
	items := []*node{n}
	if n.calls("c") {
		items = n.args
	}
	if len(items) > maxKnots {
		return nil, s.errorAt(n.at, "there are more than %d knots", maxKnots)
	}
	for _, item := range items {
		if s.checkArithmetic(item) != nil || slices.Collect(item.columns()) != nil || !inRange(item.compile(nil)(nil)) {
			return nil, s.errorAt(item.at, "expected a number, as in c(10, 20, 40)")
		}
		numbers = append(numbers, item.compile(nil)(nil))
	}
	slices.Sort(numbers)
	return numbers, nil
}
