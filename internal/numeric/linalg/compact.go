package linalg

import "slices"

// Compact stores a table in blocks: numbers in the narrowest type that holds them exactly, and
// text columns as codes. Its columns are those of the blocks in order, the numbers first.
type Compact struct {
	Rows    int
	Numbers []Numbers
	Codes   []Codes
}

// shape counts a Compact's columns of numbers, its text columns and their indicators.
func (m *Compact) shape() (numbers, texts, indicators int) {
	for b := range m.Numbers {
		numbers += len(m.Numbers[b].Unit)
	}
	for b := range m.Codes {
		texts, indicators = texts+len(m.Codes[b].First), indicators+m.Codes[b].Cols
	}
	return numbers, texts, indicators
}

// Dims returns the numbers of rows and columns.
func (m *Compact) Dims() (rows, cols int) {
	numbers, _, indicators := m.shape()
	return m.Rows, numbers + indicators
}

// Stored counts the numbers and codes.
func (m *Compact) Stored() int {
	numbers, texts, _ := m.shape()
	return m.Rows * (numbers + texts)
}

// columnBlock is some adjacent columns of a Compact.
type columnBlock interface {
	addMul(dst, x []float64, k, lo, hi int)
	addMulTrans(dst, r []float64, k, lo, hi int)
}

// eachBlock visits the blocks, each with its part of a matrix that has k entries for every column.
func (m *Compact) eachBlock(perColumn []float64, k int, visit func(b columnBlock, part []float64)) {
	for b := range m.Numbers {
		visit(&m.Numbers[b], perColumn)
		perColumn = perColumn[len(m.Numbers[b].Unit)*k:]
	}
	for b := range m.Codes {
		visit(&m.Codes[b], perColumn)
		perColumn = perColumn[m.Codes[b].Cols*k:]
	}
}

// Mul sets dst to A·x.
func (m *Compact) Mul(dst, x []float64, k, lo, hi int) {
	dst = first((hi-lo)*k, dst)
	clear(dst)
	m.eachBlock(x, k, func(b columnBlock, x []float64) { b.addMul(dst, x, k, lo, hi) })
}

// AddMulTrans adds Aᵀ·r to dst.
func (m *Compact) AddMulTrans(dst, r []float64, k, lo, hi int) {
	r = first((hi-lo)*k, r)
	m.eachBlock(dst, k, func(b columnBlock, dst []float64) { b.addMulTrans(dst, r, k, lo, hi) })
}

// AddSquaresTrans adds (A∘A)ᵀ·r to dst.
func (m *Compact) AddSquaresTrans(dst, r []float64, k, lo, hi int) {
	r = first((hi-lo)*k, r)
	numbers, _, _ := m.shape()
	if numbers > 0 {
		m.addSquaredNumbers(first(numbers*k, dst), r, k, lo, hi)
	}
	dst = dst[numbers*k:]
	for b := range m.Codes {
		if block := &m.Codes[b]; block.Shared {
			addSquaredRows(dst, r, k, lo, (&Compact{Codes: m.Codes[b : b+1]}).reader())
		} else {
			block.addMulTrans(dst, r, k, lo, hi) // a one is its own square
		}
		dst = dst[m.Codes[b].Cols*k:]
	}
}

func (m *Compact) addSquaredNumbers(dst, r []float64, k, lo, hi int) {
	cols := len(dst) / k
	batch := max(1, tileFloats/cols)
	tile, owner := borrow(batch * cols)
	defer owner.release()
	for from := lo; from < hi; from += batch {
		to := min(from+batch, hi)
		squares := tile[:(to-from)*cols]
		m.Widen(squares, from, to)
		for e, v := range squares {
			squares[e] = v * v
		}
		addMulTrans(dst, squares, r[(from-lo)*k:(to-lo)*k], k)
	}
}

func addSquaredRows(dst, r []float64, k, lo int, row RowReader) {
	for i := range len(r) / k {
		index, value := row(lo + i)
		for e, j := range index {
			for c, weight := range r[i*k:][:k] {
				dst[int(j)*k+c] += weight * value[e] * value[e]
			}
		}
	}
}

// tileFloats is the size of a few widened rows, which stay in the first-level cache.
const tileFloats = 2 << 10

// Widen sets dst to the numbers of rows lo to hi, row by row.
func (m *Compact) Widen(dst []float64, lo, hi int) {
	if len(m.Numbers) == 1 {
		m.Numbers[0].widen(dst, lo, hi)
		return
	}
	for i := lo; i < hi; i++ {
		for b := range m.Numbers {
			m.Numbers[b].widen(dst, i, i+1)
			dst = dst[len(m.Numbers[b].Unit):]
		}
	}
}

// ones sets dst to the columns of row i's indicators, which follow so many numbers.
func (m *Compact) ones(dst []int32, numbers, i int) {
	for b := range m.Codes {
		block := &m.Codes[b]
		block.columns(dst, int32(numbers), i)
		dst, numbers = dst[len(block.First):], numbers+block.Cols
	}
}

func (m *Compact) hasShared() bool {
	return slices.ContainsFunc(m.Codes, func(b Codes) bool { return b.Shared })
}

// AddGram adds Aᵀ·diag(weights)·A to the lower triangle of gram. Rows of weight zero cost nothing.
func (m *Compact) AddGram(gram, weights []float64, lo, hi int) {
	numbers, texts, indicators := m.shape()
	n := numbers + indicators
	gram, weights = first(n*n, gram), first(hi-lo, weights)
	run := max(1, runFloats/max(1, numbers))
	memory, owner := borrow(run*numbers + texts)
	defer owner.release()
	tile, ones, shared := memory[:run*numbers], As[int32](Bytes(memory[run*numbers:]))[:texts], m.hasShared()
	var from, to int // the rows in the tile
	update := newRankUpdate(gram, n, 0, numbers, hi-lo)
	defer update.release()
	// Each row of some weight is asked for once, which is the time to add its ones.
	update.addWeighted(func(i int) []float64 {
		if i < from || i >= to {
			from, to = i, min(i+run, hi-lo)
			m.Widen(tile, lo+from, lo+to)
		}
		row := tile[(i-from)*numbers:][:numbers]
		if texts > 0 {
			if m.ones(ones, numbers, lo+i); shared {
				addMeetings(gram, n, weights[i], ones)
			}
			kernels.addOnes(ones, gram, n, weights[i], row)
		}
		return row
	}, weights)
}

// addMeetings sorts a row's ones, and adds what addOnes leaves out when two share a column: it
// counts each pair once, and such a pair lies on both sides of the diagonal.
func addMeetings(gram []float64, n int, w float64, ones []int32) {
	slices.Sort(ones)
	for e, j := range ones {
		for before := e - 1; before >= 0 && ones[before] == j; before-- {
			gram[int(j)*n+int(j)] += w
		}
	}
}

// Row returns a copy of row i.
func (m *Compact) Row(i int) (index []int32, value []float64) { return m.reader()(i) }

func (m *Compact) reader() RowReader {
	numbers, texts, _ := m.shape()
	index, value := Sequence(numbers+texts), slices.Repeat([]float64{1}, numbers+texts)
	shared := m.hasShared()
	return func(i int) ([]int32, []float64) {
		if m.Widen(value, i, i+1); texts == 0 {
			return nil, value
		}
		if m.ones(index[numbers:], numbers, i); !shared {
			return index, value
		}
		end := numbers + countRepeats(index[numbers:], value[numbers:])
		return index[:end], value[:end]
	}
}

// countRepeats sorts the columns and keeps each once, with its count. It returns how many remain.
func countRepeats(columns []int32, counts []float64) (distinct int) {
	slices.Sort(columns)
	for _, j := range columns {
		if distinct == 0 || columns[distinct-1] != j {
			columns[distinct], counts[distinct] = j, 0
			distinct++
		}
		counts[distinct-1]++
	}
	return distinct
}

func (m *Compact) occupied() []bool {
	numbers, texts, indicators := m.shape()
	occupied, ones := make([]bool, numbers+indicators), make([]int32, texts)
	for j := range numbers {
		occupied[j] = m.Rows > 0
	}
	for i := 0; i < m.Rows && texts > 0; i++ {
		m.ones(ones, numbers, i)
		for _, j := range ones {
			occupied[j] = true
		}
	}
	return occupied
}

// centered applies to numbers only.
func (m *Compact) centered(center []float64, _ Allocator) Storage {
	centered := &Compact{Rows: m.Rows, Codes: m.Codes}
	for _, block := range m.Numbers {
		total := slices.Clone(block.center)
		Axpy(total, 1, center[:len(total)])
		centered.Numbers, center = append(centered.Numbers, block.around(total)), center[len(total):]
	}
	return centered
}

func (m *Compact) after(front *Dense, _ Allocator) Storage {
	return &Compact{Rows: m.Rows, Numbers: append([]Numbers{front.numbers()}, m.Numbers...), Codes: m.Codes}
}

func (m *Compact) subset(keep []bool, memory Allocator) (Storage, []int32) {
	part, place := &Compact{Rows: m.Rows}, make([]int32, len(keep))
	from, to := 0, int32(0)
	for _, block := range m.Numbers {
		var columns []int
		for j := range block.Unit {
			if keep[from+j] {
				columns, place[from+j] = append(columns, j), to
				to++
			}
		}
		if from += len(block.Unit); len(columns) > 0 {
			part.Numbers = append(part.Numbers, block.subset(columns, m.Rows, memory))
		}
	}
	for _, block := range m.Codes {
		places := place[from : from+block.Cols]
		kept := block.subset(keep[from:], places, m.Rows, memory)
		for j := range places {
			places[j] += to
		}
		if from, to = from+block.Cols, to+int32(kept.Cols); kept.Cols > 0 {
			part.Codes = append(part.Codes, kept)
		}
	}
	return part, place
}
