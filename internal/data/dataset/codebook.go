package dataset

import (
	"math"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
)

// unseen is the position of a level or class that the encoding does not have.
const unseen = -1

// codebook is an encoding, with its levels and classes indexed.
type codebook struct {
	*Encoding
	// levels has nil for a number column.
	levels  []*levelIndex
	classes *levelIndex
}

func newCodebook(e *Encoding) *codebook {
	book := &codebook{Encoding: e, levels: make([]*levelIndex, len(e.Columns)), classes: newLevelIndex(e.Classes)}
	eachOnCores(len(e.Columns), func(j int) {
		if c := &e.Columns[j]; c.isText() {
			book.levels[j] = newLevelIndex(c.Levels)
		}
	})
	return book
}

// levelIndex finds a level by any spelling of it: 7 by 007 unless both are levels, true by 1,
// and a frame's " a" by a file's "a".
type levelIndex struct {
	// byWord has each level's position, plus one.
	byWord   dictionary
	byNumber map[float64]int
}

func newLevelIndex(levels []string) *levelIndex {
	index := &levelIndex{byWord: newDictionary(len(levels)), byNumber: map[float64]int{}}
	for position, level := range levels {
		index.byWord.add([]byte(level), position+1)
		x, kind := number.Plain.Parse([]byte(level))
		if truth, ok := cell.Truth([]byte(level)); ok {
			x, kind = truth, number.Finite
		}
		if _, taken := index.byNumber[x]; kind == number.Finite && (level == number.Format(x) || !taken && math.Abs(x) < exactIntegers) {
			index.byNumber[x] = position
		}
	}
	for position, level := range levels {
		if word := plain(level); word != level && index.byWord.find([]byte(word)) == 0 {
			index.byWord.add([]byte(word), position+1)
		}
	}
	return index
}

const exactIntegers = 1 << 53

func (index *levelIndex) ofNumber(x float64) float64 {
	if position, ok := index.byNumber[x]; ok {
		return float64(position)
	}
	return unseen
}

func (index *levelIndex) ofWord(word string) float64 {
	if code := index.byWord.find([]byte(word)); code != 0 {
		return float64(code - 1)
	}
	if spelling := plain(word); spelling != word {
		return index.ofWord(spelling)
	}
	if truth, ok := cell.Truth([]byte(word)); ok {
		return index.ofNumber(truth)
	}
	if x, kind := number.Plain.Parse([]byte(word)); kind == number.Finite {
		return index.ofNumber(x)
	}
	return unseen
}

// translator gives the cells of one raw column their settled values: numbers, or positions
// among levels. A value that stays missing is NaN.
type translator struct {
	// index is nil for a number column.
	index  *levelIndex
	byCode []float64
}

func newTranslator(c *column, index *levelIndex) translator {
	t := translator{index: index, byCode: make([]float64, codeFirstWord+len(c.words))}
	t.byCode[codeMissing] = math.NaN()
	for i, word := range c.words {
		value, isTruth := cell.Truth([]byte(word))
		if index != nil {
			value = index.ofWord(word)
		} else if !isTruth {
			value = math.NaN()
		}
		t.byCode[codeFirstWord+i] = value
	}
	return t
}

func (t *translator) translate(x float64) float64 {
	switch {
	case math.IsNaN(x):
		return t.byCode[codeOf(x)]
	case t.index != nil:
		return t.index.ofNumber(x)
	}
	return x
}
