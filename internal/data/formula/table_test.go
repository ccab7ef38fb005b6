package formula

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
)

var testColumns = []Column{
	{Name: "y"}, {Name: "x"}, {Name: "z"}, {Name: "time"},
	{Name: "a", Levels: []string{"p", "q", "r"}},
	{Name: "b", Levels: []string{"s", "t"}},
	{Name: "k", Levels: []string{"2", "5", "10"}},
	{Name: "ok", Logical: true},
}

// testRows makes x positive, z tied and of both signs, and time far from zero. Reach widens their ranges.
func testRows(seed uint64, n int, reach float64) (rows [][]float64) {
	rng := rand.New(rand.NewPCG(seed, 1))
	for range n {
		level := func(of int) float64 { return float64(rng.IntN(of)) }
		rows = append(rows, []float64{
			1 + rng.Float64(), math.Exp(reach * rng.NormFloat64()), math.Round(reach * 6 * rng.NormFloat64()), 1.7e9 + math.Round(reach*1e4*rng.NormFloat64()),
			level(3), level(2), level(3), level(2),
		})
	}
	return rows
}

// settle takes a formula through every step, with the rows dealt to some shards.
func settle(text string, rows [][]float64, shards int) (*Model, error) {
	f, err := Parse(text)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, c := range testColumns {
		names = append(names, c.Name)
	}
	m, err := f.Expand(Header{Others: names, Find: func(name string) (string, error) {
		if !slices.Contains(names, name) {
			return "", errors.New("no such column")
		}
		return name, nil
	}})
	if err != nil {
		return nil, err
	}
	if err := m.Code(testColumns); err != nil {
		return nil, err
	}
	return m, m.Settle(func(questions []Question) (total []Sums, err error) {
		for part := range slices.Chunk(rows, (len(rows)+shards-1)/shards) {
			answers, err := m.Answer(questions, testColumns, slices.Values(part))
			if err != nil {
				return nil, err
			}
			for k := range total {
				for i, x := range total[k].Values {
					answers[k].Values[i] += x
				}
			}
			total = answers
		}
		return total, nil
	})
}
