package dataset

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// missingLevel stands for a missing value in a text column, under --missing mean.
	missingLevel = "(missing)"
	// fewLevels are never taken for identifiers or dates.
	fewLevels = 20
)

// evidence is what all shards say of one column.
type evidence struct {
	name      string
	kind      kind
	counts    Counts
	words     map[string]bool
	numbers   map[string]bool
	measured  bool
	firstWord Place
	sum       PreciseSum
}

func (e *evidence) add(s *ColumnSummary) {
	if e.words == nil {
		e.name, e.kind, e.words, e.numbers = s.Name, kind(s.Kind), map[string]bool{}, map[string]bool{}
	}
	e.counts.add(s.Counts)
	for _, word := range s.Words {
		e.words[word] = true
	}
	for _, x := range s.Numbers {
		e.numbers[number.Format(x)] = true
	}
	e.measured = e.measured || s.Measured || len(e.numbers) > e.kind.mostNumbers()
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
	for word := range e.words {
		if word != "true" && word != "false" {
			return false
		}
	}
	return true
}

// feature decides whether the column holds numbers or text, and refuses what is neither.
func (e *evidence) feature(rows int) (Column, error) {
	present := rows - e.counts.Missing
	switch {
	case present == 0:
		return Column{}, usage.Errorf("%s has no values at all; leave it out with --drop", titleOf(e.name))
	case e.kind != categorical && e.onlyTruths():
		return Column{Name: e.name, Mean: e.mean(present), IgnoresWords: e.kind == lenient}, nil
	case e.kind != categorical && (e.measured || e.counts.Words < present-e.counts.Words):
		return Column{}, e.strayWord(present)
	}
	levels := e.levels()
	if e.measured || len(levels) > e.kind.mostLevels() {
		return Column{}, tooManyLevels(e.name, e.kind, e.typicalWord())
	}
	if e.kind == guessed {
		if err := e.checkGuess(len(levels), present); err != nil {
			return Column{}, err
		}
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

func (e *evidence) strayWord(present int) error {
	remedy := fmt.Sprintf("mend it, have words count as missing with --numeric %[1]s and --missing, or make levels of all its values with --categorical %[1]s", quoted(e.name))
	if hasUnit(e.typicalWord()) {
		remedy = "it has a currency sign, a percent sign or brackets, so save the column as plain numbers"
	}
	return usage.Errorf("%s: %s, %s: a word in a column of numbers (%s and %s); %s", e.firstWord.File, e.firstWord.Where, titleOf(e.name),
		display.Count(e.counts.Words, "word"), display.Count(present-e.counts.Words, "number"), remedy)
}

// checkGuess refuses text that nobody asked to have turned into indicators.
func (e *evidence) checkGuess(levels, present int) error {
	const fewDates = 50
	word := e.typicalWord()
	if hasUnit(word) || levels > fewLevels && 2*levels > present || levels > fewDates && isDate(word) {
		return usage.Errorf("%s: %w", e.firstWord.File, notCategories(e.name, fmt.Sprintf("%s in %s", display.Count(levels, "different value"), display.Count(present, "row")), word))
	}
	return nil
}

// typicalWord is the middle one in sorted order, which an odd value or two do not change.
func (e *evidence) typicalWord() string {
	if len(e.words) == 0 {
		return ""
	}
	return slices.Sorted(maps.Keys(e.words))[len(e.words)/2]
}

// levels sorts the values as numbers if all are numbers, and else as text.
func (e *evidence) levels() []string {
	levels := slices.AppendSeq(slices.Collect(maps.Keys(e.words)), maps.Keys(e.numbers))
	if e.counts.Missing > 0 {
		levels = append(levels, missingLevel)
	}
	slices.Sort(levels)
	levels = slices.Compact(levels)
	values := make(map[string]float64, len(levels))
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
		for word := range e.words {
			e.numbers[synonyms[word]] = true
		}
		clear(e.words)
	}
	switch levels := e.levels(); {
	case e.measured || len(levels) > maxClasses:
		return nil, tooManyLevels(e.name, classes, "")
	case len(levels) < 2:
		return nil, usage.Errorf("%s has the same value in every row, and classifying takes two classes; check --label, and that all the data is named", titleOf(e.name))
	default:
		return levels, nil
	}
}

var synonyms = map[string]string{"true": "1", "false": "0", "1": "true", "0": "false"}

func tooManyLevels(name string, k kind, word string) error {
	count := "more than " + display.Count(k.mostLevels(), "different value")
	switch k {
	case classes:
		return usage.Errorf("%s has %s, the limit for classes; check --label, or choose a --loss for numbers", titleOf(name), count)
	case categorical:
		return usage.Errorf("%s has %s, the limit for levels; leave it out with --drop", titleOf(name), count)
	}
	return notCategories(name, count, word)
}

// notCategories says what a text column seems to hold, going by one of its words.
func notCategories(name, count, word string) error {
	seems := "an identifier or free text; leave it out with"
	switch _, found := number.Plain.Parse([]byte(word)); {
	case found == number.Finite:
		seems = "numbers stored as text; read them as numbers with --numeric, leave it out with"
	case hasUnit(word):
		seems = "numbers with a currency sign, a percent sign or brackets; save them as plain numbers, leave it out with"
	case isDate(word):
		seems = "dates or times; turn them into numbers, leave it out with"
	}
	return usage.Errorf("%s has %s and looks like %s --drop %[4]s, or ask for an indicator for each with --categorical %[4]s", titleOf(name), count, seems, quoted(name))
}

var (
	hasUnit = regexp.MustCompile(`^[-+−(]?(?:\p{Sc}\pZ?-?[\d.,\pZ]+|[\d.,\pZ]+[\p{Sc}%])\)?$|^\([\d.]+\)$`).MatchString
	isDate  = regexp.MustCompile(`^(?:\d{1,4}[-/. ](?:\d{1,2}|\pL{3,9})[-/. ]\d{1,4}|\d{1,2}:\d\d|\pL{3,9} \d{1,2}, \d{4})`).MatchString
)
