package dataset

import (
	"fmt"
	"maps"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
)

// hiveNull is how Hive, Spark and Arrow name the folder of the rows that have no value.
const hiveNull = "__HIVE_DEFAULT_PARTITION__"

// partition is a folder named key=value. The value is nil for null.
type partition struct {
	key   string
	value []byte
}

// partitionsOf returns the partitions on the way to a file. Of two with one key, the inner counts.
func partitionsOf(file string) (found []partition) {
	unescape := func(s string) string {
		if plain, err := url.PathUnescape(s); err == nil {
			s = plain
		}
		return cell.Normal(strings.ToValidUTF8(s, "\ufffd"))
	}
	for folder := range strings.SplitSeq(path.Dir(file), "/") {
		key, value, ok := strings.Cut(folder, "=")
		if !ok || unescape(key) == "" {
			continue
		}
		p := partition{key: unescape(key)}
		if value = unescape(value); value != hiveNull && value != "" {
			p.value = []byte(value)
		}
		found = append(slices.DeleteFunc(found, func(outer partition) bool { return outer.key == p.key }), p)
	}
	return found
}

// LeftOut is a column that is not used, and why.
type LeftOut struct{ Column, Reason string }

func (l LeftOut) String() string {
	return fmt.Sprintf("column %[1]s, from the folders' names, is left out, as %[2]s; --categorical %[1]s or --numeric %[1]s reads it", quoted(l.Column), l.Reason)
}

// ChoosePartitions decides from the files' names which partitions are read. One that the
// options name always is. Deciding first keeps the nulls of the others from costing any row.
func ChoosePartitions(files []string, o Options) (read []string, left []LeftOut) {
	var keys []string
	values := map[string]map[string]int{}
	for _, file := range files {
		for _, p := range partitionsOf(file) {
			if values[p.key] == nil {
				keys, values[p.key] = append(keys, p.key), map[string]int{}
			}
			values[p.key][string(p.value)]++
		}
	}
	for _, key := range keys {
		if reason := whyNoFeature(values[key], len(files)); hasName(o.named(), key) || reason == "" {
			read = append(read, key)
		} else if o.Formula == "" {
			left = append(left, LeftOut{key, reason})
		}
	}
	return read, left
}

// isShortDate knows 2024-01, 2024-W05, 20240131 and 2024013123.
var isShortDate = regexp.MustCompile(`^(?:19|20)\d\d(?:[-/]W?\d\d?|(?:0\d|1[0-2])[0-3]\d(?:T?\d\d)*Z?)$`).MatchString

// whyNoFeature judges a partition by how many files have each of its values.
func whyNoFeature(files map[string]int, all int) string {
	var covered, numbers, words, dates int
	for value := range maps.Keys(files) {
		covered += files[value]
		switch _, kind := number.Plain.Parse([]byte(value)); {
		case value == "":
		case isDate(value) || isShortDate(value):
			dates++
		case kind == number.Finite:
			numbers++
		default:
			words++
		}
	}
	switch {
	case covered < all:
		return "some files lie in no such folder"
	case dates > numbers+words:
		return "it holds dates or times"
	case dates+numbers+words < 2:
		return "it has only one value"
	case words > 0 && numbers > min(words, mostStrayNumbers):
		return "it mixes words and numbers"
	case words > maxGuessedLevels:
		return "it looks like an identifier"
	}
	return ""
}

// addPartitions makes columns of those of a file's partitions that are wanted. A column in the
// file itself comes first.
func (in *input) addPartitions(wanted []string) {
	if in.header == nil || len(wanted) == 0 {
		return
	}
	own, header := newMatcher(in.header), *in.header
	r := &partitionReader{reader: in.reader, own: len(header.Names)}
	header.Names, header.Wordy, header.Types = slices.Clone(header.Names), slices.Clone(header.Wordy), make([]cell.Type, r.own)
	copy(header.Types, in.header.Types)
	for _, p := range partitionsOf(in.name) {
		if own.matches(p.key) == nil && hasName(wanted, p.key) {
			x, kind := number.Plain.Parse(p.value)
			r.cells = append(r.cells, partitionCell{p.value, x, kind == number.Finite})
			header.Names, header.Wordy = append(header.Names, p.key), append(header.Wordy, kind != number.Finite)
			header.Types = append(header.Types, cell.Type{Text: true})
		}
	}
	if in.partitions = len(r.cells); in.partitions > 0 {
		in.header, in.reader = &header, r
	}
}

// partitionReader adds the same cells after a file's own in every row.
type partitionReader struct {
	reader
	own   int
	cells []partitionCell
}

type partitionCell struct {
	text     []byte
	number   float64
	isNumber bool
}

func (r *partitionReader) next(buffer *[]byte, uses []cell.Use) (block, error) {
	b, err := r.reader.next(buffer, uses[:r.own])
	b.table = partitionScanner{b.table, r, uses}
	return b, err
}

type partitionScanner struct {
	rowScanner
	*partitionReader
	uses []cell.Use
}

func (s partitionScanner) Scan(row *cell.Row) error {
	all := row.Values
	row.Values = all[:s.own]
	err := s.rowScanner.Scan(row)
	row.Values = all
	for k, c := range s.cells {
		if j := s.own + k; c.isNumber && s.uses[j] <= cell.Parsed {
			all[j] = c.number
		} else {
			row.Texts = append(row.Texts, cell.Text{Column: j, Bytes: c.text})
		}
	}
	return err
}
