package formula

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/sqltext"
)

// Plain returns the model that takes each column as it is, as a fit without a formula does.
func Plain(columns []Column) *Model {
	m := new(Model)
	for j, c := range columns {
		m.Variables = append(m.Variables, Variable{Name: c.Name, Input: spell(c.Name), Levels: c.Levels})
		m.Terms = append(m.Terms, Term{{Variable: j}})
	}
	return m
}

// ExpressionSQL translates an expression of a [Model]. Column gives each column's number.
func ExpressionSQL(q *sqltext.Query, text string, column func(name string) sqltext.Value) (sqltext.Value, error) {
	tree, err := parseArithmetic(text)
	if err != nil {
		return sqltext.Value{}, err
	}
	return tree.sql(q, column), nil
}

func (n *node) sql(q *sqltext.Query, column func(string) sqltext.Value) sqltext.Value {
	switch n.kind {
	case numberNode:
		return sqltext.Value{SQL: sqltext.Number(n.number)}
	case columnNode:
		return column(n.text)
	}
	op, _ := n.operation()
	args := make([]sqltext.Value, len(n.args))
	for i, arg := range n.args {
		if args[i] = arg.sql(q, column); len(arg.args) > 0 && strings.Contains(op.sql, "%[") { // it is used twice
			args[i] = q.Define(args[i])
		}
	}
	if op.compares {
		return sqltext.Of("CASE (%s) "+strings.Replace(n.text, "==", "=", 1)+" (%s) WHEN TRUE THEN 1.0 WHEN FALSE THEN 0.0 END", args...)
	}
	return sqltext.Of(op.sql, args...)
}

// SQL is a valid, settled model's variables as values of a query.
type SQL struct {
	model *Model
	// variables holds a factor's position among its levels, or another variable's columns.
	variables [][]sqltext.Value
}

// InSQL is [Model.Compile] for a database. The row has a value for each column.
func (m *Model) InSQL(q *sqltext.Query, columns []Column, row []sqltext.Value) (*SQL, error) {
	in, err := m.newInputs(columns)
	if err != nil || !m.Settled() {
		return nil, errUnsound
	}
	numbers := slices.Clone(row)
	for _, c := range in.spelled {
		numbers[c.at] = sqltext.From(byLevel(row[c.at], len(c.numbers), func(level int) string { return sqltext.Number(c.numbers[level]) }), row[c.at])
	}
	s := &SQL{m, make([][]sqltext.Value, len(m.Variables))}
	for i, v := range m.Variables {
		if at := in.levelAt[i]; at >= 0 {
			s.variables[i] = row[at : at+1]
			continue
		}
		e := in.expressions[i]
		x := e.tree.sql(q, func(name string) sqltext.Value { return numbers[e.position(name)] })
		if v.Levels != nil {
			x = sqltext.Of("CASE %s >= 0.5 WHEN TRUE THEN 1 WHEN FALSE THEN 0 END", x)
		}
		if !e.IsColumn() {
			x = q.Define(x)
		}
		if s.variables[i] = []sqltext.Value{x}; v.Basis != nil {
			s.variables[i] = v.Basis.sql(q, x)
		}
	}
	return s, nil
}

// byLevel chooses by a position among levels. It is null if the position is.
func byLevel(position sqltext.Value, levels int, value func(level int) string) string {
	var text strings.Builder
	for level := range levels {
		fmt.Fprintf(&text, " WHEN %d THEN %s", level, value(level))
	}
	return "CASE " + position.SQL + text.String() + " END"
}

func (b *Basis) sql(q *sqltext.Query, x sqltext.Value) (columns []sqltext.Value) {
	number := func(x float64) sqltext.Value { return sqltext.Value{SQL: sqltext.Number(x)} }
	switch {
	case b.IsSpline():
		pieces := b.Pieces()
		for k := range b.Width() {
			cases := make([]string, len(pieces))
			for i, p := range pieces {
				condition := "IS NOT NULL"
				if i < len(pieces)-1 {
					condition = "< " + sqltext.Number(p.Below)
				}
				cases[i] = fmt.Sprintf("WHEN %s %s THEN %s", x, condition, p.sql(x, k))
			}
			columns = append(columns, q.Define(sqltext.From("CASE "+strings.Join(cases, " ")+" END", x)))
		}
	case b.Raw:
		for k := range b.Degree {
			columns = append(columns, sqltext.Of("POWER(%s, %s)", x, number(float64(k+1))))
		}
	default:
		before, last := number(0), number(1/b.Scales[0])
		for k, center := range b.Centers {
			next := sqltext.Of("((%s - %s) * %s - %s * %s) / %s", x, number(center), last, number(b.Scales[k]), before, number(b.Scales[k+1]))
			before, last = last, q.Define(next)
			columns = append(columns, last)
		}
	}
	return columns
}

// sql writes column k by Horner's rule.
func (p *Piece) sql(x sqltext.Value, k int) (text string) {
	for d, coefficients := range slices.Backward(p.Powers) {
		switch c := coefficients[k]; {
		case text != "":
			text = fmt.Sprintf("(%s * (%s - %s) / %s + %s)", text, x, sqltext.Number(p.Origin), sqltext.Number(p.Unit), sqltext.Number(c))
		case c != 0 || d == 0:
			text = sqltext.Number(c)
		}
	}
	return text
}

// Terms returns each term's share of the features times the coefficients. Their sum is null if
// any variable is.
func (s *SQL) Terms(coefficients []float64) (terms []sqltext.Value) {
	for i, block := range s.model.Blocks() {
		t := s.model.Terms[i]
		var used []sqltext.Value
		for _, part := range t {
			used = append(used, s.variables[part.Variable]...)
		}
		summands := []string{s.product(t, coefficients[:block.Width])}
		if slices.ContainsFunc(t, func(p Part) bool { return s.model.Variables[p.Variable].Levels != nil }) {
			for _, part := range t[:len(t)-1] { // whose null a level without an indicator would hide
				summands = append(summands, "0.0 * "+s.variables[part.Variable][0].SQL)
			}
		}
		terms, coefficients = append(terms, sqltext.From(strings.Join(summands, " + "), used...)), coefficients[block.Width:]
	}
	return terms
}

// product takes a term apart from its last part, whose columns change slowest.
func (s *SQL) product(t Term, coefficients []float64) string {
	if len(t) == 0 {
		return sqltext.Number(coefficients[0])
	}
	last := t[len(t)-1]
	columns, width := s.variables[last.Variable], s.model.partWidth(last)
	rest := func(k int) string {
		if k < 0 || len(coefficients) == 0 {
			return "0.0"
		}
		stride := len(coefficients) / width
		return s.product(t[:len(t)-1], coefficients[k*stride:][:stride])
	}
	if levels := s.model.Variables[last.Variable].Levels; levels != nil {
		return byLevel(columns[0], len(levels), func(level int) string { return rest(level - last.skipped()) })
	}
	products := make([]string, width)
	for k, column := range columns {
		products[k] = rest(k) + " * " + column.SQL
	}
	if width == 1 {
		return products[0]
	}
	return "(" + sqltext.Sum(products, " ") + ")"
}
