package dataset

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

// ColumnsError lists every column that cannot be fitted as it is, with settings that would do.
type ColumnsError struct {
	Problems []string
	// Drop and Numeric are columns to add to those options, and Impute asks for --missing mean.
	Drop, Numeric []string
	Impute        bool
	// stuck says that some problem takes more than another setting.
	stuck bool
}

// Flags returns the arguments that get past all the problems, or nil if none do.
func (r *ColumnsError) Flags() (args []string) {
	if r.stuck {
		return nil
	}
	list := func(flag string, names []string) {
		if len(names) > 0 {
			var line strings.Builder
			_ = csv.NewWriter(&line).WriteAll([][]string{names}) // a Builder cannot fail
			args = append(args, flag, strings.TrimSuffix(line.String(), "\n"))
		}
	}
	list("--drop", r.Drop)
	list("--numeric", r.Numeric)
	if r.Impute {
		args = append(args, "--missing", missingMean)
	}
	return args
}

// List returns the problems, each on a line of its own.
func (r *ColumnsError) List() string {
	const most = 40
	if len(r.Problems) == 1 {
		return r.Problems[0]
	}
	list := fmt.Sprintf("%d columns need a decision:\n  %s", len(r.Problems), strings.Join(r.Problems[:min(len(r.Problems), most)], "\n  "))
	if len(r.Problems) > most {
		list += fmt.Sprintf("\n  and %d more", len(r.Problems)-most)
	}
	return list
}

func (r *ColumnsError) Error() string {
	if r.stuck {
		return r.List()
	}
	return r.List() + "\nTo go on, add: " + strings.Join(r.Flags(), " ")
}

// Fault is the first cell of its kind that a column cannot be fitted with. Reading goes on
// after it, so that one refusal can name every such column.
type Fault struct {
	Kind faultKind
	At   Place
	// Detail is the spelling of a missing value, or the name of a type.
	Detail string `msgpack:",omitempty"`
}

type faultKind uint8

// The kinds of fault, the gravest first.
const (
	faultType faultKind = iota
	faultManyWords
	faultInfinite
	faultMissing
)

// graver returns the fault to report, of two that may be nil.
func (f *Fault) graver(other *Fault) *Fault {
	if f == nil || other != nil && (other.Kind < f.Kind || other.Kind == f.Kind && f.At.earlier(other.At) != f.At) {
		return other
	}
	return f
}

const infiniteAdvice = "the number is infinite or beyond 1e100; mend it, or have it count as missing with --na"

func missingAdvice(spelling string) string {
	const advice = "mend it, or add --missing drop or --missing mean"
	if spelling == "" {
		return "the value is missing; " + advice
	}
	return fmt.Sprintf("the value is missing, as %q is read so; if it is a value, add --not-na %[1]q, and otherwise %s", spelling, advice)
}

// remedy is the setting that gets past a problem.
type remedy uint8

const (
	byDropping remedy = iota
	byNumeric
	byImputing
)

// problem is why a column cannot be fitted.
type problem struct {
	// at is nowhere if the text is about the whole column.
	at     Place
	text   string
	remedy remedy
}

// Screen refuses the data if any column cannot be fitted. It needs only outlines, so a
// column of identifiers is refused before its values leave the workers.
func Screen(summaries []Summary, o Options) error {
	_, err := screen(summaries, o)
	return err
}

// refuse judges the features and the other columns. It returns the features that remain,
// since a partition that cannot be fitted is left out.
func (e *Encoding) refuse(features, others []evidence, o Options) (kept []evidence, err error) {
	var r ColumnsError
	for j, c := range slices.Concat(features, others) {
		p, isFeature := c.faultProblem(e.Rows), j < len(features)
		if isFeature && (p == nil || c.fault.Kind == faultMissing) {
			p = cmp.Or(c.contentProblem(e.Rows), p)
		}
		switch {
		case p == nil && isFeature:
			kept = append(kept, c)
		case p == nil:
		case p.at.Units:
			return nil, usage.Errorf("%s: %w", p.at.File, unitsError(p.at.Line))
		case isFeature && c.partition && c.kind == guessed && p.remedy != byImputing && o.Formula == "":
			e.Notes = append(e.Notes, LeftOut{c.name, "its values are neither numbers nor a few levels"}.String())
		default:
			r.add(&c, p, isFeature, o)
		}
	}
	if r.Problems != nil {
		return nil, usage.Errorf("%w", &r)
	}
	return kept, nil
}

func unitsError(line int) error {
	return usage.Errorf("line %d looks like units, or a second header, and not like a row; remove it, or begin it with # and a space", line)
}

func (r *ColumnsError) add(c *evidence, p *problem, isFeature bool, o Options) {
	if p.at.Line > 0 {
		p.text = fmt.Sprintf("%s: %s, %s: %s", p.at.File, p.at.Where, titleOf(c.name), p.text)
	}
	r.Problems = append(r.Problems, p.text)
	switch {
	case p.remedy == byImputing:
		r.Impute = true
	case !isFeature || c.kind != guessed || p.remedy == byDropping && hasName(o.formulaColumns(), c.name):
		r.stuck = true // another flag names the column already
	case p.remedy == byNumeric:
		r.Numeric, r.Impute = append(r.Numeric, c.name), r.Impute || rolePolicy(o) == refuseRow
	default:
		r.Drop = append(r.Drop, c.name)
	}
}

// faultProblem is about the column's gravest fault, if it has any.
func (e *evidence) faultProblem(rows int) *problem {
	switch f := e.fault; {
	case f == nil:
		return nil
	case f.Kind == faultType:
		return &problem{text: fmt.Sprintf("%s: %s has type %s; only numbers, true/false and text can be fitted, so convert it or add --drop %s",
			f.At.File, titleOf(e.name), f.Detail, quoted(e.name))}
	case f.Kind == faultManyWords:
		return e.manyLevels("more than " + display.Count(e.kind.mostLevels(), "different value"))
	case f.Kind == faultInfinite:
		return &problem{at: f.At, text: infiniteAdvice}
	case e.kind == guessed && f.Detail == "" && 2*e.counts.Missing > rows:
		return &problem{at: f.At, text: fmt.Sprintf("the value is missing, as in %s of %s; leave the column out with --drop %s, or add --missing mean",
			display.Integer(e.counts.Missing), display.Count(rows, "row"), quoted(e.name))}
	default:
		return &problem{at: f.At, text: missingAdvice(f.Detail), remedy: byImputing}
	}
}

// contentProblem refuses a feature that is neither numbers nor levels.
func (e *evidence) contentProblem(rows int) *problem {
	const (
		// fewLevels are never taken for identifiers, nor fewDates for dates.
		fewLevels, fewDates = 20, 50
	)
	present, levels := rows-e.counts.Missing, len(e.wordMarks)+len(e.numberMarks)
	switch looks := e.looks(); {
	case present == 0 && (e.fault == nil || e.fault.Detail == ""):
		return &problem{text: titleOf(e.name) + " has no values at all; leave it out with --drop"}
	case e.kind != guessed || !e.wordy:
		return nil
	case e.measured || len(e.numberMarks) > mostStrayNumbers || e.counts.Words < present-e.counts.Words:
		return e.strayWord(present)
	case looks == likeAmounts || levels > maxGuessedLevels || levels > fewLevels && 2*levels > present || levels > fewDates && looks == likeDates:
		return e.manyLevels(fmt.Sprintf("about %s in %s", display.Count(levels, "different value"), display.Count(present, "row")))
	}
	return nil
}

func (e *evidence) strayWord(present int) *problem {
	advice, remedy := "mend it, have words count as missing with --numeric %[1]s and --missing, or make levels of all its values with --categorical %[1]s", byNumeric
	if e.looks() == likeAmounts {
		advice, remedy = "it has a currency sign, a percent sign or brackets, so save the column as plain numbers, or leave it out with --drop %s", byDropping
	} else if len(e.wordMarks) > mostStrayNumbers/4 && 20*e.counts.Words > present {
		advice, remedy = "it looks like an identifier, so leave it out with --drop %[1]s, or have words count as missing with --numeric %[1]s and --missing", byDropping
	}
	return &problem{e.firstWord, fmt.Sprintf("a word in a column of numbers (%s and %s); ",
		display.Count(e.counts.Words, "word"), display.Count(present-e.counts.Words, "number")) + fmt.Sprintf(advice, quoted(e.name)), remedy}
}

// manyLevels says what a text column seems to hold, that nobody would want indicators for.
func (e *evidence) manyLevels(count string) *problem {
	if e.kind != guessed {
		return &problem{text: tooManyLevels(e.name, e.kind).Error()}
	}
	seems, remedy := "an identifier or free text;", byDropping
	switch e.looks() {
	case likeNumbers:
		seems, remedy = "numbers stored as text; read them as numbers with --numeric,", byNumeric
	case likeAmounts:
		seems = "numbers with a currency sign, a percent sign or brackets; save them as plain numbers,"
	case likeDates:
		seems = "dates or times; turn them into numbers,"
	}
	return &problem{remedy: remedy, text: fmt.Sprintf("%s: %s has %s and looks like %s leave it out with --drop %[5]s, ask for an indicator for each with --categorical %[5]s, or hash them with --hash %[5]s",
		e.firstWord.File, titleOf(e.name), count, seems, quoted(e.name))}
}

func tooManyLevels(name string, k kind) error {
	count := "more than " + display.Count(k.mostLevels(), "different value")
	if k == categorical {
		return usage.Errorf("%s has %s, the limit for levels; give it to --hash instead, or leave it out with --drop", titleOf(name), count)
	}
	return usage.Errorf("%s has %s, the limit for classes; check --label, or choose a --loss for numbers", titleOf(name), count)
}

// likeness is what a column's words look like.
type likeness uint8

const (
	likeText likeness = iota
	likeNumbers
	likeAmounts
	likeDates
	likenesses
)

func likenessOf(word string) likeness {
	switch _, found := number.Plain.Parse([]byte(word)); {
	case found == number.Finite:
		return likeNumbers
	case hasUnit(word):
		return likeAmounts
	case isDate(word):
		return likeDates
	}
	return likeText
}

// looks is what most of the column's distinct words look like.
func (e *evidence) looks() likeness {
	var votes [likenesses]int
	for _, like := range e.wordMarks {
		votes[like%likenesses]++
	}
	return likeness(slices.Index(votes[:], slices.Max(votes[:])))
}

var (
	hasUnit = regexp.MustCompile(`^[-+−(]?(?:\p{Sc}\pZ?-?[\d.,\pZ]+|[\d.,\pZ]+[\p{Sc}%])\)?$|^\([\d.]+\)$`).MatchString
	isDate  = regexp.MustCompile(`^(?:\d{1,4}[-/. ](?:\d{1,2}|\pL{3,9})[-/. ]\d{1,4}|\d{1,2}:\d\d|\pL{3,9} \d{1,2}, \d{4})`).MatchString
)
