package formula

import (
	"fmt"
	"iter"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

type nodeKind uint8

const (
	numberNode nodeKind = iota
	columnNode
	dotNode
	// An operatorNode has one operand or two. Parentheses are the operator "(".
	operatorNode
	callNode
)

// node is part of a formula. The same tree is read as terms outside calls, and as arithmetic
// inside them.
type node struct {
	kind nodeKind
	// text is the column's name, the operator, or the function's name.
	text   string
	number float64
	args   []*node
	// keyword is the name under which a call was given this argument, if any.
	keyword string
	at      int
}

func (n *node) is(operator string) bool { return n.kind == operatorNode && n.text == operator }
func (n *node) calls(name string) bool  { return n.kind == callNode && n.text == name }

// bare returns what is inside any parentheses.
func (n *node) bare() *node {
	for n.is("(") {
		n = n.args[0]
	}
	return n
}

// columns yields the columns that the tree names, from left to right.
func (n *node) columns() iter.Seq[*node] {
	return func(yield func(*node) bool) { n.walkColumns(yield) }
}

func (n *node) walkColumns(yield func(*node) bool) bool {
	if n.kind == columnNode {
		return yield(n)
	}
	for _, arg := range n.args {
		// Only a call's data can name columns. Its other arguments are settings, such as TRUE.
		if (arg.keyword == "" || arg.keyword == "x") && !arg.walkColumns(yield) {
			return false
		}
	}
	return true
}

// String spells the tree as R does.
func (n *node) String() string {
	var text strings.Builder
	n.write(&text)
	return text.String()
}

func (n *node) write(text *strings.Builder) {
	switch {
	case n.kind == numberNode:
		text.WriteString(formatNumber(n.number))
	case n.kind == columnNode:
		text.WriteString(spell(n.text))
	case n.kind == dotNode:
		text.WriteString(".")
	case n.kind == callNode || n.is("("):
		text.WriteString(strings.TrimSuffix(n.text, "(") + "(")
		for i, arg := range n.args {
			if i > 0 {
				text.WriteString(", ")
			}
			if arg.keyword != "" {
				text.WriteString(arg.keyword + " = ")
			}
			arg.write(text)
		}
		text.WriteString(")")
	case len(n.args) == 1:
		text.WriteString(n.text)
		n.args[0].write(text)
	default:
		n.args[0].write(text)
		if n.is("/") || n.is("^") || n.is(":") {
			text.WriteString(n.text)
		} else {
			text.WriteString(" " + n.text + " ")
		}
		n.args[1].write(text)
	}
}

func formatNumber(x float64) string {
	if plain := strconv.FormatFloat(x, 'f', -1, 64); len(plain) <= 12 {
		return plain
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

// source is the text that a tree was parsed from.
type source string

// errorAt shows the text around an offset, with a mark under it.
func (s source) errorAt(offset int, format string, args ...any) error {
	const context = 40
	oneLine := strings.NewReplacer("\n", " ", "\r", " ", "\t", " ")
	before, after := []rune(oneLine.Replace(string(s[:offset]))), []rune(oneLine.Replace(string(s[offset:])))
	place := len(before) + 1
	if len(before) > context {
		before = append([]rune("…"), before[len(before)-context:]...)
	}
	if len(after) > context {
		after = append(after[:context], '…')
	}
	return usage.Errorf("--formula, at character %d: %s\n  %s%s\n  %s^",
		place, fmt.Sprintf(format, args...), string(before), string(after), strings.Repeat(" ", len(before)))
}
