package dataset

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/formula"
)

// formulaInspection puts a formula's calculations and terms to a policy's rules. Its features
// alone would not do: a sum of sex + 0.001 * (age == 93) can be read digit by digit, and the
// cells of an interaction's first levels have no feature.
type formulaInspection struct {
	columns []quantity
	names   *matcher
	// parts begins with that of all the rows.
	parts []disclosure.Part
}

func inspectFormula(m *formula.Model, columns []quantity, parts []disclosure.Part) error {
	header := new(cell.Header)
	for _, q := range columns {
		header.Names = append(header.Names, q.name)
	}
	f := formulaInspection{columns, newMatcher(header), parts}
	if err := f.checkSteps(m.Steps()); err != nil {
		return err
	}
	for _, term := range m.Terms {
		if len(term) > 1 {
			if err := f.checkCrossed(inputsOf(m, term)); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkSteps takes each calculation as a column. It also crosses the conditions two by two, as a
// Hessian does: age >= 50 and age > 50 leave a group between them.
func (f formulaInspection) checkSteps(steps []formula.Step) error {
	var conditions []string
	for _, step := range steps {
		numbers, err := f.compile(step.Text)
		if err != nil {
			return err
		}
		title := "a calculation on " + titleOfAll(formula.Columns(step.Text))
		for _, part := range f.parts {
			if err = part.CheckNumbers(title, numbers); err == nil && !step.Plain {
				err = part.CheckExtremes(title, numbers)
			}
			if err != nil {
				return err
			}
		}
		if f.parts[0].IsTwoValued(numbers) {
			conditions = append(conditions, step.Text)
		}
	}
	for i, condition := range conditions {
		for _, earlier := range conditions[:i] {
			if err := f.checkCrossed([]string{earlier, condition}); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkCrossed tabulates the rows by those expressions that have levels or two values. A row in
// which one of the others is zero adds nothing to their product, and is left out.
func (f formulaInspection) checkCrossed(expressions []string) error {
	var factors []disclosure.Cells
	var multipliers []disclosure.Numbers
	for _, expression := range expressions {
		numbers, err := f.compile(expression)
		if err != nil {
			return err
		}
		if q, ok := f.column(expression); ok && q.hasLevels() {
			factors = append(factors, q.cells)
		} else if f.parts[0].IsTwoValued(numbers) {
			factors = append(factors, numbers.Cells)
		} else {
			multipliers = append(multipliers, numbers)
		}
	}
	crossed := func(i int32) (cell uint64, ok bool) {
		for _, factor := range factors {
			level, ok := factor(i)
			if !ok {
				return 0, false
			}
			cell = mix(cell + mix(level+golden))
		}
		return cell, !slices.ContainsFunc(multipliers, func(m disclosure.Numbers) bool { return m(i) == 0 || math.IsNaN(m(i)) })
	}
	for _, part := range f.parts {
		if err := part.CheckCrossed(titleOfAll(columnsOf(expressions)), crossed); err != nil {
			return err
		}
	}
	return nil
}

func (f formulaInspection) position(name string) int {
	if found := f.names.matches(name); len(found) == 1 {
		return found[0]
	}
	return -1
}

// column returns the column that a valid expression is, if it does no more than name one.
func (f formulaInspection) column(expression string) (quantity, bool) {
	if e, err := formula.NewExpression(expression, f.position); err == nil && e.IsColumn() {
		return f.columns[f.position(formula.Columns(expression)[0])], true
	}
	return quantity{}, false
}

func (f formulaInspection) compile(expression string) (disclosure.Numbers, error) {
	e, err := formula.NewExpression(expression, f.position)
	if err != nil {
		return nil, errUnfitting
	}
	var inputs []int
	for _, name := range formula.Columns(expression) {
		inputs = append(inputs, f.position(name))
	}
	row := make([]float64, len(f.columns))
	return func(i int32) float64 {
		for _, j := range inputs {
			row[j] = f.columns[j].number(i)
		}
		return e.Value(row)
	}, nil
}

func inputsOf(m *formula.Model, term formula.Term) (expressions []string) {
	for _, part := range term {
		expressions = append(expressions, m.Variables[part.Variable].Input)
	}
	return expressions
}

func columnsOf(expressions []string) (names []string) {
	for _, expression := range expressions {
		names = append(names, formula.Columns(expression)...)
	}
	return names
}
