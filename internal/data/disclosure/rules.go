// Package disclosure has the rules by which a site keeps its sums from singling out a person.
//
// A rule is about a [Part]: some rows whose sums a coordinator can learn. The package judges
// parts, and knows nothing of files. Package dataset, through which every row passes, puts its
// rows to it.
package disclosure

import (
	"cmp"
	"fmt"

	"github.com/kedge/kedge/internal/usage"
)

// The rules' names, as a policy spells them.
const (
	Columns               = "columns"
	MinRows               = "min-rows"
	MinCell               = "min-cell"
	MaxLevels             = "max-levels"
	MaxCoefficientsPerRow = "max-coefficients-per-row"
)

// Rules are a site's limits. A zero field sets none.
type Rules struct {
	// Columns are the only ones that exist for a coordinator.
	Columns               []string
	MinRows               int
	MinCell               int
	MaxLevels             int
	MaxCoefficientsPerRow float64
}

// Any reports whether some rule is set.
func (r *Rules) Any() bool { return r.Columns != nil || r.AboutRows() }

// AboutRows reports whether some rule depends on which rows are answered for together.
func (r *Rules) AboutRows() bool {
	return r.MinRows > 1 || r.MinCell > 1 || r.MaxLevels > 0 || r.MaxCoefficientsPerRow > 0
}

// BinRows is the fewest rows that a bin of a histogram may have. Rules may be nil.
func (r *Rules) BinRows() int {
	if r == nil {
		return 1
	}
	return cmp.Or(r.MinCell, r.MinRows, 1)
}

// Rare reports whether something that occurs in so many rows breaks the rule for cells.
func (r *Rules) Rare(rows int) bool { return rows > 0 && rows < r.MinCell }

// Refuse returns the error for a job that breaks a rule. The reason must hold no value and no count.
func Refuse(rule, format string, args ...any) error {
	return usage.Errorf("the site's policy refuses this job (%s): %s", rule, fmt.Sprintf(format, args...))
}
