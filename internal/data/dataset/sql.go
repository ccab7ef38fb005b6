package dataset

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/sqltext"
	"github.com/kedge/kedge/internal/usage"
)

// mostNamedColumns is how many of a table's columns are read in a step of their own. More would
// near the databases' limits on the columns of a query.
const mostNamedColumns = 300

// LinearSQL is the step from columns to features for a database. For each list of coefficients,
// it returns the features times those, plus the offset, which is null where a row is Incomplete.
func (e *Encoding) LinearSQL(q *sqltext.Query, coefficients [][]float64) ([]sqltext.Value, error) {
	if !e.isTable() || e.Hashing != nil {
		return nil, usage.Errorf("a model of LIBSVM data, or with hashed columns, has no SQL: apply it with predict")
	}
	book, columns, model := newCodebook(e), e.formulaColumns(), e.Formula
	if model == nil {
		model = formula.Plain(columns)
	}
	row, named := make([]sqltext.Value, len(columns)), len(columns) <= mostNamedColumns || e.Formula != nil
	for j, c := range e.Columns {
		switch {
		case c.isText():
			row[j].SQL = book.levelSQL(j)
		case e.Imputes:
			row[j].SQL = fmt.Sprintf("COALESCE(%s, %s)", e.numberSQL(c.Name), sqltext.Number(c.Mean))
		default:
			row[j].SQL = e.numberSQL(c.Name)
		}
		if named {
			row[j] = q.Define(row[j])
		}
	}
	features, err := model.InSQL(q, columns, row)
	if err != nil {
		return nil, err
	}
	offsets, err := e.offsetsSQL(q, model, named)
	linear := make([]sqltext.Value, len(coefficients))
	for c := range linear {
		terms := append(features.Terms(coefficients[c]), offsets...)
		texts := make([]string, len(terms))
		for i, term := range terms {
			texts[i] = term.SQL
		}
		linear[c] = sqltext.From(sqltext.Sum(texts, "\n        "), terms...)
	}
	return linear, err
}

// offsetsSQL reads the offsets' columns anew, since no mean stands in for them.
func (e *Encoding) offsetsSQL(q *sqltext.Query, model *formula.Model, named bool) (offsets []sqltext.Value, err error) {
	column := func(name string) sqltext.Value {
		value := sqltext.Value{SQL: e.numberSQL(name)}
		if named {
			return q.Define(value)
		}
		return value
	}
	if e.Offset != "" {
		offsets = append(offsets, column(e.Offset))
	}
	if e.Exposure != "" {
		offsets = append(offsets, sqltext.Of("LN(%s)", column(e.Exposure)))
	}
	for _, text := range model.Offsets {
		offset, err := formula.ExpressionSQL(q, text, column)
		if err != nil {
			return nil, err
		}
		offsets = append(offsets, sqltext.Of("(%s)", offset))
	}
	return offsets, nil
}

// textSQL is a column's value as text, which values of every type have.
func textSQL(column string) string {
	return fmt.Sprintf("TRIM(CAST(%s.%s AS TEXT))", sqltext.Source, sqltext.Name(column))
}

// asNumberSQL reads text as a number, or as null. A plain cast would refuse true and false in
// PostgreSQL, and take every word for zero in SQLite.
func asNumberSQL(text string) string {
	return fmt.Sprintf("CASE WHEN LTRIM(%[1]s, '0123456789+-.eE') = '' AND LTRIM(%[1]s, '+-.eE') <> '' THEN CAST(%[1]s AS DOUBLE PRECISION)"+
		" ELSE CASE LOWER(%[1]s) WHEN 'true' THEN 1.0 WHEN 'false' THEN 0.0 END END", text)
}

func (e *Encoding) numberSQL(column string) string {
	x := asNumberSQL(textSQL(column))
	for _, spelling := range e.NA {
		if sentinel, kind := number.Plain.Parse([]byte(spelling)); kind == number.Finite {
			x = fmt.Sprintf("NULLIF(%s, %s)", x, sqltext.Number(sentinel))
		}
	}
	return x
}

// levelSQL finds a text column's position among its levels, as a translator does: by its
// spelling, then by its number, and else it is the first.
func (book *codebook) levelSQL(j int) string {
	c, index := &book.Columns[j], book.levels[j]
	text, missing := textSQL(c.Name), "NULL"
	if book.Imputes {
		missing = fmt.Sprint(max(index.ofWord(missingLevel), 0))
	}
	var spellings []string
	for _, spelling := range slices.Concat(cell.MissingSpellings, book.NA) {
		spellings = append(spellings, sqltext.Text(strings.ToLower(spelling)))
	}
	var sql, exact strings.Builder
	sql.WriteString("CASE " + text)
	for position, level := range c.Levels {
		word := plain(level)
		if fmt.Fprintf(&sql, " WHEN %s THEN %d", sqltext.Text(word), int(index.ofWord(word))); word != level {
			fmt.Fprintf(&exact, " WHEN %s THEN %d", sqltext.Text(level), position)
		}
	}
	fmt.Fprintf(&sql, " ELSE CASE WHEN COALESCE(LOWER(%s), '') IN (%s) THEN %s ELSE %s END END", text, strings.Join(spellings, ", "), missing, index.byNumberSQL(text))
	if exact.Len() > 0 {
		return fmt.Sprintf("CASE CAST(%s.%s AS TEXT)%s ELSE %s END", sqltext.Source, sqltext.Name(c.Name), &exact, &sql)
	}
	return sql.String()
}

func (index *levelIndex) byNumberSQL(text string) string {
	if len(index.byNumber()) == 0 {
		return "0"
	}
	var sql strings.Builder
	// Only digits with at most a sign and a point are cast, since PostgreSQL would fail on 2-3.
	fmt.Fprintf(&sql, "CASE (CASE WHEN LTRIM(REPLACE(SUBSTR(%[1]s, 2), '.', ''), '0123456789') = '' AND %[1]s NOT LIKE '%%.%%.%%' AND LOWER(%[1]s) NOT LIKE 'e%%'"+
		" OR LOWER(%[1]s) IN ('true', 'false') THEN %[2]s END)", text, asNumberSQL(text))
	for _, x := range slices.Sorted(maps.Keys(index.byNumber())) {
		fmt.Fprintf(&sql, " WHEN %s THEN %d", sqltext.Number(x), index.byNumber()[x])
	}
	return sql.String() + " ELSE 0 END"
}
