package collinear

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

const rows = 300

// sample holds columns of the data's own values, with the label last.
type sample [][]float64

func draw(row func(random *rand.Rand) []float64) (s sample) {
	random := rand.New(rand.NewPCG(1, 2))
	for range rows {
		values := row(random)
		if s == nil {
			s = make(sample, len(values))
		}
		for j, x := range values {
			s[j] = append(s[j], x)
		}
	}
	return s
}

// design puts a column in the block for each freedom, and makes one factor of the rest.
func (s sample) design(freedoms ...Freedom) Design {
	d := Design{Block: []Column{{Feature: Intercept}}, Factors: [][]int32{nil}}
	for j, column := range s[:len(s)-1] {
		mean, spread := stat.PopMeanStdDev(column, nil)
		d.Size, d.Scale, d.L2 = append(d.Size, math.Hypot(mean, spread)), append(d.Scale, 1/spread), append(d.L2, 1)
		if j < len(freedoms) {
			d.Block = append(d.Block, Column{int32(j), freedoms[j]})
		} else {
			d.Factors[0], mean = append(d.Factors[0], int32(j)), 0
		}
		d.Center = append(d.Center, mean)
	}
	return d
}

func (s sample) values(c Combination) []float64 {
	column := &linalg.Dense{Rows: rows, Cols: 1, Data: make([]float64, rows)}
	Evaluate(column, []Replacement{{With: c}}, len(s), func(i int) (_ []int32, row []float64) {
		for j := range s {
			row = append(row, s[j][i])
		}
		return nil, row
	})
	return column.Data
}

func (s sample) gram(d Design, replacements []Replacement) Gram {
	var block [][]float64
	for _, c := range d.Block {
		combination := d.plain(c.Feature)
		if at := slices.IndexFunc(replacements, func(r Replacement) bool { return r.Feature == c.Feature }); at >= 0 {
			combination = replacements[at].With
		}
		block = append(block, s.values(combination))
	}
	block = append(block, s[len(s)-1])
	g := Gram{WeightSquares: 1.0 / rows}
	for j, column := range block {
		for _, other := range block[:j+1] {
			g.Block = append(g.Block, floats.Dot(column, other)/rows)
		}
	}
	for _, feature := range d.Factors[0] {
		level := s.values(d.plain(feature))
		g.Squares = append(g.Squares, floats.Dot(level, level)/rows)
		for _, column := range block {
			g.Cross = append(g.Cross, floats.Dot(level, column)/rows)
		}
	}
	return g
}

func (s sample) analyze(t *testing.T, d Design) Findings {
	t.Helper()
	found, err := Analyze(d, func(replacements []Replacement) (Gram, error) { return s.gram(d, replacements), nil })
	if err != nil {
		t.Fatal(err)
	}
	return found
}

func features(replacements []Replacement) (listed []int32) {
	for _, r := range replacements {
		listed = append(listed, r.Feature)
	}
	return listed
}

// times draws a start, an end up to so much later, and a label that follows the difference.
func times(origin, longest float64) sample {
	return draw(func(random *rand.Rand) []float64 {
		start, length := math.Round(origin*(1+random.Float64()/16)), math.Round(longest*random.Float64())
		return []float64{start, start + length, length/longest + random.NormFloat64()/10}
	})
}

func TestColumnsAreSortedIntoReplacedAliasedAndUnresolved(t *testing.T) {
	powers := draw(func(random *rand.Rand) []float64 {
		year := float64(2000 + random.IntN(21))
		return []float64{year, year * year, year * year * year, year * year * year * year, random.NormFloat64()}
	})
	sums := draw(func(random *rand.Rand) []float64 {
		a, b := 100+random.NormFloat64(), random.NormFloat64()
		return []float64{a, 1.8*a + 32, b, a + b, random.NormFloat64()}
	})
	byLevel := draw(func(random *rand.Rand) []float64 {
		level := random.IntN(3)
		row := []float64{[]float64{0.3, 7, 1}[level], 1e9*float64(level*level) + random.NormFloat64(), 0, 0, random.NormFloat64()}
		if level > 0 {
			row[1+level] = 1
		}
		return row
	})
	for name, c := range map[string]struct {
		sample
		freedoms                      []Freedom
		replaced, aliased, unresolved []int32
	}{
		"times":              {sample: times(1.6e12, 1000), freedoms: []Freedom{Free, Free}, replaced: []int32{1}},
		"times to 15 digits": {sample: times(1.6e15, 10), freedoms: []Freedom{Free, Free}, replaced: []int32{1}},
		"one bounded":        {sample: times(1.6e12, 1000), freedoms: []Freedom{Free, Fixed}, replaced: []int32{1}},
		"both bounded":       {sample: times(1.6e12, 1000), freedoms: []Freedom{Fixed, Fixed}, unresolved: []int32{1}},
		"both in a ridge":    {sample: times(1.6e12, 1000), freedoms: []Freedom{Ridge, Ridge}, replaced: []int32{0, 1}},
		"powers":             {sample: powers, freedoms: make([]Freedom, 4), replaced: []int32{1, 2, 3}},
		"rounded sums":       {sample: sums, freedoms: make([]Freedom, 4), aliased: []int32{1, 3}},
		"beside levels":      {sample: byLevel, freedoms: make([]Freedom, 2), replaced: []int32{1}, aliased: []int32{0}},
	} {
		d := c.design(c.freedoms...)
		found := c.analyze(t, d)
		got := [][]int32{features(found.Replacements), features(found.Aliases), features(found.Unresolved)}
		if want := [][]int32{c.replaced, c.aliased, c.unresolved}; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: replaced, aliased and unresolved are %v, want %v", name, got, want)
		}
		all := []int{0, 1, 2, 3, 4}[:len(d.Block)]
		if c.aliased == nil && (!Suspect(c.gram(d, nil).Block, all) || Suspect(c.gram(d, found.Replacements).Block, all) != (c.unresolved != nil)) {
			t.Errorf("%s: the replacements do not change the condition as they should", name)
		}
	}
}

func TestRidgeReplacementsLeaveNoCrossTerm(t *testing.T) {
	s := times(1.6e12, 1000)
	d := s.design(Ridge, Ridge)
	d.L2[1] = 7
	found := s.analyze(t, d).Replacements
	a, b := found[0].With, found[1].With
	if cosine := d.penalty(a, b) / math.Sqrt(d.penalty(a, a)*d.penalty(b, b)); math.Abs(cosine) > 1e-15 {
		t.Errorf("the cosine in the penalty's inner product is %g", cosine)
	}
}

func TestSumKeepsWhatCancellationLoses(t *testing.T) {
	var s Sum
	s.Add(1+0x1p-40, 1-0x1p-40)
	s.Add(-1, 1)
	if value, lost := s.Round(); value != -0x1p-80 || lost != 0 {
		t.Errorf("got %g and %g", value, lost)
	}
}

func TestOfNestedFactorsTheLaterIsAliased(t *testing.T) {
	coarseOf := []int32{1, 1, 0, 2}
	for _, fineFirst := range []bool{true, false} {
		a, b := Factor{0, 3}, Factor{2, 4}
		if fineFirst {
			a, b = Factor{0, 4}, Factor{3, 3}
		}
		shards := []Partition{NewPartition(a, b), NewPartition(a, b)}
		for fine, coarse := range coarseOf {
			if fineFirst {
				shards[fine%2].Join(int32(fine), a.Levels+coarse)
			} else {
				shards[fine%2].Join(coarse, a.Levels+int32(fine))
			}
		}
		shards[0].Merge(shards[1])
		if got := features(Echelon(shards[0].Aliases(a, b))); !slices.Equal(got, []int32{3, 4}) {
			t.Errorf("with %v and %v, the aliased features are %v, want the last two", a, b, got)
		}
	}
}
