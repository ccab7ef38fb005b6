// Package disclosure has the rules by which a site keeps its sums from singling out a person.
//
// A rule is about a [Part]: some rows whose sums a coordinator can learn. The package judges
// parts, and knows nothing of files. Package dataset, through which every row passes, puts its
// rows to it.
package disclosure

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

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

type rulesKey struct{}

// With returns a context under which rows are read by the rules.
func With(ctx context.Context, r *Rules) context.Context {
	return context.WithValue(ctx, rulesKey{}, r)
}

// From returns a context's rules, or nil.
func From(ctx context.Context) *Rules {
	r, _ := ctx.Value(rulesKey{}).(*Rules)
	return r
}

// Any reports whether some rule is set.
func (r *Rules) Any() bool { return r.Columns != nil || r.AboutRows() }

// AboutRows reports whether some rule depends on which rows are answered for together. Rules may be nil.
func (r *Rules) AboutRows() bool {
	return r != nil && (r.MinRows > 1 || r.MinCell > 1 || r.MaxLevels > 0 || r.MaxCoefficientsPerRow > 0)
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

// RefuseKind returns the error for a kind of job that has no rows and columns to judge. It names
// the rules that are set.
func (r *Rules) RefuseKind(kind string) error {
	var names []string
	for name, set := range map[string]bool{
		Columns: r.Columns != nil, MinRows: r.MinRows > 1, MinCell: r.MinCell > 1, MaxLevels: r.MaxLevels > 0, MaxCoefficientsPerRow: r.MaxCoefficientsPerRow > 0,
	} {
		if set {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return Refuse(strings.Join(names, ", "), "its rules cannot be applied to %s; the site serves only fits and scoring", kind)
}
