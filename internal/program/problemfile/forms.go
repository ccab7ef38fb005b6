package problemfile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

// format is the version of the problem file that this package reads.
const format = 1

// parseTOML reads a problem file whose matrices are relative to folder.
func parseTOML(ctx context.Context, text, folder string) (*Problem, error) {
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		cause := strings.TrimPrefix(err.Error(), "toml: ")
		if syntax, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column := syntax.Position()
			cause = fmt.Sprintf("line %d, column %d: %s", line, column, cause)
		}
		return nil, fmt.Errorf("%s: correct the TOML", cause)
	}
	top := (&document{ctx: ctx, folder: folder}).newTable("", values)
	if version := top.get("format"); version != nil && version != int64(format) {
		return nil, fmt.Errorf("format is %#v, and this version of Kedge reads format %d: upgrade Kedge, or write format = %[2]d", version, format)
	}
	var f interface{ problem() *Problem }
	switch top.choice("form", []string{"equation", "inclusion", "minimax", "constrained"}) {
	case "equation":
		f = top.equation()
	case "inclusion":
		f = top.inclusion()
	case "minimax":
		f = top.minimax()
	case "constrained":
		f = top.constrained()
	}
	if top.finish(); top.err != nil {
		return nil, top.err
	}
	return f.problem(), nil
}

// required returns a table that the form cannot do without.
func (t *table) required(key string) *table {
	if !t.has(key) {
		t.fail("["+key+"]", "is missing: this form needs that table")
	}
	return t.table(key)
}

// settle returns the first of the sizes that is known.
func (t *table) settle(name string, sizes ...int) int {
	size := cmp.Or(sizes...)
	if size == 0 {
		t.fail("", "nothing gives the length of %s: add a line like size = 3 to one of its functions", name)
	}
	return max(size, 1)
}

func (t *table) equation() equation {
	g := t.required("G")
	_, size := g.matrix("matrix").Dims()
	b := g.operator(size)
	g.finish()
	return equation{inclusion{x: t.variable("x", "names", size), a: zeroTerm(size), b: b}}
}

func (t *table) inclusion() inclusion {
	a, b, c := t.required("A"), t.required("B"), t.table("C")
	names, _ := t.get("names").([]any)
	size := t.settle("x", a.size(), b.size(), c.size(), len(names))
	p := inclusion{x: t.variable("x", "names", size), a: a.term(size, "operator"), b: b.term(size, "operator")}
	if t.has("C") {
		if p.c = new(c.term(size, "operator")); p.c.affine == nil {
			c.fail("type", "must be smooth: choose operator, linear, squared-l2, quadratic or least-squares, without conjugate")
		}
	}
	return p
}

func (t *table) minimax() minimax {
	k := stored(t.matrix("K"))
	return minimax{
		k: k, f: t.table("f").term(k.cols), g: t.table("g").term(k.rows),
		z: t.variable("z", "z_names", k.cols), w: t.variable("w", "w_names", k.rows),
	}
}

func (t *table) constrained() constrained {
	f, g := t.table("f"), t.table("g")
	rows := t.settle("z and w", t.rows("P"), t.rows("Q"), t.length("r"), f.size(), g.size())
	p, q := t.coefficients("P", rows), t.coefficients("Q", rows)
	return constrained{
		p: p, q: q, r: t.vector("r", rows, 0), f: f.term(p.cols), g: g.term(q.cols),
		z: t.variable("z", "z_names", p.cols), w: t.variable("w", "w_names", q.cols),
		duals: t.variable("duals", "constraint_names", rows),
	}
}

// rows returns the rows of the matrix under key, or 0 if there is only a number.
func (t *table) rows(key string) int {
	if t.isScalar(key) {
		return 0
	}
	rows, _ := t.matrix(key).Dims()
	return rows
}

// coefficients reads a matrix, for which a number stands for that multiple of the identity.
func (t *table) coefficients(key string, rows int) linear {
	if t.has(key) && t.isScalar(key) {
		return identity(rows, t.asNumber(key, t.get(key)))
	}
	m := stored(t.matrix(key))
	if m.rows != rows {
		t.fail(key, "has %d rows and P has %d: give each one row for each constraint", m.rows, rows)
	}
	return m
}
