package formula

import "slices"

// Steps returns every calculation that the model does on a row's columns, each once, down to the
// innermost. For I((age > 60) * dose) they are age > 60 and the product.
func (m *Model) Steps() (steps []string) {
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
			seen[text], steps = true, append(steps, text)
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
