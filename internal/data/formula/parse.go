package formula

import (
	"strconv"

	"github.com/kedge/kedge/internal/usage"
)

// precedence is R's, for the operators with two operands. A sign binds between ":" and "^".
var precedence = map[string]int{
	"<": 1, ">": 1, "<=": 1, ">=": 1, "==": 1, "!=": 1,
	"+": 2, "-": 2, "*": 3, "/": 3, "%in%": 4, ":": 5, "^": 7,
}

const signPrecedence = 6

type parser struct {
	source
	// tokens are those still to be read. The last is the end, and stays.
	tokens  []token
	nesting int
}

func newParser(text string) (*parser, error) {
	if len(text) > maxLength {
		return nil, usage.Errorf("--formula has %d characters, and the limit is %d; a dot stands for all the other columns", len(text), maxLength)
	}
	tokens, err := scan(source(text))
	return &parser{source: source(text), tokens: tokens}, err
}

func (p *parser) sees(symbol string) bool {
	return p.tokens[0].kind == symbolToken && p.tokens[0].text == symbol
}

func (p *parser) accept(symbol string) bool {
	if !p.sees(symbol) {
		return false
	}
	p.tokens = p.tokens[1:]
	return true
}

func (p *parser) expected(what string) error {
	return p.errorAt(p.tokens[0].at, "expected %s", what)
}

// rest parses all that is left as one expression.
func (p *parser) rest() (*node, error) {
	n, err := p.expression(0)
	if err == nil && p.tokens[0].kind != endToken {
		err = p.expected("an operator such as +, or the end; put backquotes around a name that has spaces")
	}
	return n, err
}

// expression parses operands joined by operators of at least the given precedence.
func (p *parser) expression(least int) (*node, error) {
	if p.nesting++; p.nesting > maxNesting {
		return nil, p.errorAt(p.tokens[0].at, "this is nested more than %d deep", maxNesting)
	}
	defer func() { p.nesting-- }()
	left, err := p.operand()
	for err == nil {
		operator := p.tokens[0]
		level, isOperator := precedence[operator.text]
		if operator.kind != symbolToken || !isOperator || level < least {
			break
		}
		if p.tokens = p.tokens[1:]; operator.text != "^" { // which alone groups from the right
			level++
		}
		var right *node
		right, err = p.expression(level)
		left = &node{kind: operatorNode, text: operator.text, args: []*node{left, right}, at: operator.at}
	}
	return left, err
}

func (p *parser) operand() (*node, error) {
	first := p.tokens[0]
	n := &node{text: first.text, at: first.at}
	switch {
	case p.accept("-") || p.accept("+"):
		inner, err := p.expression(signPrecedence)
		n.kind, n.args = operatorNode, []*node{inner}
		return n, err
	case p.accept("("):
		inner, err := p.expression(0)
		if n.kind, n.args = operatorNode, []*node{inner}; err == nil && !p.accept(")") {
			err = p.expected("an operator or )")
		}
		return n, err
	case first.kind == symbolToken || first.kind == endToken:
		return nil, p.expected("a column, a number or (")
	}
	switch p.tokens = p.tokens[1:]; {
	case first.kind == numberToken:
		var err error
		if n.number, err = strconv.ParseFloat(first.text, 64); err != nil {
			return nil, p.errorAt(n.at, "this number is too large")
		}
	case first.kind == nameToken && first.text == ".":
		n.kind = dotNode
	case first.kind == nameToken && p.accept("("):
		n.kind = callNode
		return n, p.arguments(n)
	default:
		n.kind = columnNode
	}
	return n, nil
}

func (p *parser) arguments(call *node) error {
	for {
		keyword := ""
		if t := p.tokens; t[0].kind == nameToken && t[1].kind == symbolToken && t[1].text == "=" {
			keyword, p.tokens = t[0].text, t[2:]
		}
		arg, err := p.expression(0)
		if err != nil {
			return err
		}
		arg.keyword, call.args = keyword, append(call.args, arg)
		if p.accept(")") {
			return nil
		}
		if !p.accept(",") {
			return p.expected("an operator, a comma or )")
		}
	}
}
