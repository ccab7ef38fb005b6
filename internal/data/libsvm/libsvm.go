// Package libsvm reads the sparse text format of LIBSVM and SVMlight: on each line a label,
// then index:value pairs.
package libsvm

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"regexp"
	"slices"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

// MaxIndex is the largest index that is read.
const MaxIndex = 100_000_000

var firstPair = regexp.MustCompile(`^(?:(?:[^\s,;|"]+|[\d,]+)\s+)?(?:qid|-?\d+):[^\s:;|]*(?:\s+(?:\S+:|#)|\s*$)`)

// Sniff reports whether the first lines of a file have pairs, and whether they have only
// labels, which a table of one column would have too.
func Sniff(lines []byte) (pairs, labelsOnly bool) {
	for line := range bytes.Lines(lines) {
		line, _, _ = bytes.Cut(line, []byte("#"))
		if line = bytes.TrimSpace(line); len(line) == 0 {
			continue
		}
		if _, kind := number.Plain.Parse(line); kind != number.Finite || bytes.ContainsAny(line, ", ") {
			return firstPair.Match(line), false
		}
		labelsOnly = true
	}
	return false, labelsOnly
}

// Row is one line.
type Row struct {
	Line int
	// Label is empty if the line starts with a pair.
	Label []byte
	// Index and Value hold the nonzero entries in ascending order. A missing value is NaN.
	Index   []int32
	Value   []float64
	Missing bool
	// Lowest and Highest span the indices, those with a value of zero included.
	Lowest, Highest int32
}

// Scanner reads the rows in a block that ends in a line feed.
type Scanner struct {
	data     []byte
	at, line int
}

// NewScanner returns a scanner of a block that has the given number of lines before it.
func NewScanner(block []byte, lines int) *Scanner { return &Scanner{data: block, line: lines} }

// Scan reads the next row into index and value, which have room for all its pairs. It
// returns io.EOF at the end.
func (s *Scanner) Scan(row *Row, index []int32, value []float64) error {
	for s.at < len(s.data) {
		s.line++
		label := s.token()
		if len(label) == 0 || string(label) == "\x1a" {
			s.endLine()
			continue
		}
		if bytes.IndexByte(label, ':') >= 0 {
			s.at, label = s.at-len(label), nil
		}
		if bytes.IndexByte(label, ',') >= 0 {
			return usage.Errorf("line %d has a comma in its label; give each row one label, and write numbers with a decimal point", s.line)
		}
		*row = Row{Line: s.line, Label: label}
		return s.pairs(row, index, value[:len(index)])
	}
	return io.EOF
}

func (s *Scanner) pairs(row *Row, index []int32, value []float64) error {
	n, irregular := 0, false
	for {
		n, irregular = s.plainPairs(index, value, n, irregular)
		token := s.token()
		if len(token) == 0 {
			break
		}
		if bytes.HasPrefix(token, []byte("qid:")) {
			continue
		}
		j, x, err := s.parsePair(token)
		if err != nil {
			return err
		}
		index[n], value[n], row.Missing = j, x, row.Missing || math.IsNaN(x)
		n, irregular = n+1, true
	}
	s.endLine()
	row.Index, row.Value, row.Lowest = index[:n], value[:n], MaxIndex
	if irregular && !slices.IsSorted(row.Index) {
		row.sort()
	}
	if n > 0 {
		row.Lowest, row.Highest = index[0], index[n-1]
	}
	if irregular {
		return row.tidy()
	}
	return nil
}

// plainPairs is the fast path. It adds to the n pairs so far, and notes any that is zero or
// out of order.
func (s *Scanner) plainPairs(index []int32, value []float64, n int, irregular bool) (int, bool) {
	data, at, previous := s.data, s.at, -1
	for data[at] == ' ' {
		j, digits := number.Digits(data, at+1)
		colon := at + 1 + digits
		if digits == 0 || data[colon] != ':' || j > MaxIndex {
			break
		}
		x, end := number.Scan(data, colon+1, '.')
		if end == colon+1 || !endsToken(data[end]) {
			break
		}
		if int(j) <= previous || x == 0 {
			irregular = true
		}
		index[n], value[n] = int32(j), x
		n, at, previous = n+1, end, int(j)
	}
	s.at = at
	return n, irregular
}

func (s *Scanner) parsePair(token []byte) (index int32, value float64, err error) {
	before, after, _ := bytes.Cut(token, []byte(":"))
	if len(before) == 0 || len(after) == 0 || len(bytes.Trim(before, "0123456789")) > 0 {
		return 0, 0, usage.Errorf("line %d has something other than index:value, with an index of 0 or more, after its label; mend the line, or give --format table", s.line)
	}
	j, kind := number.Plain.Parse(before)
	if kind != number.Finite || j > MaxIndex {
		return 0, 0, usage.Errorf("line %d has an index above the limit of %s features; number the features from 1, or hash them into fewer", s.line, display.Integer(MaxIndex))
	}
	if value, kind = number.Plain.Parse(after); kind == number.Finite && bytes.IndexByte(after, ',') < 0 {
		return int32(j), value, nil
	}
	if cell.IsMissing(after, false) {
		return int32(j), math.NaN(), nil
	}
	return 0, 0, usage.Errorf("line %d, index %d: the value is not a finite number; mend it", s.line, int(j))
}

// token returns the next word, which is empty at a comment or the end of the line.
func (s *Scanner) token() []byte {
	for text.IsPadding(s.data[s.at]) {
		s.at++
	}
	start := s.at
	for !endsToken(s.data[s.at]) {
		s.at++
	}
	return s.data[start:s.at]
}

func endsToken(b byte) bool { return b == ' ' || b == '\n' || b == '\r' || b == '\t' || b == '#' }

func (s *Scanner) endLine() { s.at += bytes.IndexByte(s.data[s.at:], '\n') + 1 }

func (r *Row) sort() {
	type entry struct {
		index int32
		value float64
	}
	entries := make([]entry, len(r.Index))
	for k := range entries {
		entries[k] = entry{r.Index[k], r.Value[k]}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.index, b.index) })
	for k, e := range entries {
		r.Index[k], r.Value[k] = e.index, e.value
	}
}

// tidy drops the zeros from a sorted row, and refuses a repeated index.
func (r *Row) tidy() error {
	kept, previous := 0, int32(-1)
	for k, j := range r.Index {
		if j == previous {
			return usage.Errorf("line %d has index %d twice; keep one of them", r.Line, j)
		}
		if previous = j; r.Value[k] != 0 {
			r.Index[kept], r.Value[kept] = j, r.Value[k]
			kept++
		}
	}
	r.Index, r.Value = r.Index[:kept], r.Value[:kept]
	return nil
}
