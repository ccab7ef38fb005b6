package solver

import (
	"fmt"
	"math"
	"strconv"

	"github.com/kedge/kedge/internal/usage"
)

// Program is a linear or quadratic program. Package qp declares it again and describes its fields,
// since an alias would hide them from its documentation and from the check of released names.
type Program struct {
	Name        string
	Maximize    bool
	Constant    float64
	Variables   []Variable
	Constraints []Constraint
	A, Q        []Entry
}

// Variable is one unknown. A missing bound is an infinity.
type Variable struct {
	Name         string
	Cost         float64
	Lower, Upper float64
}

// Constraint bounds one entry of Ax.
type Constraint struct {
	Name         string
	Lower, Upper float64
}

// Entry is an entry of a sparse matrix.
type Entry struct {
	Row, Column int
	Value       float64
}

// largest bounds the finite numbers of a program, so that no product of a few overflows.
const largest = 1e50

func isModest(v float64) bool { return math.Abs(v) <= largest }

func areBounds(lower, upper float64) bool {
	return (isModest(lower) || math.IsInf(lower, -1)) && (isModest(upper) || math.IsInf(upper, 1))
}

func (p *Program) validate() error {
	const remedy = "use numbers of size at most 1e50, and infinities only for missing bounds"
	if len(p.Variables) == 0 {
		return usage.Errorf("the program has no variables: add at least one")
	}
	if !isModest(p.Constant) {
		return usage.Errorf("the objective's constant is %g: %s", p.Constant, remedy)
	}
	for j, v := range p.Variables {
		if !isModest(v.Cost) || !areBounds(v.Lower, v.Upper) {
			return usage.Errorf("variable %s has cost %g and bounds [%g, %g]: %s", label(v.Name, j), v.Cost, v.Lower, v.Upper, remedy)
		}
	}
	for i, c := range p.Constraints {
		if !areBounds(c.Lower, c.Upper) {
			return usage.Errorf("constraint %s has bounds [%g, %g]: %s", label(c.Name, i), c.Lower, c.Upper, remedy)
		}
	}
	if err := validateEntries("A", p.A, len(p.Constraints), len(p.Variables)); err != nil {
		return err
	}
	return validateEntries("Q", p.Q, len(p.Variables), len(p.Variables))
}

func validateEntries(matrix string, entries []Entry, rows, columns int) error {
	for _, e := range entries {
		if e.Row < 0 || e.Row >= rows || e.Column < 0 || e.Column >= columns {
			return usage.Errorf("%s is %d × %d but has an entry at (%d, %d): count rows and columns from 0", matrix, rows, columns, e.Row, e.Column)
		}
		if !isModest(e.Value) {
			return usage.Errorf("%s has %g at (%d, %d): use numbers of size at most 1e50", matrix, e.Value, e.Row, e.Column)
		}
	}
	return nil
}

// label identifies a variable or constraint in a message.
func label(name string, index int) string {
	if name == "" {
		return strconv.Itoa(index)
	}
	return strconv.Quote(name)
}

// crossedBounds describes the first lower bound that exceeds its upper bound, if there is one.
func (p *Program) crossedBounds() string {
	const format = "%s %s has lower bound %v above its upper bound %v"
	for j, v := range p.Variables {
		if v.Lower > v.Upper {
			return fmt.Sprintf(format, "variable", label(v.Name, j), v.Lower, v.Upper)
		}
	}
	for i, c := range p.Constraints {
		if c.Lower > c.Upper {
			return fmt.Sprintf(format, "constraint", label(c.Name, i), c.Lower, c.Upper)
		}
	}
	return ""
}

// sense is the factor that makes an objective one to minimise.
func sense(maximize bool) float64 {
	if maximize {
		return -1
	}
	return 1
}
