package formula

import (
	"errors"
	"slices"
)

// inputs computes the variables' inputs from a row of a table. It is for one goroutine.
type inputs struct {
	// A factor that is a column reads its level at levelAt. For the other variables that is −1,
	// and they have an expression.
	levelAt     []int
	expressions []*Expression
	// spelled lists the text columns that are also used as numbers.
	spelled []spelledColumn
	numbers []float64
}

type spelledColumn struct {
	at      int
	numbers []float64
}

func (m *Model) newInputs(columns []Column) (*inputs, error) {
	positions := make(map[string]int, len(columns))
	for j, c := range columns {
		positions[c.Name] = j + 1
	}
	position := func(name string) int { return positions[name] - 1 }
	in := &inputs{levelAt: make([]int, len(m.Variables)), numbers: make([]float64, len(columns))}
	for i, v := range m.Variables {
		e, err := NewExpression(v.Input, position)
		if err != nil {
			return nil, err
		}
		in.levelAt[i], in.expressions = -1, append(in.expressions, e)
		switch first := e.inputs; {
		case v.Levels != nil && e.IsColumn() && slices.Equal(v.Levels, columns[first[0]].Levels):
			in.levelAt[i] = first[0]
			continue
		case v.Levels != nil && !slices.Equal(v.Levels, logicalLevels):
			return nil, errUnsound
		}
		for _, j := range e.inputs {
			if numbers, ok := columns[j].numbers(); !ok {
				return nil, errUnsound
			} else if len(numbers) > 0 {
				in.spelled = append(in.spelled, spelledColumn{j, numbers})
			}
		}
	}
	return in, nil
}

// asNumbers returns the row with numbers in place of the levels that spell them.
func (in *inputs) asNumbers(row []float64) []float64 {
	if in.spelled == nil {
		return row
	}
	copy(in.numbers, row)
	for _, c := range in.spelled {
		in.numbers[c.at] = c.numbers[int(row[c.at])]
	}
	return in.numbers
}

// Program makes the features of one row after another. It is for one goroutine.
type Program struct {
	*inputs
	variables []variableState
	terms     []termLayout
	index     []int32
	value     []float64
}

// variableState is a variable's columns in the current row: a level, or else values.
type variableState struct {
	level  int
	values []float64
	basis  func(dst []float64, x float64)
}

// termLayout places a term's features. Each part's column moves the feature by its stride.
type termLayout struct {
	first            int
	factors, numbers []partLayout
}

type partLayout struct {
	*variableState
	skipped, stride int
}

// Settled reports whether the model needs nothing more from the data.
func (m *Model) Settled() bool {
	return !slices.ContainsFunc(m.Variables, func(v Variable) bool {
		return v.Basis != nil && (!v.Basis.settled() || v.Basis.IsSpline() && !v.Basis.knotsAreInside())
	})
}

// Compile prepares a valid, settled model for rows of the given columns.
func (m *Model) Compile(columns []Column) (*Program, error) {
	if !m.Settled() {
		return nil, errors.New("the formula's knots or polynomials are not settled")
	}
	in, err := m.newInputs(columns)
	if err != nil {
		return nil, err
	}
	p := &Program{inputs: in, variables: make([]variableState, len(m.Variables))}
	for i, v := range m.Variables {
		if v.Basis != nil {
			p.variables[i] = variableState{values: make([]float64, v.Basis.Width()), basis: v.Basis.evaluator()}
		} else if v.Levels == nil {
			p.variables[i].values = make([]float64, 1)
		}
	}
	first := 0
	for _, t := range m.Terms {
		layout, stride := termLayout{first: first}, 1
		for _, part := range t {
			if l := (partLayout{&p.variables[part.Variable], part.skipped(), stride}); l.values == nil {
				layout.factors = append(layout.factors, l)
			} else {
				layout.numbers = append(layout.numbers, l)
			}
			stride *= m.partWidth(part)
		}
		p.terms, first = append(p.terms, layout), first+stride
	}
	return p, nil
}

// Row returns a row's nonzero features in ascending order, which last until the next call. It
// reports false if one is out of range.
func (p *Program) Row(row []float64) (index []int32, value []float64, ok bool) {
	numbers := p.asNumbers(row)
	for i := range p.variables {
		v := &p.variables[i]
		if at := p.levelAt[i]; at >= 0 {
			v.level = int(row[at])
			continue
		}
		switch x := p.expressions[i].Value(numbers); {
		case !inRange(x):
			return nil, nil, false
		case v.basis != nil:
			v.basis(v.values, x)
		case v.values != nil:
			v.values[0] = x
		case x >= 0.5: // a mean that stands in for true or false goes with the majority
			v.level = 1
		default:
			v.level = 0
		}
	}
	p.index, p.value = p.index[:0], p.value[:0]
	for i := range p.terms {
		if feature, present := p.terms[i].locate(); present {
			p.multiply(p.terms[i].numbers, feature, 1)
		}
	}
	return p.index, p.value, !slices.ContainsFunc(p.value, func(x float64) bool { return !inRange(x) })
}

// locate returns the first feature of the current levels, unless one of them has no indicator.
func (t *termLayout) locate() (feature int, present bool) {
	feature = t.first
	for _, f := range t.factors {
		if f.level < f.skipped {
			return 0, false
		}
		feature += (f.level - f.skipped) * f.stride
	}
	return feature, true
}

// multiply emits the products of the parts' columns, the last part's changing slowest.
func (p *Program) multiply(parts []partLayout, feature int, product float64) {
	if len(parts) == 0 {
		p.index, p.value = append(p.index, int32(feature)), append(p.value, product)
		return
	}
	last := parts[len(parts)-1]
	for k, x := range last.values {
		if x *= product; x != 0 {
			p.multiply(parts[:len(parts)-1], feature+k*last.stride, x)
		}
	}
}

// Curve is a term that is one spline.
type Curve struct {
	// Name is the term's, and Input the expression that it is a function of.
	Name, Input string
	// From and To are its boundary knots.
	From, To float64
	// First is the position of the first of its Width features.
	First, Width int
	// At sets dst to those features at x.
	At func(dst []float64, x float64)
}

// Splines returns the terms of a settled model that are one spline each.
func (m *Model) Splines() (curves []Curve) {
	first := 0
	for i, block := range m.Blocks() {
		if v := m.Variables[m.Terms[i][0].Variable]; len(m.Terms[i]) == 1 && v.Basis != nil && v.Basis.IsSpline() {
			curves = append(curves, Curve{v.Name, v.Input, v.Basis.Boundary[0], v.Basis.Boundary[1], first, block.Width, v.Basis.evaluator()})
		}
		first += block.Width
	}
	return curves
}
