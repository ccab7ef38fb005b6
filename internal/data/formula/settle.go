package formula

import (
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/usage"
)

// Question asks for one list of sums over the rows, about one variable's input.
type Question struct {
	Variable int
	// For a polynomial, these are its recurrence so far. The sums are those of r² and (x − c₀)r²,
	// where r is the next polynomial before it is scaled.
	Centers, Scales []float64
	// For a spline, the sums count the inputs whose keys begin with each of the Prefixes, which
	// are Depth bytes long, by their next byte.
	Prefixes []uint64
	Depth    int
}

// Sums is the answer to a [Question]. Those of shards add up.
type Sums struct{ Values []float64 }

var errQuestion = errors.New("a question or an answer does not suit the formula")

// Settle places the knots and finds the polynomials. Ask must
// return the sums over all rows. It is called at most 8 times, or once more than the
// highest degree of a polynomial.
func (m *Model) Settle(ask func([]Question) ([]Sums, error)) error {
	searches := map[int]*rankSearch{}
	for {
		var questions []Question
		for i, v := range m.Variables {
			switch b := v.Basis; {
			case b == nil:
			case !b.settled() && b.IsSpline():
				if searches[i] == nil {
					searches[i] = &rankSearch{}
				}
				questions = append(questions, Question{Variable: i, Prefixes: searches[i].prefixes(), Depth: searches[i].depth})
			case !b.settled():
				questions = append(questions, Question{Variable: i, Centers: b.Centers, Scales: b.Scales})
			case b.IsSpline() && !b.knotsAreInside():
				return usage.Errorf("--formula: %s has a knot at or beyond the end of its range, as when many rows share the least or greatest value; lower df, or give knots = c(…) inside the range", v.Name)
			}
		}
		if questions == nil {
			return nil
		}
		answers, err := ask(questions)
		if err != nil {
			return err
		}
		for k, q := range questions {
			if len(answers) != len(questions) || len(answers[k].Values) != q.size() {
				return errQuestion
			}
			if err := m.Variables[q.Variable].learn(answers[k].Values, searches[q.Variable]); err != nil {
				return err
			}
		}
	}
}

func (q Question) size() int { return max(2, len(q.Prefixes)*fanOut) }

func (v *Variable) learn(sums []float64, search *rankSearch) error {
	if search == nil && !v.Basis.extend(sums[0], sums[1]) {
		return usage.Errorf("--formula: %s needs more than %d different values of %s; lower its degree", v.Name, v.Basis.Degree, v.Input)
	}
	if search != nil && !search.narrow(v.Basis, sums) {
		return usage.Errorf("--formula: %s needs different values of %s within its range; leave the term out", v.Name, v.Input)
	}
	return nil
}

// extend takes one step of Stieltjes's procedure. It reports false if the next polynomial is
// zero on all the rows, but for rounding.
func (b *Basis) extend(squares, moment float64) bool {
	const ofSpread, ofCenter = 1e-7, 1e-12
	scale, center, noise := math.Sqrt(squares), moment/squares, 0.0
	if len(b.Centers) > 0 {
		center, noise = center+b.Centers[0], ofCenter*math.Abs(b.Centers[0])
	}
	if len(b.Scales) > 1 {
		noise += ofSpread * b.Scales[1]
	}
	if b.Scales = append(b.Scales, scale); len(b.Centers) < b.Degree {
		b.Centers = append(b.Centers, center)
	}
	return scale > noise
}

// BasisColumns returns the positions of the columns that [Model.Answer] reads.
func (m *Model) BasisColumns(columns []Column) (positions []int) {
	var names []string
	for _, v := range m.Variables {
		if v.Basis != nil {
			names = append(names, Columns(v.Input)...)
		}
	}
	for j, c := range columns {
		if slices.Contains(names, c.Name) {
			positions = append(positions, j)
		}
	}
	return positions
}

// Answer sums what the questions ask over some rows, which hold no missing value.
func (m *Model) Answer(questions []Question, columns []Column, rows iter.Seq[[]float64]) ([]Sums, error) {
	in, err := m.newInputs(columns)
	if err != nil {
		return nil, err
	}
	answers, adders := make([]Sums, len(questions)), make([]func(x float64), len(questions))
	for k, q := range questions {
		if q.Variable < 0 || q.Variable >= len(m.Variables) || !q.suits(m.Variables[q.Variable].Basis) || len(questions) > maxBases {
			return nil, errQuestion
		}
		answers[k].Values = make([]float64, q.size())
		adders[k] = q.adder(*m.Variables[q.Variable].Basis, answers[k].Values)
	}
	for row := range rows {
		numbers := in.asNumbers(row)
		for k, q := range questions {
			x, err := in.expressions[q.Variable].Checked(numbers)
			if err != nil {
				return nil, usage.Errorf("--formula: %w", err)
			}
			adders[k](x)
		}
	}
	return answers, nil
}

func (q Question) suits(b *Basis) bool {
	if b != nil && b.IsSpline() {
		return q.Depth >= 0 && q.Depth < keyBytes && len(q.Prefixes) > 0 && len(q.Prefixes) <= 2*maxKnots+2
	}
	return b != nil && len(q.Centers) == len(q.Scales) && len(q.Scales) <= b.Degree
}

func (q Question) adder(b Basis, sums []float64) func(x float64) {
	if b.IsSpline() {
		shift := 8 * (keyBytes - q.Depth)
		return func(x float64) {
			if b.Boundary != nil && (x < b.Boundary[0] || x > b.Boundary[1]) {
				return
			}
			key := number.Key(x)
			if at, ok := slices.BinarySearch(q.Prefixes, key>>shift); ok {
				sums[at*fanOut+int(key>>(shift-8)%fanOut)]++
			}
		}
	}
	b.Centers, b.Scales = q.Centers, q.Scales
	origin, scratch := 0.0, make([]float64, b.Degree)
	if len(b.Centers) > 0 {
		origin = b.Centers[0]
	}
	return func(x float64) {
		r := b.recur(scratch, x)
		sums[0] += r * r
		sums[1] += (x - origin) * r * r
	}
}
