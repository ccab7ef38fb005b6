package dataset

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/number"
)

// Encoding says how rows become features. It is the same for all shards, and a model
// keeps it to read new data as its own was read.
type Encoding struct {
	// Columns are a table's feature columns. LIBSVM data has Indices instead.
	Columns []Column `json:"columns,omitempty"`
	Indices Indices  `json:"indices,omitzero"`
	// Hashing is nil unless some column is hashed.
	Hashing *Hashing `json:"hashing,omitempty" msgpack:",omitempty"`
	// Formula, if there is one, makes the features of the Columns.
	Formula *formula.Model `json:"formula,omitempty" msgpack:",omitempty"`
	// Label is empty for LIBSVM data.
	Label    string `json:"label,omitempty"`
	Weight   string `json:"weight,omitempty"`
	Offset   string `json:"offset,omitempty"`
	Exposure string `json:"exposure,omitempty"`
	// Classes are in sorted order. There are none when the label is a number.
	Classes []string `json:"classes,omitempty"`
	// Positions counts the columns of a table that has no header.
	Positions int `json:"positions,omitempty"`
	// Imputes says that means stand in for missing values, and NA how else those are spelled.
	Imputes bool     `json:"imputes,omitempty"`
	NA      []string `json:"na,omitempty"`
	// Revision is that of the way in which files were read.
	Revision int `json:"revision,omitempty"`
	// Dense says that every shard stores its zeros, so that any feature can be centred.
	Dense bool `json:"dense"`

	// Rows were kept, and Dropped were left out for a missing value.
	Rows    int `json:"rows"`
	Dropped int `json:"dropped,omitempty"`
	// Notes tell the user what was guessed or left out.
	Notes []string `json:"-"`

	// These serve only the fit. Groups has the values of the Fold column, if they are few.
	Rules  Rules   `json:"-"`
	Fold   string  `json:"-"`
	Groups []Group `json:"-"`
}

// Column is a number column, which is one feature, or a text column, which is an
// indicator for each of its levels but the first.
type Column struct {
	Name   string     `json:"name"`
	Levels wire.Words `json:"levels,omitempty"`
	Mean   float64    `json:"mean,omitempty"`
	// IgnoresWords says that a word in this number column is a missing value.
	IgnoresWords bool `json:"ignores_words,omitempty"`
	// Hashed marks a text column that has no levels, and no features of its own.
	Hashed bool `json:"hashed,omitempty" msgpack:",omitempty"`
}

// Indices is the range of LIBSVM indices, which starts at 0 or 1.
type Indices struct {
	First int `json:"first"`
	Count int `json:"count"`
}

func (c *Column) isText() bool { return len(c.Levels) > 0 }

func (c *Column) width() int {
	switch {
	case c.Hashed:
		return 0
	case c.isText():
		return len(c.Levels) - 1
	}
	return 1
}

func (e *Encoding) isTable() bool { return e.Label != "" || len(e.Columns) > 0 }

// HasOffset reports whether the rows have an offset.
func (e *Encoding) HasOffset() bool {
	return e.Offset != "" || e.Exposure != "" || e.Formula != nil && len(e.Formula.Offsets) > 0
}

// Width returns the number of features.
func (e *Encoding) Width() int {
	if e.Formula != nil {
		width, _ := e.Formula.Size()
		return width
	}
	width := e.Indices.Count + e.Hashing.width()
	for i := range e.Columns {
		width += e.Columns[i].width()
	}
	return width
}

// Features returns the names of the features, in the order of the matrix's columns.
func (e *Encoding) Features() []string {
	if e.Formula != nil {
		return e.Formula.Features()
	}
	return e.nameFeatures(func(column, level string) string { return column + "=" + level })
}

// Origins returns, for each feature, the name of the column or the term that it comes from.
func (e *Encoding) Origins() []string {
	if e.Formula != nil {
		return e.formulaOrigins()
	}
	return e.nameFeatures(func(column, _ string) string { return column })
}

func (e *Encoding) nameFeatures(indicator func(column, level string) string) []string {
	names := make([]string, 0, e.Width())
	for i := range e.Indices.Count {
		names = append(names, strconv.Itoa(e.Indices.First+i))
	}
	for _, column := range e.Columns {
		switch {
		case column.isText():
			for _, level := range column.Levels[1:] {
				names = append(names, indicator(column.Name, level))
			}
		case !column.Hashed:
			names = append(names, column.Name)
		}
	}
	for i := range e.Hashing.width() {
		names = append(names, indicator(hashedOrigin, strconv.Itoa(i)))
	}
	return names
}

// Validate checks an encoding that came from a file or a message.
func (e *Encoding) Validate() error {
	if e.Formula != nil {
		if err := e.Formula.Validate(e.formulaColumns()); err != nil {
			return err
		}
	}
	switch {
	case !e.hashingIsSound():
		return errors.New("the hashed columns and their features do not match")
	case e.Indices.Count < 0 || e.Indices.Count > maxFeatures+1 || e.Width() > maxFeatures+1:
		return fmt.Errorf("the number of features is not between 0 and %d", maxFeatures)
	case e.Indices.First != 0 && e.Indices.First != 1:
		return errors.New("the first index is neither 0 nor 1")
	case e.Indices.Count > 0 && e.isTable():
		return errors.New("there are both columns and indices")
	case len(e.Classes) == 1 || len(e.Classes) > maxClasses || repeats(e.Classes):
		return fmt.Errorf("there must be 2 to %d distinct classes, or none", maxClasses)
	case e.Revision > revision:
		return errors.New("its data was read by a later version of Kedge")
	case e.Rules.Folds > math.MaxUint8 || slices.ContainsFunc(e.Groups, func(g Group) bool { return int(g.Fold) >= e.Rules.Folds }):
		return errors.New("a fold is out of range")
	case e.Rows < 0 || e.Dropped < 0 || e.Positions < 0:
		return errors.New("a count is negative")
	}
	names := make([]string, len(e.Columns))
	for i, column := range e.Columns {
		if column.Name == "" || repeats(column.Levels) || !(math.Abs(column.Mean) <= number.Max) {
			return fmt.Errorf("column %d has no name, a repeated level or a mean out of range", i+1)
		}
		names[i] = column.Name
	}
	if repeats(names) {
		return errors.New("two columns have the same name")
	}
	return nil
}

// repeats is quickest on sorted names, as most levels are.
func repeats(names []string) bool {
	for i := 1; i < len(names); i++ {
		if names[i-1] >= names[i] {
			return len(positionsOf(names)) < len(names)
		}
	}
	return false
}

func positionsOf(names []string) map[string]int {
	positions := make(map[string]int, len(names))
	for i, name := range names {
		positions[name] = i
	}
	return positions
}
