// Package sqltext writes SQL that SQLite and PostgreSQL both run, with the same results.
package sqltext

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Name quotes an identifier.
func Name(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

// Text quotes a string.
func Text(text string) string { return "'" + strings.ReplaceAll(text, "'", "''") + "'" }

// Number writes a number so that it is never taken for an integer, which would divide as one,
// and so that its sign never meets another and begins a comment.
func Number(x float64) string {
	text := strconv.FormatFloat(x, 'g', -1, 64)
	if !strings.ContainsAny(text, ".e") {
		text += ".0"
	}
	if text[0] == '-' {
		return "(" + text + ")"
	}
	return text
}

// Exp is e to a power that is never far above zero. PostgreSQL refuses to underflow.
func Exp(power string) string {
	return fmt.Sprintf("CASE WHEN %[1]s < -700 THEN 0.0 ELSE EXP(%[1]s) END", power)
}

// Sum adds terms in groups, since SQLite limits the depth of an expression.
func Sum(terms []string, separator string) string {
	const group = 100
	switch {
	case len(terms) == 0:
		return "0.0"
	case len(terms) <= group:
		return strings.Join(terms, separator+"+ ")
	}
	var groups []string
	for part := range slices.Chunk(terms, group) {
		groups = append(groups, "("+Sum(part, separator)+")")
	}
	return Sum(groups, separator)
}

// Value is an expression, and the number of the step after which it can be used.
type Value struct {
	SQL  string
	step int
}

func (v Value) String() string { return v.SQL }

// Of formats an expression of other values.
func Of(format string, values ...Value) Value {
	args := make([]any, len(values))
	for i, v := range values {
		args[i] = v.SQL
	}
	return From(fmt.Sprintf(format, args...), values...)
}

// From returns an expression that uses the given values.
func From(sql string, values ...Value) Value {
	v := Value{SQL: sql}
	for _, used := range values {
		v.step = max(v.step, used.step)
	}
	return v
}

// Query is a SELECT in steps, each of which names values for the later ones.
type Query struct {
	steps [][]string
	names int
}

// Source is the name of the table in the first step. A column must be qualified by it, or SQLite
// would take a mistyped one for a string.
const Source = "t"

// Define has a value computed once for each row, and returns its name. Only a value that uses no
// other may read the table's columns.
func (q *Query) Define(v Value) Value {
	for len(q.steps) <= v.step {
		q.steps = append(q.steps, nil)
	}
	q.names++
	name := "v" + strconv.Itoa(q.names)
	q.steps[v.step] = append(q.steps[v.step], v.SQL+" AS "+name)
	return Value{name, v.step + 1}
}

var isQualified = regexp.MustCompile(`^\w+(\.\w+)+$`).MatchString

// Select returns the query, with the given list of results. A table named like schema.table is
// taken for one.
func (q *Query) Select(table string, results []string) string {
	from := Name(table)
	if isQualified(table) {
		from = strings.ReplaceAll(from, ".", `"."`)
	}
	from += " AS " + Source
	var steps []string
	for i, values := range q.steps {
		if i > 0 {
			values = slices.Insert(values, 0, "*")
		}
		// The limit keeps a database from copying each expression into all its uses.
		name := "kedge_step_" + strconv.Itoa(i+1)
		steps = append(steps, fmt.Sprintf("%s AS (\n    SELECT %s\n    FROM %s LIMIT 9223372036854775807 OFFSET 0\n  )", name, strings.Join(values, ",\n      "), from))
		from = name
	}
	return fmt.Sprintf("SELECT %s\nFROM (\n  WITH %s\n  SELECT * FROM %s\n) AS scored", strings.Join(results, ",\n  "), strings.Join(steps, ", "), from)
}
