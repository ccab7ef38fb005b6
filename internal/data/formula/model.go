package formula

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/usage"
)

// Model says how a formula makes features of one table's columns.
type Model struct {
	// Text is the formula as it was given, for people.
	Text string `json:"text"`
	// Label is the expression to predict, unless that is a column. Offsets add to the prediction.
	Label       string     `json:"label,omitempty"`
	Offsets     []string   `json:"offsets,omitempty"`
	NoIntercept bool       `json:"no_intercept,omitempty"`
	Variables   []Variable `json:"variables"`
	Terms       []Term     `json:"terms"`
}

// Term has a feature for each way to multiply a column of each of its parts. The first part's
// column changes fastest.
type Term []Part

// Part is a variable in a term.
type Part struct {
	// Variable is a position in the model's.
	Variable int `json:"variable"`
	// AllLevels keeps the indicator of a factor's first level.
	AllLevels bool `json:"all_levels,omitempty"`
}

// Column describes one of the table's columns. In a row, one with Levels holds a position
// among them.
type Column struct {
	Name   string
	Levels []string
	// Categorical says that the levels are not to be taken for numbers, unless in arithmetic.
	Categorical bool
	// Logical says that a column without levels held only true and false.
	Logical bool
}

// numbers returns the number that each level spells, or false if one spells none.
func (c Column) numbers() ([]float64, bool) {
	values := make([]float64, len(c.Levels))
	for i, level := range c.Levels {
		var kind number.Kind
		if values[i], kind = number.Plain.Parse([]byte(level)); kind != number.Finite {
			return nil, false
		}
	}
	return values, true
}

// Use is what a model does with a column. Several may apply.
type Use uint8

// The uses of a column.
const (
	// AsItIs takes it for what it holds.
	AsItIs Use = 1 << iota
	AsFactor
	InArithmetic
	InOffset
	InLabel
)

// Uses returns the columns that the model reads.
func (m *Model) Uses() map[string]Use {
	uses := map[string]Use{}
	add := func(expression string, use Use) {
		for _, name := range Columns(expression) {
			uses[name] |= use
		}
	}
	for _, v := range m.Variables {
		switch _, isColumn := v.column(); {
		case v.Factor:
			add(v.Input, AsFactor)
		case isColumn:
			add(v.Input, AsItIs)
		default:
			add(v.Input, InArithmetic)
		}
	}
	for _, offset := range m.Offsets {
		add(offset, InOffset)
	}
	add(m.Label, InLabel)
	return uses
}

// column returns the name of the column that the variable is, if it is no function of one.
func (v *Variable) column() (string, bool) {
	return v.Name, v.Basis == nil && v.Input == spell(v.Name)
}

var logicalLevels = []string{"false", "true"}

// Code gives the factors their levels, and decides which keep their first.
func (m *Model) Code(columns []Column) error {
	byName := map[string]Column{}
	for _, c := range columns {
		byName[c.Name] = c
	}
	for name, use := range m.Uses() {
		if _, ok := byName[name].numbers(); !ok && use&(InArithmetic|InOffset|InLabel) != 0 {
			return usage.Errorf("--formula calculates with column %q, which holds words; use it only as a factor", name)
		}
	}
	for i := range m.Variables {
		v := &m.Variables[i]
		name, isColumn := v.column()
		tree, err := parseArithmetic(v.Input)
		if err != nil {
			return err
		}
		_, allNumbers := byName[name].numbers()
		switch c := byName[name]; {
		case isColumn && c.Logical || v.Basis == nil && tree.isLogical():
			v.Levels = logicalLevels
		case isColumn && (v.Factor || c.Categorical || !allNumbers):
			v.Levels = c.Levels
		}
	}
	m.chooseContrasts()
	return m.checkSize()
}

// chooseContrasts follows R. A factor in a term loses its first level if an earlier term
// covers the rest of the term. Without an intercept, the first factor that would lose it does not.
func (m *Model) chooseContrasts() {
	earlier := make([][]Term, len(m.Variables)) // by the variables that they have
	standsInForIntercept := m.NoIntercept
	for _, t := range m.Terms {
		for i, part := range t {
			if m.Variables[part.Variable].Levels == nil {
				continue
			}
			rest := slices.Delete(slices.Clone(t), i, i+1)
			t[i].AllLevels = len(rest) > 0 && !slices.ContainsFunc(earlier[rest[0].Variable], rest.within)
			if standsInForIntercept {
				t[i].AllLevels, standsInForIntercept = true, false
			}
		}
		for _, part := range t {
			earlier[part.Variable] = append(earlier[part.Variable], t)
		}
	}
}

// within reports whether the other term has all the variables of this one.
func (t Term) within(other Term) bool {
	for _, part := range other {
		if len(t) > 0 && t[0].Variable == part.Variable {
			t = t[1:]
		}
	}
	return len(t) == 0
}

// skipped is how many of a factor's levels have no indicator.
func (p Part) skipped() int {
	if p.AllLevels {
		return 0
	}
	return 1
}

func (m *Model) partWidth(p Part) int {
	switch v := &m.Variables[p.Variable]; {
	case v.Levels != nil:
		return len(v.Levels) - p.skipped()
	case v.Basis != nil:
		return v.Basis.Width()
	}
	return 1
}

// Block is the consecutive features of one term.
type Block struct {
	Name  string
	Width int
	// Entries is how many of them one row can make nonzero.
	Entries int
	// Indicators says that the term has only factors.
	Indicators bool
}

// Blocks describes the terms. Its counts stop growing just beyond the limits.
func (m *Model) Blocks() []Block {
	blocks := make([]Block, len(m.Terms))
	for i, t := range m.Terms {
		b, names := Block{Width: 1, Entries: 1, Indicators: true}, make([]string, len(t))
		for k, part := range t {
			v, width := &m.Variables[part.Variable], m.partWidth(part)
			names[k], b.Width = v.Name, min(b.Width*width, maxColumns+1)
			if v.Levels == nil {
				b.Entries, b.Indicators = min(b.Entries*width, maxEntries+1), false
			}
		}
		b.Name, b.Entries = strings.Join(names, ":"), min(b.Entries, b.Width)
		blocks[i] = b
	}
	return blocks
}

// Size returns the number of features, and how many of them one row can make nonzero.
func (m *Model) Size() (width, entries int) {
	for _, b := range m.Blocks() {
		width, entries = width+b.Width, entries+b.Entries
	}
	return width, entries
}

func (m *Model) checkSize() error {
	width, entries := m.Size()
	bases := 0
	for _, v := range m.Variables {
		if v.Basis != nil {
			bases++
		}
	}
	switch {
	case width > maxColumns || entries > maxEntries:
		widest := slices.MaxFunc(m.Blocks(), func(a, b Block) int { return a.Width - b.Width })
		return usage.Errorf("--formula makes more than %d features, or %d in one row; its widest term is %q, so cross fewer columns or levels", maxColumns, maxEntries, widest.Name)
	case bases > maxBases:
		return usage.Errorf("--formula has more than %d polynomials and splines; use fewer", maxBases)
	}
	return nil
}

// Features returns the names of the features, such as area=B:age.
func (m *Model) Features() (features []string) {
	for _, t := range m.Terms {
		names, separator := []string{""}, ""
		for _, part := range t {
			var longer []string
			for k := range m.partWidth(part) {
				last := separator + m.columnName(part, k)
				for _, name := range names {
					longer = append(longer, name+last)
				}
			}
			names, separator = longer, ":"
		}
		features = append(features, names...)
	}
	return features
}

func (m *Model) columnName(p Part, k int) string {
	switch v := &m.Variables[p.Variable]; {
	case v.Levels != nil:
		return v.Name + "=" + v.Levels[k+p.skipped()]
	case m.partWidth(p) > 1:
		return v.Name + strconv.Itoa(k+1)
	default:
		return v.Name
	}
}

var errUnsound = errors.New("the formula's terms, variables and columns do not agree")

func (m *Model) checkShape() error {
	for _, v := range m.Variables {
		if v.Levels != nil && (len(v.Levels) == 0 || v.Basis != nil) || v.Basis != nil && !v.Basis.sound() {
			return errUnsound
		}
	}
	for _, t := range m.Terms {
		if len(t) == 0 || slices.ContainsFunc(t, func(p Part) bool { return p.Variable < 0 || p.Variable >= len(m.Variables) }) {
			return errUnsound
		}
	}
	return m.checkSize()
}

// Validate checks a model that came from a file or a message. Its bases may be unsettled.
func (m *Model) Validate(columns []Column) error {
	if err := m.checkShape(); err != nil {
		return err
	}
	_, err := m.newInputs(columns)
	return err
}

// Clone returns a copy that can be coded and settled, of a model that may have come in a message.
func (m *Model) Clone() (*Model, error) {
	if m == nil {
		return nil, errUnsound
	}
	c := *m
	c.Variables, c.Terms = slices.Clone(m.Variables), slices.Clone(m.Terms)
	for i, v := range c.Variables {
		if v.Basis != nil {
			c.Variables[i].Basis = new(*v.Basis)
		}
	}
	for i, t := range c.Terms {
		c.Terms[i] = slices.Clone(t)
	}
	return &c, c.checkShape()
}
