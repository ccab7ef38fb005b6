package dataset

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// missingLevel stands for a missing value in a text column, under --missing mean.
const missingLevel = "(missing)"

// evidence is what all shards say of one column.
type evidence struct {
	name      string
	kind      kind
	counts    Counts
	words     wordSet
	order     []string
	numbers   map[string]bool
	measured  bool
	firstWord Place
	sum       PreciseSum

	wordMarks        map[WordMark]likeness
	numberMarks      map[uint16]bool
	wordy, partition bool
	fault            *Fault
	// paddings has those of each file.
	paddings map[source.Source]Paddings
}

func (e *evidence) add(s *ColumnSummary) {
	if e.numbers == nil {
		e.name, e.kind, e.numbers = s.Name, kind(s.Kind), map[string]bool{}
		e.wordMarks, e.numberMarks = map[WordMark]likeness{}, map[uint16]bool{}
	}
	for _, mark := range s.WordMarks {
		e.wordMarks[mark] = likeness(mark & 3)
	}
	for _, mark := range s.NumberMarks {
		e.numberMarks[mark] = true
	}
	e.wordy, e.partition, e.fault = e.wordy || s.Wordy, e.partition || s.Partition, e.fault.graver(s.Fault)
	e.counts.add(s.Counts)
	e.words.add(s.Words)
	if len(s.Order) > len(e.order) {
		e.order = s.Order
	}
	for _, x := range s.Numbers {
		e.numbers[number.Format(x)] = true
	}
	e.measured = e.measured || s.Measured || e.kind != guessed && len(e.numbers) > e.kind.mostNumbers()
	if s.FirstWord != nil {
		e.firstWord = e.firstWord.earlier(*s.FirstWord)
	}
	if s.Sum != nil {
		e.sum.add(s.Sum.High)
		e.sum.add(s.Sum.Low)
	}
}

// onlyTruths reports whether the column has no words but true and false.
func (e *evidence) onlyTruths() bool {
	for _, word := range e.words.sorted() {
		if word != "true" && word != "false" {
			return false
		}
	}
	return true
}

// feature makes a number column or a text column of one that has passed the screening.
func (e *evidence) feature(rows int) (Column, error) {
	if e.kind == hashed {
		return Column{Name: e.name, Hashed: true}, nil
	}
	if e.kind != categorical && !e.wordy {
		return Column{Name: e.name, Mean: e.mean(rows - e.counts.Missing), IgnoresWords: e.kind == lenient}, nil
	}
	levels := e.levels()
	if e.kind == categorical && (e.measured || len(levels) > maxLevels) {
		return Column{}, tooManyLevels(e.name, e.kind)
	}
	return Column{Name: e.name, Levels: levels}, nil
}

// mean divides the precise sum with one rounding.
func (e *evidence) mean(present int) float64 {
	sum, n := e.sum, float64(present)
	sum.add(float64(e.counts.Trues))
	mean := sum.High / n
	return mean + (math.FMA(-mean, n, sum.High)+sum.Low)/n
}

// levels lists the values in their declared order, and then any others.
func (e *evidence) levels() []string {
	if e.order == nil {
		return e.sortedLevels()
	}
	declared := positionsOf(e.order)
	return slices.Concat(e.order, slices.DeleteFunc(e.sortedLevels(), func(level string) bool {
		_, ok := declared[level]
		return ok
	}))
}

// sortedLevels sorts the values as numbers if all are numbers, and else as text.
func (e *evidence) sortedLevels() []string {
	levels := slices.AppendSeq(slices.Clone(e.words.sorted()), maps.Keys(e.numbers))
	if e.counts.Missing > 0 {
		levels = append(levels, missingLevel)
	}
	slices.Sort(levels)
	levels = slices.Compact(levels)
	values := map[string]float64{}
	for _, level := range levels {
		x, found := number.Plain.Parse([]byte(level))
		if found != number.Finite {
			return levels
		}
		values[level] = x
	}
	slices.SortStableFunc(levels, func(a, b string) int { return cmp.Compare(values[a], values[b]) })
	return levels
}

func (e *evidence) classes() ([]string, error) {
	if len(e.numbers) > 0 && e.onlyTruths() {
		// Some files say true and false, and others 1 and 0.
		for _, word := range e.words.sorted() {
			e.numbers[synonyms[word]] = true
		}
		e.words, e.order = wordSet{}, nil
	}
	switch levels := e.levels(); {
	case e.measured || len(levels) > maxClasses:
		return nil, tooManyLevels(e.name, classes)
	case len(levels) < 2:
		return nil, usage.Errorf("%s has the same value in every row, and classifying takes two classes; check --label, and that all the data is named", titleOf(e.name))
	default:
		return levels, nil
	}
}

var synonyms = map[string]string{"true": "1", "false": "0", "1": "true", "0": "false"}
