package formula

import (
	"math"
	"slices"
)

// Step is one calculation on a row's columns.
type Step struct {
	Text string
	// Plain says that it is at most a cubic in columns and their reciprocals, as a change of unit
	// or a ratio is. A row that stands out in it is then unusual in the data, and was not chosen.
	Plain bool
}

// Steps returns every calculation that the model does on a row's columns, each once, down to the
// innermost. For I((age > 60) * dose) they are age > 60 and the product.
func (m *Model) Steps() (steps []Step) {
	seen := map[string]bool{}
	var walk func(n *node)
	walk = func(n *node) {
		for _, arg := range n.args {
			walk(arg)
		}
		if len(n.args) == 0 || n.is("(") || n.calls("I") || slices.Collect(n.columns()) == nil {
			return
		}
		if text := n.String(); !seen[text] {
			seen[text], steps = true, append(steps, Step{text, n.degree() <= 3})
		}
	}
	expressions := append([]string{m.Label}, m.Offsets...)
	for _, v := range m.Variables {
		expressions = append(expressions, v.Input)
	}
	for _, expression := range expressions {
		if tree, err := parseArithmetic(expression); err == nil {
			walk(tree)
		}
	}
	return steps
}

// degree is that of a polynomial in columns and their reciprocals, and infinite for all else.
func (n *node) degree() float64 {
	switch {
	case slices.Collect(n.columns()) == nil:
		return 0
	case n.kind == columnNode:
		return 1
	case n.is("(") || n.calls("I") || n.is("+") || n.is("-"):
		if len(n.args) == 1 {
			return n.args[0].degree()
		}
		return max(n.args[0].degree(), n.args[1].degree())
	case n.is("*"), n.is("/") && len(n.args[1].bare().args) == 0:
		return n.args[0].degree() + n.args[1].degree()
	case n.is("^") && (n.args[1].number == 2 || n.args[1].number == 3):
		return n.args[0].degree() * n.args[1].number
	}
	return math.Inf(1)
}
