package dataset

import (
	"slices"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// smallTable is the number of cells up to which one block of floats is faster than several
	// narrow ones, as it stays in the processor's cache anyway.
	smallTable = 1 << 18
	// A table of numbers stays as it was parsed unless narrowing leaves at most this share of it.
	worthNarrowing = 0.75
)

// blockPlan says which columns go into one block of a compact matrix.
type blockPlan struct {
	// slots say where each column comes from, and which feature it is or begins with.
	slots []slot
	// In a block of numbers, each column has a unit, and a level if it is that level's indicator.
	unit, level []float64
	// In a block of codes, each has its number of levels.
	levels []int
}

// tablePlan has the blocks of numbers by their kinds, and those of codes by their sizes. The
// hashed columns come last.
type tablePlan struct {
	numbers [linalg.Float64 + 1]blockPlan
	codes   [6]blockPlan
}

const (
	hashedBlock = len(tablePlan{}.codes) - 1
	// noCell is the source of the intercept's ones.
	noCell = -1
)

// compact stores translated cells for good, and gives back their memory as it goes. In a dense
// table the indicators are numbers, so that they can be centred.
func (t *table) compact(dense, asParsed bool) *linalg.View {
	plan := t.plan(dense)
	if asParsed && float64(plan.numberBytes()) > worthNarrowing*8*float64(t.width) {
		return linalg.ViewOf(&linalg.Dense{Rows: t.rows, Cols: t.cols, Data: t.cells})
	}
	t.memory.Drain(linalg.Bytes(t.cells))
	defer t.memory.Free(linalg.Bytes(t.cells))
	x, source, stored := &linalg.Compact{Rows: t.rows}, make([]int32, t.cols), int32(0)
	var numbers, codes []blockPlan
	for kind, p := range plan.numbers {
		if len(p.slots) > 0 {
			numbers, x.Numbers = append(numbers, p), append(x.Numbers, linalg.NewNumbers(linalg.Kind(kind), t.rows, p.unit, t.memory))
		}
		for _, s := range p.slots {
			source[s.to] = stored
			stored++
		}
	}
	for b, p := range plan.codes {
		if len(p.slots) == 0 {
			continue
		}
		block := linalg.NewCodes(t.rows, p.levels, b == hashedBlock, t.memory)
		for at, s := range p.slots {
			for level := 1; level < p.levels[at]; level++ {
				source[s.to+level-1] = stored + block.First[at] + int32(level)
			}
		}
		codes, x.Codes, stored = append(codes, p), append(x.Codes, block), stored+int32(block.Cols)
	}
	t.fill(x, numbers, codes)
	return linalg.NewView(x, source)
}

func (t *table) plan(dense bool) *tablePlan {
	var numberCells []int
	for _, s := range t.slots {
		if !s.text {
			numberCells = append(numberCells, s.from)
		}
	}
	precisions, plan := t.precisions(numberCells), new(tablePlan)
	addNumber := func(s slot, level float64, kind linalg.Kind, unit float64) {
		if t.rows*t.width <= smallTable {
			kind, unit = linalg.Float64, 1
		}
		p := &plan.numbers[kind]
		p.slots, p.unit, p.level = append(p.slots, s), append(p.unit, unit), append(p.level, level)
	}
	for at, s := range t.slots {
		switch levels := t.levels(at); {
		case !s.text:
			kind, unit := precisions[s.from].storage()
			addNumber(s, 0, kind, unit)
		case dense:
			for level := 1; level < levels; level++ {
				addNumber(slot{from: s.from, to: s.to + level - 1}, float64(level), linalg.Int8, 1)
			}
		default:
			p := &plan.codes[linalg.CodeSize(levels)]
			if s.hashed {
				p = &plan.codes[hashedBlock]
			}
			p.slots, p.levels = append(p.slots, s), append(p.levels, levels)
		}
	}
	// Any kind holds a one, and a block of its own would cost a kernel call for every row.
	narrowest := slices.IndexFunc(plan.numbers[:], func(p blockPlan) bool { return len(p.slots) > 0 })
	addNumber(slot{from: noCell, to: t.cols - 1}, 0, linalg.Kind(max(narrowest, 0)), 1)
	return plan
}

// levels counts those of a text slot: the first, and one for each feature up to the next slot's.
func (t *table) levels(at int) int {
	end := t.cols - 1
	if at+1 < len(t.slots) && !t.slots[at].hashed {
		end = t.slots[at+1].to
	}
	return end - t.slots[at].to + 1
}

func (p *tablePlan) numberBytes() (perRow int) {
	for kind, block := range p.numbers {
		perRow += len(block.slots) * linalg.Kind(kind).Size()
	}
	return perRow
}

// fill moves the cells into the blocks.
func (t *table) fill(x *linalg.Compact, numbers, codes []blockPlan) {
	drainInStripes(t.rows, len(t.cells), func(lo, hi int) {
		values, levels := make([]float64, x.Stored()/t.rows), make([]int32, len(t.slots))
		for i := lo; i < hi; i++ {
			row := t.row(i)
			for b := range numbers {
				numbers[b].gather(values, row)
				x.Numbers[b].Set(i, values)
			}
			for b := range codes {
				for at, s := range codes[b].slots {
					levels[at] = int32(row[s.from])
				}
				x.Codes[b].Set(i, levels)
			}
		}
	}, func(rows int) { memory.Discard(t.cells[:rows*t.width]) })
}

// gather sets dst to the block's numbers in a row of cells.
func (p *blockPlan) gather(dst, row []float64) {
	for at, level := range p.level {
		switch from := p.slots[at].from; {
		case from == noCell:
			dst[at] = 1
		case level == 0:
			dst[at] = row[from]
		case level == row[from]:
			dst[at] = 1
		default:
			dst[at] = 0
		}
	}
}
