package dataset

import (
	"math"
	"slices"
	"sync"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// largestDecimal bounds the integers that stand for decimals. Products use the integer itself,
// which is closer to the written number than its float is; within the bound, the two differ
// by under a billionth of the last written digit.
const largestDecimal = 1 << 22

// precision is what it takes to hold a column's numbers exactly.
type precision struct {
	// unit is the least power of ten that makes them all whole, or +Inf if no small one does.
	unit    float64
	largest float64
	// double says that some number is no float32.
	double bool
}

func (p *precision) add(x float64) {
	const finestUnit = 1e9
	if size := math.Abs(x); size > p.largest {
		p.largest = size
	}
	if float64(float32(x)) != x {
		p.double = true
	}
	for p.unit <= finestUnit && linalg.Nearest(x*p.unit)/p.unit != x {
		if p.unit *= 10; p.unit > finestUnit {
			p.unit = math.Inf(1)
		}
	}
}

func (p *precision) merge(other precision) {
	p.unit, p.largest, p.double = max(p.unit, other.unit), max(p.largest, other.largest), p.double || other.double
}

// storage returns the narrowest kind that will do, and its unit.
func (p *precision) storage() (kind linalg.Kind, unit float64) {
	switch integer := p.largest * p.unit; {
	case integer < math.MaxInt8+0.5:
		return linalg.Int8, p.unit
	case integer < math.MaxInt16+0.5:
		return linalg.Int16, p.unit
	case integer <= largestDecimal, p.unit == 1 && integer <= math.MaxInt32:
		return linalg.Int32, p.unit
	case !p.double:
		return linalg.Float32, 1
	}
	return linalg.Float64, 1
}

// precisions examines some columns of the cells. It follows each only until it needs a
// float64, which for a measurement is a few rows.
func (t *table) precisions(columns []int) []precision {
	const rowsBetweenLooks = 64
	found := slices.Repeat([]precision{{unit: 1}}, t.width)
	var mu sync.Mutex
	inStripes(t.rows, len(t.cells), func(_, lo, hi int) {
		mu.Lock()
		seen, open := slices.Clone(found), slices.Clone(columns)
		mu.Unlock()
		for i := lo; i < hi && len(open) > 0; i++ {
			row := t.row(i)
			for _, j := range open {
				seen[j].add(row[j])
			}
			if (i-lo)%rowsBetweenLooks == 0 {
				open = slices.DeleteFunc(open, func(j int) bool {
					kind, _ := seen[j].storage()
					return kind == linalg.Float64
				})
			}
		}
		mu.Lock()
		defer mu.Unlock()
		for _, j := range columns {
			found[j].merge(seen[j])
		}
	})
	return found
}
