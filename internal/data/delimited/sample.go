package delimited

import (
	"bytes"
	"slices"
	"strconv"
	"sync"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
)

// A sample ends after sampleRows, or after fewestRows once it has sampleFields or leaves no doubt.
const (
	sampleRows   = 200
	fewestRows   = 20
	sampleFields = 4000
)

// sample is the first records of a table, as one delimiter splits them.
type sample struct {
	delimiter byte
	records   []record
	// width is that of most records.
	width int
	// err is the fault that cut the sample short.
	err error
	// settled says that it ended early, as it left no doubt.
	settled bool
	// fields and kinds hold those of all the records.
	fields [][]byte
	kinds  []kind
}

// samples are reused, since a folder may have thousands of files that are no longer than one.
var samples = sync.Pool{New: func() any { return new(sample) }}

func (s *sample) release() {
	*s = sample{records: s.records[:0], fields: s.fields[:0], kinds: s.kinds[:0]}
	samples.Put(s)
}

type kind uint8

const (
	absent kind = iota
	numeric
	word
)

// record is a record that is not blank.
type record struct {
	start, end text.Mark
	fields     [][]byte
	kinds      []kind
	// filled counts the fields that hold something, numbers the numbers among them, and
	// named the names that the user gave.
	filled, numbers, named int
	// quoted says that the first field is.
	comment, quoted bool
}

// bestSample tries the usual delimiters, unless the user or Excel's first line names one.
func bestSample(lines []byte, hints Hints) *sample {
	candidates := []byte(",\t;| ")
	from := splitter{data: lines, line: 1}
	first, _, _ := bytes.Cut(lines, []byte("\n"))
	if declared := bytes.Trim(first, "\"\r"); len(declared) == len("sep=;") && bytes.EqualFold(declared[:4], []byte("sep=")) && bytes.Contains(candidates, declared[4:]) {
		candidates, from.at, from.line = declared[4:], len(first)+1, 2
	}
	if hints.Delimiter != 0 {
		candidates = []byte{hints.Delimiter}
	}
	names := map[string]bool{}
	for _, name := range hints.Names {
		// A whole number may be a position, and would match a value.
		if _, err := strconv.Atoi(name); err != nil {
			names[cell.Key(name)] = true
		}
	}
	var best *sample
	for _, from.delimiter = range candidates {
		if best != nil && bytes.IndexByte(lines, from.delimiter) < 0 {
			continue
		}
		s := takeSample(from, names)
		if best == nil || s.beats(best) {
			best, s = s, best
		}
		if s != nil {
			s.release()
		}
	}
	return best
}

func takeSample(from splitter, names map[string]bool) *sample {
	s, _ := samples.Get().(*sample)
	s.delimiter = from.delimiter
	widths := map[int]int{}
	for rows, fields := 0, 0; from.at < len(from.data) && rows < sampleRows && (rows < fewestRows || fields < sampleFields); {
		var r record
		if r, s.err = s.take(&from); s.err != nil {
			break
		}
		if r.filled == 0 {
			continue
		}
		r.countNames(names)
		if s.records = append(s.records, r); r.comment {
			continue
		}
		rows, fields = rows+1, fields+len(r.fields)
		if widths[len(r.fields)]++; widths[len(r.fields)] >= widths[s.width] {
			s.width = len(r.fields)
		}
		if s.settled = rows == fewestRows+1 && widths[s.width] == rows && s.leavesNoDoubt(); s.settled {
			break
		}
	}
	return s
}

// leavesNoDoubt reports whether, below the first record, each column is all numbers or all words,
// and the numbers show their decimal mark. The records must be of one width.
func (s *sample) leavesNoDoubt() bool {
	var evidence number.Evidence
	body := s.records[1:]
	for _, r := range body {
		if !slices.Equal(r.kinds, body[0].kinds) {
			return false
		}
	}
	for j, k := range body[0].kinds {
		if k == numeric {
			evidence.Add(body[0].fields[j])
			evidence.Add(body[1].fields[j])
		}
	}
	return !slices.Contains(body[0].kinds, absent) && evidence.Style('.').Sure
}

// take reads the next record.
func (s *sample) take(from *splitter) (r record, err error) {
	r.start = text.Mark{Offset: int64(from.at), Lines: from.line - 1}
	from.skipPadding()
	opening, first := from.data[from.at], len(s.fields)
	for last := false; !last; {
		var field []byte
		if field, last, err = from.field(); err != nil {
			return r, err
		}
		if field != nil {
			s.fields, s.kinds = append(s.fields, field), append(s.kinds, r.count(field))
		}
	}
	r.fields, r.kinds = slices.Clip(s.fields[first:]), slices.Clip(s.kinds[first:])
	r.end = text.Mark{Offset: int64(from.at), Lines: from.line - 1}
	r.quoted = opening == '"'
	r.comment = opening == '#' && r.kinds[0] != absent && (r.numbers == 0 || isComment(from.data[r.start.Offset:], r.filled))
	return r, nil
}

// count adds a field to the counts, and returns its kind.
func (r *record) count(field []byte) kind {
	k := word
	if number.InAnyStyle(field) || isTruth(field) {
		k = numeric
		r.numbers++
	} else if cell.IsMissing(field, false) {
		k = absent
	}
	if len(field) > 0 {
		r.filled++
	}
	return k
}

func isTruth(field []byte) bool {
	_, ok := cell.Truth(field)
	return ok
}

func (r *record) countNames(names map[string]bool) {
	for j, field := range r.fields {
		if r.kinds[j] != numeric && len(names) > 0 {
			if name, _ := text.String(field); names[cell.Key(name)] {
				r.named++
			}
		}
	}
}

// beats compares two samples. If one ended early, so does the comparison: in the longer one the
// header would count for less.
func (s *sample) beats(other *sample) bool {
	records := max(len(s.records), len(other.records))
	for _, either := range []*sample{s, other} {
		if either.settled {
			records = min(records, len(either.records))
		}
	}
	return s.score(records) > other.score(records)
}

// score judges the first records. It rewards a delimiter for records of one width, for numbers, and for expected names.
func (s *sample) score(records int) float64 {
	var rows, regular, filled, numbers, named float64
	for _, r := range s.records[:min(records, len(s.records))] {
		if r.named > 0 && len(r.fields) > 1 {
			named = 1
		}
		if !r.comment {
			rows, filled, numbers = rows+1, filled+float64(r.filled), numbers+float64(r.numbers)
			if len(r.fields) == s.width {
				regular++
			}
		}
	}
	if s.width < 2 {
		return 0
	}
	return regular/rows + numbers/filled + named
}

// countKinds counts the numbers and the words in column j.
func countKinds(records []record, j int) (numbers, words int) {
	for _, r := range records {
		switch {
		case r.comment || j >= len(r.kinds):
		case r.kinds[j] == numeric:
			numbers++
		case r.kinds[j] == word:
			words++
		}
	}
	return numbers, words
}

// isCounting recognises the names 0, 1, 2 and so on that pandas gives to unnamed columns.
func (r *record) isCounting() bool {
	fields := r.fields
	if len(fields[0]) == 0 {
		fields = fields[1:]
	}
	for j, field := range fields {
		if string(field) != strconv.Itoa(j) {
			return false
		}
	}
	return len(fields) > 3
}

// uncommented reads a comment as the header that NumPy writes.
func (r record) uncommented(delimiter byte) record {
	r.fields, r.comment = slices.Clone(r.fields), false
	if name := trim(r.fields[0][1:]); len(name) > 0 {
		r.fields[0] = name
	} else if delimiter == ' ' {
		r.fields, r.kinds, r.filled = r.fields[1:], r.kinds[1:], r.filled-1
	}
	return r
}
