// Package export writes a model as a query that predicts in a database.
package export

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/sqltext"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
)

// Model is what a query needs of a valid model.
type Model struct {
	Options      loss.Options
	Encoding     *dataset.Encoding
	Coefficients [][]float64
	Intercepts   []float64
}

// SQL returns a SELECT of the table's kept columns, and then those that predict prints.
func SQL(m Model, table string, keep []string) (string, error) {
	q := new(sqltext.Query)
	var results []string
	for _, name := range keep {
		kept := q.Define(sqltext.Value{SQL: sqltext.Source + "." + sqltext.Name(name)})
		results = append(results, kept.SQL+" AS "+sqltext.Name(name))
	}
	linear, err := m.Encoding.LinearSQL(q, m.Coefficients)
	if err != nil {
		return "", err
	}
	for c, sum := range linear {
		linear[c] = q.Define(sqltext.From(fmt.Sprintf("CAST(%s\n        + %s AS DOUBLE PRECISION)", sqltext.Number(m.Intercepts[c]), sum), sum))
	}
	predicted, err := m.predictions(q, linear)
	query := q.Select(table, append(results, predicted...))
	if err == nil && strings.ContainsRune(query, 0) {
		err = usage.Errorf("a name or a level of the model holds a NUL character, which SQL cannot: remove it from the data, and fit again")
	}
	return query, err
}

func (m Model) predictions(q *sqltext.Query, linear []sqltext.Value) ([]string, error) {
	name, link, _ := m.Options.Family()
	family, classes, p := loss.Named(name), m.Encoding.Classes, linear[0]
	link = family.Link(link).Name
	var probabilities []sqltext.Value
	switch distribution := distributions[link]; {
	case family.Scores:
		class := fmt.Sprintf("CASE %s > 0 WHEN TRUE THEN %s WHEN FALSE THEN %s END", p, sqltext.Text(classes[1]), sqltext.Text(classes[0]))
		return []string{class + ` AS "prediction"`, p.SQL + ` AS "score"`}, nil
	case len(linear) > 1:
		probabilities = softmax(q, linear)
	case distribution != nil && len(classes) == 0:
		return []string{distribution(q, p)[1].SQL + ` AS "prediction"`}, nil
	case distribution != nil:
		probabilities = distribution(q, p)
	case link == loss.LogLink:
		return []string{fmt.Sprintf(`CASE WHEN %s < 709.78 THEN %s END AS "prediction"`, p, sqltext.Exp(p.SQL))}, nil
	case link == "" || link == "identity":
		return []string{p.SQL + ` AS "prediction"`}, nil
	default:
		return nil, usage.Errorf("the %s link has no SQL: apply the model with predict", link)
	}
	top := greatest(q, probabilities)
	results := []string{"CASE " + top.SQL}
	for c, class := range classes {
		results[0] += fmt.Sprintf(" WHEN %s THEN %s", probabilities[c], sqltext.Text(class))
		results = append(results, probabilities[c].SQL+" AS "+sqltext.Name("probability_"+class))
	}
	results[0] += ` END AS "prediction"`
	return results, nil
}

// distributions gives each binomial link's probabilities of failure and of success.
var distributions = map[string]func(q *sqltext.Query, p sqltext.Value) []sqltext.Value{
	"logit": func(q *sqltext.Query, p sqltext.Value) []sqltext.Value {
		odds := q.Define(exp(sqltext.Of("-ABS(%s)", p)))
		return symmetric(q, p, sqltext.Of("%[1]s / (1.0 + %[1]s)", odds))
	},
	"probit": func(q *sqltext.Query, p sqltext.Value) []sqltext.Value { return symmetric(q, p, normalTail(q, p)) },
	"cloglog": func(q *sqltext.Query, p sqltext.Value) []sqltext.Value {
		rate := q.Define(exp(sqltext.Of("CASE WHEN %[1]s > 10 THEN 10.0 ELSE %[1]s END", p)))
		failure := q.Define(exp(sqltext.Of("-%s", rate)))
		// A small probability would be lost in 1 − failure.
		success := sqltext.Of("CASE WHEN %[1]s < 1e-5 THEN %[1]s * (1.0 - %[1]s / 2.0) ELSE 1.0 - %[2]s END", rate, failure)
		return []sqltext.Value{failure, q.Define(success)}
	},
}

func exp(power sqltext.Value) sqltext.Value { return sqltext.From(sqltext.Exp(power.SQL), power) }

// symmetric gives the tail to the less likely class.
func symmetric(q *sqltext.Query, p, tail sqltext.Value) []sqltext.Value {
	tail = q.Define(tail)
	return []sqltext.Value{
		q.Define(sqltext.Of("CASE WHEN %[1]s > 0 THEN %[2]s ELSE 1.0 - %[2]s END", p, tail)),
		q.Define(sqltext.Of("CASE WHEN %[1]s < 0 THEN %[2]s ELSE 1.0 - %[2]s END", p, tail)),
	}
}

// normalTail is Φ(−|p|) = erfc(z)/2, which neither database has. It applies the midpoint rule with
// step h to erfc's integral over the real line, and adds the term of the integrand's poles while
// they are near. The rule's error is of the order of exp(−π²/h²).
func normalTail(q *sqltext.Query, p sqltext.Value) sqltext.Value {
	const h, nodes = 0.5, 13
	z := q.Define(sqltext.Of("ABS(%s) / "+sqltext.Number(math.Sqrt2), p))
	terms := make([]string, nodes)
	for n := range terms {
		node := math.Pow((float64(n)+0.5)*h, 2)
		terms[n] = fmt.Sprintf("%s / (%[2]s * %[2]s + %[3]s)", sqltext.Number(h/math.Pi*math.Exp(-node)), z, sqltext.Number(node))
	}
	poles := fmt.Sprintf("CASE WHEN %[1]s < %[2]s THEN 1.0 / (1.0 + EXP(%[3]s * %[1]s)) ELSE 0.0 END", z, sqltext.Number(math.Pi/h), sqltext.Number(2*math.Pi/h))
	return sqltext.From(fmt.Sprintf("CASE WHEN %[1]s > 26 THEN 0.0 ELSE %[1]s * EXP(-%[1]s * %[1]s) * (%[2]s) + %[3]s END", z, sqltext.Sum(terms, " "), poles), z)
}

func softmax(q *sqltext.Query, linear []sqltext.Value) []sqltext.Value {
	top := greatest(q, linear)
	odds, names := make([]sqltext.Value, len(linear)), make([]string, len(linear))
	for c, p := range linear {
		odds[c] = q.Define(exp(sqltext.Of("%s - %s", p, top)))
		names[c] = odds[c].SQL
	}
	total := q.Define(sqltext.From(sqltext.Sum(names, " "), odds...))
	for c := range odds {
		odds[c] = sqltext.Of("%s / %s", odds[c], total)
	}
	return odds
}

// greatest plays the values off in pairs, since the databases do not share a function for it.
func greatest(q *sqltext.Query, values []sqltext.Value) sqltext.Value {
	for len(values) > 1 {
		var winners []sqltext.Value
		for pair := range slices.Chunk(values, 2) {
			winners = append(winners, q.Define(sqltext.Of("CASE WHEN %[1]s < %[2]s THEN %[2]s ELSE %[1]s END", pair[0], pair[len(pair)-1])))
		}
		values = winners
	}
	return values[0]
}
