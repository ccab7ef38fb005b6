package dataset

import (
	"math"
	"sync"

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
	for j := range e.Columns {
		if c := &e.Columns[j]; c.isText() {
			book.levels[j] = newLevelIndex(c.Levels)
		}
	}
	return book
}

// levelIndex finds a level by any spelling of it: 7 by 007 unless both are levels, true by 1,
// and a frame's " a" by a file's "a". A fit seldom needs its tables, so they are made on first use.
type levelIndex struct {
	levels []string
	// byWord has each level's position, plus one.
	byWord   func() *dictionary
	byNumber func() map[float64]int
}

func newLevelIndex(levels []string) *levelIndex {
	return &levelIndex{
		levels:   levels,
		byWord:   sync.OnceValue(func() *dictionary { return levelsByWord(levels) }),
		byNumber: sync.OnceValue(func() map[float64]int { return levelsByNumber(levels) }),
	}
}

func levelsByWord(levels []string) *dictionary {
	byWord := newDictionary(len(levels))
	for position, level := range levels {
		byWord.add([]byte(level), position+1)
	}
	for position, level := range levels {
		if word := plain(level); word != level && byWord.find([]byte(word)) == 0 {
			byWord.add([]byte(word), position+1)
		}
	}
	return &byWord
}

func levelsByNumber(levels []string) map[float64]int {
	byNumber := map[float64]int{}
	for position, level := range levels {
		x, kind := number.Plain.Parse([]byte(level))
		if truth, ok := cell.Truth([]byte(level)); ok {
			x, kind = truth, number.Finite
		}
		if _, taken := byNumber[x]; kind == number.Finite && (level == number.Format(x) || !taken && math.Abs(x) < exactIntegers) {
			byNumber[x] = position
		}
	}
	return byNumber
}

const exactIntegers = 1 << 53

func (index *levelIndex) ofNumber(x float64) float64 {
	if position, ok := index.byNumber()[x]; ok {
		return float64(position)
	}
	return unseen
}

func (index *levelIndex) ofWord(word string) float64 {
	if code := index.byWord().find([]byte(word)); code != 0 {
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
	next := 0
	for i, word := range c.words {
		value := &t.byCode[c.codeOfWord(i)]
		if index == nil {
			var isTruth bool
			if *value, isTruth = cell.Truth([]byte(word)); !isTruth {
				*value = math.NaN()
			}
			continue
		}
		// Sorted words are found by walking along the levels, unless those have another order.
		for c.arrival != nil && next < len(index.levels) && index.levels[next] < word {
			next++
		}
		if *value = float64(next); next == len(index.levels) || index.levels[next] != word {
			*value = index.ofWord(word)
		}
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
