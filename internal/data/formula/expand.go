package formula

import (
	"cmp"
	"encoding/binary"
	"slices"
)

// term is an interaction, as the ascending positions of its variables.
type term []int

func (t term) key() string {
	var key []byte
	for _, variable := range t {
		key = binary.AppendUvarint(key, uint64(variable))
	}
	return string(key)
}

func (t term) union(other term) term {
	both := slices.Concat(t, other)
	slices.Sort(both)
	return slices.Compact(both)
}

// termSet keeps terms in the order in which they first came.
type termSet struct {
	list []term
	has  map[string]bool
}

func (s *termSet) add(terms ...term) {
	if s.has == nil {
		s.has = map[string]bool{}
	}
	for _, t := range terms {
		if key := t.key(); !s.has[key] {
			s.has[key], s.list = true, append(s.list, t)
		}
	}
}

// whole returns the one term of all the set's variables.
func (s termSet) whole() termSet {
	return termSet{list: []term{term(nil).union(slices.Concat(s.list...))}}
}

// expansion is the algebra of terms: it multiplies out the right side of a formula.
type expansion struct {
	*Formula
	others []string
	// variables are in the order of their first mention, and positions finds them by spelling.
	variables []Variable
	positions map[string]int
	offsets   []string
	work      int
}

// spend accounts for the work of an operator before it is done.
func (e *expansion) spend(n *node, work int) error {
	if e.work += work; e.work > maxWork {
		return e.errorAt(n.at, "this makes too many terms; cross fewer columns")
	}
	return nil
}

func (e *expansion) expand(n *node) (terms termSet, err error) {
	switch {
	case n.kind == numberNode:
	case n.calls("offset"):
		if offset := n.args[0].String(); !slices.Contains(e.offsets, offset) {
			e.offsets = append(e.offsets, offset)
		}
	case n.kind == dotNode:
		err = e.spend(n, len(e.others))
		for _, name := range e.others {
			err = cmp.Or(err, e.addVariable(&terms, &node{kind: columnNode, text: name}))
		}
	case n.kind != operatorNode:
		err = e.addVariable(&terms, n)
	case len(n.args) == 1:
		if terms, err = e.expand(n.args[0]); n.is("-") {
			terms = termSet{}
		}
	default:
		terms, err = e.combine(n)
	}
	if err == nil && len(terms.list) > maxTerms {
		err = e.errorAt(n.at, "this makes more than %d terms; cross fewer columns", maxTerms)
	}
	return terms, err
}

func (e *expansion) addVariable(terms *termSet, n *node) error {
	spelling := n.String()
	if _, known := e.positions[spelling]; !known {
		v, err := e.variable(n)
		if err != nil {
			return err
		}
		e.positions[spelling], e.variables = len(e.variables), append(e.variables, v)
	}
	terms.add(term{e.positions[spelling]})
	return nil
}

func (e *expansion) combine(n *node) (termSet, error) {
	left, err := e.expand(n.args[0])
	if err != nil {
		return left, err
	}
	right, err := e.expand(n.args[1])
	if err != nil {
		return left, err
	}
	var crossed termSet
	switch n.text {
	case "+":
		left.add(right.list...)
		return left, e.spend(n, len(right.list))
	case "-":
		crossed.add(slices.DeleteFunc(left.list, func(t term) bool { return right.has[t.key()] })...)
		return crossed, e.spend(n, len(left.list))
	case ":":
		return e.cross(n, left, right)
	case "%in%":
		return e.cross(n, left, right.whole())
	case "^":
		crossed = left
		for power := 1; power < int(n.args[1].bare().number) && err == nil; power++ {
			crossed, err = e.cross(n, left, crossed)
		}
		return crossed, err
	case "/":
		crossed, err = e.cross(n, left.whole(), right)
	case "*":
		crossed, err = e.cross(n, left, right)
		left.add(right.list...)
	}
	left.add(crossed.list...)
	return left, err
}

func (e *expansion) cross(n *node, left, right termSet) (crossed termSet, err error) {
	for _, a := range left.list {
		for _, b := range right.list {
			if err := e.spend(n, len(a)+len(b)); err != nil {
				return crossed, err
			}
			crossed.add(a.union(b))
		}
	}
	return crossed, nil
}

// model puts the terms in R's order, the simplest first, and keeps the variables that they use.
func (e *expansion) model(terms []term) *Model {
	slices.SortStableFunc(terms, func(a, b term) int { return cmp.Compare(len(a), len(b)) })
	m := &Model{Offsets: e.offsets, NoIntercept: !e.Intercept}
	used := termSet{list: terms}.whole().list[0]
	for _, variable := range used {
		m.Variables = append(m.Variables, e.variables[variable])
	}
	for _, t := range terms {
		parts := make(Term, len(t))
		for i, variable := range t {
			parts[i].Variable, _ = slices.BinarySearch(used, variable)
		}
		m.Terms = append(m.Terms, parts)
	}
	return m
}
