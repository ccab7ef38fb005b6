package disclosure

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Cells puts each row in a cell, or in none.
type Cells func(row int32) (cell uint64, ok bool)

// Numbers gives each row's number, which is NaN if it has none.
type Numbers func(row int32) float64

// Cells makes a cell of each number.
func (numbers Numbers) Cells(row int32) (uint64, bool) {
	x := numbers(row)
	return math.Float64bits(x + 0), !math.IsNaN(x) // adding 0 takes the sign off −0
}

func (p Part) count(cells Cells) map[uint64]int {
	counts := map[uint64]int{}
	for i := range p.judged {
		if cell, ok := cells(i); ok {
			counts[cell]++
		}
	}
	return counts
}

func (p Part) anyRare(counts map[uint64]int) bool {
	for _, rows := range counts {
		if p.Rare(rows) {
			return true
		}
	}
	return false
}

// CheckLevels refuses a column with too many levels, or a rare one.
func (p Part) CheckLevels(title string, levels Cells) error {
	switch counts := p.count(levels); {
	case p.MaxLevels > 0 && len(counts) > p.MaxLevels:
		return Refuse(MaxLevels, "%s has too many different values; leave it out", title)
	case p.anyRare(counts):
		return Refuse(MinCell, "%s has a value that too few rows share%s; leave it out, or ask the site to merge rare values", title, p.where)
	}
	return nil
}

// CheckCrossed refuses a rare cell in a table of several columns or conditions.
func (p Part) CheckCrossed(title string, cells Cells) error {
	if p.MinCell > 1 && p.anyRare(p.count(cells)) {
		return Refuse(MinCell, "the formula makes a group of too few rows%s from %s; use fewer or wider groups", p.where, title)
	}
	return nil
}

// IsTwoValued reports whether there are no more than two different numbers.
func (p Part) IsTwoValued(numbers Numbers) bool {
	seen := map[uint64]bool{}
	for i := range p.judged {
		if cell, ok := numbers.Cells(i); ok {
			if seen[cell] = true; len(seen) > 2 {
				return false
			}
		}
	}
	return true
}

// CheckNumbers is CheckColumns for one column.
func (p Part) CheckNumbers(title string, numbers Numbers) error {
	index, value := []int32{0}, []float64{0}
	return p.CheckColumns(1, func(int) string { return title }, func(i int) ([]int32, []float64) {
		value[0] = numbers(int32(i))
		return index, value
	})
}

// CheckColumns refuses a column that has one value in all but a few rows, as a rare indicator
// has, or any value in just a few.
func (p Part) CheckColumns(width int, title func(column int) string, read linalg.RowReader) error {
	if p.MinCell <= 1 {
		return nil
	}
	columns, rows := make([]majority, width), 0
	for range p.judged {
		rows++
	}
	for _, pass := range []func(*majority, float64){(*majority).vote, (*majority).confirm} {
		for i := range p.judged {
			index, value := read(int(i))
			for k, j := range index {
				if value[k] != 0 {
					pass(&columns[j], value[k])
				}
			}
		}
	}
	for j, c := range columns {
		present := rows - int(c.missing)
		usual := max(present-int(c.nonzero), int(c.confirmed))
		if p.Rare(present) || 2*usual >= present && p.Rare(present-usual) {
			return p.refuseApart(title(j))
		}
	}
	return nil
}

func (p Part) refuseApart(title string) error {
	return Refuse(MinCell, "%s sets too few rows apart from the rest%s; leave it out", title, p.where)
}

// majority finds the value that most of a column's nonzero entries have, if any, by Boyer and
// Moore's vote and a second pass.
type majority struct {
	candidate                         float64
	lead, confirmed, nonzero, missing int32
}

func (m *majority) vote(x float64) {
	switch {
	case math.IsNaN(x):
		m.missing++
		return
	case m.lead == 0:
		m.candidate, m.lead = x, 1
	case x == m.candidate:
		m.lead++
	default:
		m.lead--
	}
	m.nonzero++
}

func (m *majority) confirm(x float64) {
	if x == m.candidate {
		m.confirmed++
	}
}
