package problemfile

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/ui/display"
)

// document is a problem file being read. It keeps the first mistake, and after that its
// tables return harmless values, so that a form reads straight down and is checked once.
type document struct {
	ctx    context.Context
	folder string
	err    error
}

// table is one TOML table. Keys match in any letter case.
type table struct {
	*document
	name   string // "" at the top
	values map[string]any
	asked  []string
}

func (d *document) newTable(name string, values map[string]any) *table {
	t := &table{document: d, name: name, values: map[string]any{}}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if t.has(key) {
			t.fail(key, "is given twice, in different letter case: keep one")
		}
		t.values[strings.ToLower(key)] = values[key]
	}
	return t
}

func (t *table) fail(key, format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf("%s %w", strings.TrimSpace(t.name+" "+key), fmt.Errorf(format, args...))
	}
}

func (t *table) has(key string) bool { return t.values[strings.ToLower(key)] != nil }

// get returns a key's value, or nil, and notes that the key belongs here.
func (t *table) get(key string) any {
	if !slices.Contains(t.asked, key) {
		t.asked = append(t.asked, key)
	}
	return t.values[strings.ToLower(key)]
}

// finish refuses the keys that nothing asked for.
func (t *table) finish() {
	for _, key := range slices.Sorted(maps.Keys(t.values)) {
		if !slices.ContainsFunc(t.asked, func(asked string) bool { return strings.EqualFold(asked, key) }) {
			t.fail(quote(key), "does not belong here: use %s", display.Or(t.asked))
		}
	}
}

// table returns a table within this one. An absent one is empty.
func (t *table) table(key string) *table {
	values, ok := t.get(key).(map[string]any)
	if !ok && t.has(key) {
		t.fail(key, "must be a table: put its keys under a line [%s]", key)
	}
	return t.newTable("["+key+"]", values)
}

// choice returns one of some words, or "".
func (t *table) choice(key string, known []string) string {
	word, _ := t.get(key).(string)
	i := slices.IndexFunc(known, func(k string) bool { return letters(k) == letters(word) })
	switch {
	case i >= 0:
		return known[i]
	case word == "":
		t.fail(key, "is missing: set it, in quotes, to %s", display.Or(known))
	default:
		t.fail(key, "%s is unknown: choose %s", quote(word), display.Or(known))
	}
	return ""
}

// letters makes "Non-negative", "non_negative" and "nonnegative" alike.
func letters(word string) string {
	return strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(word))
}

func (t *table) flag(key string) bool {
	on, ok := t.get(key).(bool)
	if !ok && t.has(key) {
		t.fail(key, "must be true or false")
	}
	return on
}

func asNumber(value any) (float64, bool) {
	if whole, ok := value.(int64); ok {
		return float64(whole), true
	}
	number, ok := value.(float64)
	return number, ok
}

// isBound reports whether a key's numbers may be infinite.
func isBound(key string) bool { return key == "lower" || key == "upper" }

func (t *table) asNumber(key string, value any) float64 {
	number, ok := asNumber(value)
	if !ok {
		t.fail(key, "has %s where a number belongs: write it without quotes, like -1.5e3", quote(fmt.Sprint(value)))
	}
	if err := checkNumber(number, isBound(key)); err != nil {
		t.fail(key, "is refused: %w", err)
	}
	return number
}

// amount returns a number that is not negative, 1 by default.
func (t *table) amount(key string) float64 {
	if t.get(key) == nil {
		return 1
	}
	amount := t.asNumber(key, t.get(key))
	if amount < 0 {
		t.fail(key, "is %g: it cannot be negative", amount)
	}
	return amount
}

// count returns a whole number from 1 to most.
func (t *table) count(key string, value any, most int) int {
	n, ok := value.(int64)
	if !ok || n < 1 || n > int64(most) {
		t.fail(key, "has %s: give a whole number from 1 to %d", quote(fmt.Sprint(value)), most)
		return 1
	}
	return int(n)
}

// variable returns one of the problem's variables, with the labels under key.
func (t *table) variable(name, key string, size int) variable {
	v := variable{name: name, size: size}
	list, _ := t.get(key).([]any)
	for _, item := range list {
		if label, ok := item.(string); ok {
			v.labels = append(v.labels, label)
		}
	}
	if t.has(key) && (len(list) != size || len(v.labels) != size) {
		t.fail(key, "must list %d names in quotes, one for each entry of %s", size, name)
	}
	if err := checkLabels(v.labels); err != nil {
		t.fail(key, "is refused: %w", err)
	}
	return v
}

// matrix returns the list of rows under key, or the matrix in the file that it names.
// A plain list is one row.
func (t *table) matrix(key string) *matrix {
	var m *matrix
	switch value := t.get(key).(type) {
	case *matrix:
		return value
	case []any:
		m = t.inlineMatrix(key, value)
	case string:
		m = t.matrixFile(key, value)
	case nil:
		t.fail(key, "is missing: give a list of rows, or the name of a CSV or Matrix Market file")
	default:
		t.fail(key, "must be a list of rows, or the name of a CSV or Matrix Market file")
	}
	if t.err != nil {
		return &matrix{Matrix: &linalg.Dense{Rows: 1, Cols: 1, Data: []float64{0}}}
	}
	t.values[strings.ToLower(key)] = m
	return m
}

func (t *table) matrixFile(key, path string) *matrix {
	if !filepath.IsAbs(path) {
		path = filepath.Join(t.folder, path)
	}
	text, err := readFile(path)
	if err != nil {
		t.fail(key, "names a file that cannot be read: %w", err)
		return nil
	}
	m, err := parseMatrix(text, isBound(key))
	if err != nil {
		t.fail(key, "in %s: %w", path, err)
	}
	return m
}

func (t *table) inlineMatrix(key string, rows []any) *matrix {
	if !slices.ContainsFunc(rows, func(row any) bool { _, ok := row.([]any); return ok }) {
		rows = []any{rows}
	}
	m := &linalg.Dense{Rows: len(rows)}
	for i, value := range rows {
		row, _ := value.([]any)
		if i == 0 {
			m.Cols = len(row)
		}
		if len(row) == 0 {
			t.fail(key, "has no list of numbers for row %d: write it like [[1, 2], [3, 4]]", i+1)
		} else if len(row) != m.Cols {
			t.fail(key, "has rows of different lengths, %d in row 1 and %d in row %d: make them equal", m.Cols, len(row), i+1)
		}
		for _, number := range row {
			m.Data = append(m.Data, t.asNumber(key, number))
		}
	}
	return &matrix{Matrix: m}
}

// isScalar reports whether the key is absent or holds one bare number.
func (t *table) isScalar(key string) bool {
	_, ok := asNumber(t.values[strings.ToLower(key)])
	return ok || !t.has(key)
}

// vector returns size numbers. One number stands for all, as does fill if the key is absent.
func (t *table) vector(key string, size int, fill float64) []float64 {
	if !t.isScalar(key) {
		m := t.matrix(key)
		if v := m.vector(); len(v) == size {
			return v
		}
		rows, cols := m.Dims()
		t.fail(key, "is %d × %d: give one row or column of %d numbers, or one number for all", rows, cols, size)
	} else if value := t.get(key); value != nil {
		fill = t.asNumber(key, value)
	}
	return slices.Repeat([]float64{fill}, size)
}

// length returns the length of the vector under key, or 0 if that says nothing of it.
func (t *table) length(key string) int {
	if t.isScalar(key) {
		return 0
	}
	return len(t.matrix(key).vector())
}
