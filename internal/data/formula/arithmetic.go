package formula

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/sqltext"
)

// operation is a function or an operator. Exactly one of unary and binary is set.
type operation struct {
	unary  func(x float64) float64
	binary func(x, y float64) float64
	// fails says what can make its result infinite or undefined, beside sheer size.
	fails    string
	compares bool
	// sql is a format for the operands' SQL, except in a comparison.
	sql string
}

const logFails = "takes the logarithm of zero or of a negative number"

var functions = map[string]operation{
	"I":     {sql: "(%s)", unary: func(x float64) float64 { return x }},
	"abs":   {sql: "ABS(%s)", unary: math.Abs},
	"exp":   {sql: sqltext.Exp("%[1]s"), unary: math.Exp},
	"log":   {sql: "LN(%s)", unary: math.Log, fails: logFails},
	"log10": {sql: "(LN(%s) / 2.302585092994046)", unary: math.Log10, fails: logFails},
	"log1p": {sql: "LN(1.0 + %s)", unary: math.Log1p, fails: logFails},
	"log2":  {sql: "(LN(%s) / 0.6931471805599453)", unary: math.Log2, fails: logFails},
	"pmax":  {sql: "CASE WHEN %[1]s < %[2]s THEN %[2]s WHEN %[1]s >= %[2]s THEN %[1]s END", binary: func(x, y float64) float64 { return max(x, y) }},
	"pmin":  {sql: "CASE WHEN %[1]s < %[2]s THEN %[1]s WHEN %[1]s >= %[2]s THEN %[2]s END", binary: func(x, y float64) float64 { return min(x, y) }},
	"sqrt":  {sql: "SQRT(%s)", unary: math.Sqrt, fails: "takes the square root of a negative number"},
}

var prefixOperators = map[string]operation{
	"(": functions["I"],
	"+": functions["I"],
	"-": {sql: "(-%s)", unary: func(x float64) float64 { return -x }},
}

var infixOperators = map[string]operation{
	"+":  {sql: "%s + %s", binary: func(x, y float64) float64 { return x + y }},
	"-":  {sql: "%s - %s", binary: func(x, y float64) float64 { return x - y }},
	"*":  {sql: "%s * %s", binary: func(x, y float64) float64 { return x * y }},
	"/":  {sql: "%s / %s", binary: func(x, y float64) float64 { return x / y }, fails: "divides by zero"},
	"^":  {sql: "POWER(%s, %s)", binary: math.Pow, fails: "is a power with no finite value"},
	"<":  comparison(func(x, y float64) bool { return x < y }),
	">":  comparison(func(x, y float64) bool { return x > y }),
	"<=": comparison(func(x, y float64) bool { return x <= y }),
	">=": comparison(func(x, y float64) bool { return x >= y }),
	"==": comparison(func(x, y float64) bool { return x == y }),
	"!=": comparison(func(x, y float64) bool { return x != y }),
}

func comparison(holds func(x, y float64) bool) operation {
	return operation{compares: true, binary: func(x, y float64) float64 {
		switch {
		case math.IsNaN(x) || math.IsNaN(y):
			return math.NaN()
		case holds(x, y):
			return 1
		}
		return 0
	}}
}

func (n *node) operation() (op operation, known bool) {
	switch {
	case n.kind == callNode:
		op, known = functions[n.text]
	case n.kind == operatorNode && len(n.args) == 1:
		op, known = prefixOperators[n.text]
	case n.kind == operatorNode:
		op, known = infixOperators[n.text]
	}
	return op, known
}

// isLogical reports whether R would give the expression's values as true and false.
func (n *node) isLogical() bool {
	for n.is("(") || n.calls("I") {
		n = n.args[0]
	}
	op, _ := n.operation()
	return op.compares
}

// checkArithmetic refuses a tree that does not make one number of each row.
func (s source) checkArithmetic(n *node) error {
	if n.kind == numberNode || n.kind == columnNode {
		return nil
	}
	op, known := n.operation()
	switch {
	case n.kind == callNode && slices.Contains(termFunctions, n.text):
		return s.errorAt(n.at, "%s makes a term of its own, and cannot be part of a calculation", n.text)
	case n.calls("cbind"):
		return s.errorAt(n.at, "cbind is not known; write the share of successes as s/n, and give the trials as --weight")
	case n.kind == callNode && !known:
		return s.errorAt(n.at, "%s is not known; the functions are %s", n.text,
			strings.Join(slices.Concat(slices.Sorted(maps.Keys(functions)), termFunctions), ", "))
	case !known:
		return s.errorAt(n.at, "%q has no meaning in a calculation", n.text)
	case op.unary != nil && len(n.args) != 1:
		return s.errorAt(n.at, "%s takes one argument", n.text)
	case op.binary != nil && len(n.args) != 2:
		return s.errorAt(n.at, "%s takes two arguments", n.text)
	}
	for _, arg := range n.args {
		if arg.keyword != "" {
			return s.errorAt(arg.at, "%s takes no argument named %s", n.text, arg.keyword)
		}
		if err := s.checkArithmetic(arg); err != nil {
			return err
		}
	}
	return nil
}

// Expression is arithmetic on a row of numbers.
type Expression struct {
	// Value returns NaN if an input is NaN.
	Value func(row []float64) float64

	tree     *node
	position func(column string) int
	inputs   []int
}

// NewExpression compiles an expression of a [Model]. Position gives each column's place in a
// row, or −1.
func NewExpression(text string, position func(column string) int) (*Expression, error) {
	tree, err := parseArithmetic(text)
	if err != nil {
		return nil, err
	}
	e := &Expression{tree: tree, position: position}
	for column := range tree.columns() {
		if position(column.text) < 0 {
			return nil, fmt.Errorf("the formula needs column %q, which is not there", column.text)
		}
		e.inputs = append(e.inputs, position(column.text))
	}
	e.Value = tree.compile(position)
	return e, nil
}

func parseArithmetic(text string) (*node, error) {
	p, err := newParser(text)
	if err != nil {
		return nil, err
	}
	tree, err := p.rest()
	if err != nil {
		return nil, err
	}
	return tree, p.checkArithmetic(tree)
}

// Columns returns the columns that an expression of a [Model] reads.
func Columns(expression string) (names []string) {
	if tree, err := parseArithmetic(expression); err == nil {
		for column := range tree.columns() {
			names = append(names, column.text)
		}
	}
	return names
}

func (n *node) compile(position func(string) int) func([]float64) float64 {
	switch n.kind {
	case numberNode:
		return func([]float64) float64 { return n.number }
	case columnNode:
		j := position(n.text)
		return func(row []float64) float64 { return row[j] }
	}
	op, _ := n.operation()
	x := n.args[0].compile(position)
	if op.unary != nil {
		return func(row []float64) float64 { return op.unary(x(row)) }
	}
	y := n.args[1].compile(position)
	return func(row []float64) float64 { return op.binary(x(row), y(row)) }
}

// IsColumn reports whether the expression only names a column.
func (e *Expression) IsColumn() bool { return e.tree.kind == columnNode }

func inRange(x float64) bool { return math.Abs(x) <= number.Max }

// Checked returns the value, which is NaN if an input is not a finite number. Otherwise a value
// out of range is an error, which names the operation at fault and none of the row's values.
func (e *Expression) Checked(row []float64) (float64, error) {
	x := e.Value(row)
	if inRange(x) {
		return x, nil
	}
	if slices.ContainsFunc(e.inputs, func(j int) bool { return !inRange(row[j]) }) {
		return math.NaN(), nil
	}
	_, culprit := e.tree.trace(row, e.position)
	op, _ := culprit.operation()
	if value, _ := culprit.trace(row, e.position); !math.IsInf(value, 0) && !math.IsNaN(value) {
		op.fails = ""
	}
	return x, fmt.Errorf("%s %s", culprit, cmp.Or(op.fails, "is beyond 1e100"))
}

// trace evaluates a tree slowly. If its value is out of range, so is the culprit's, first.
func (n *node) trace(row []float64, position func(string) int) (value float64, culprit *node) {
	var values [2]float64
	for i, arg := range n.args {
		var within *node
		values[i], within = arg.trace(row, position)
		culprit = cmp.Or(culprit, within)
	}
	switch op, _ := n.operation(); {
	case op.unary != nil:
		value = op.unary(values[0])
	case op.binary != nil:
		value = op.binary(values[0], values[1])
	default:
		value = n.compile(position)(row)
	}
	if inRange(value) {
		return value, nil
	}
	return value, cmp.Or(culprit, n)
}
