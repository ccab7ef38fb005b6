package delimited

import (
	"bytes"
	"slices"
	"strconv"
)

// findTop returns the first record of the table itself, below any title and comments, or
// the number of records if there is none.
func (s *sample) findTop(hints Hints) (int, error) {
	top := slices.IndexFunc(s.records, func(r record) bool { return !r.comment && !s.isTitle(r) })
	if top < 0 {
		top = slices.IndexFunc(s.records, func(r record) bool { return !r.comment })
	}
	if top < 0 {
		return len(s.records), s.err
	}
	if hints.NoHeader {
		return top, nil
	}
	// A title may have as many words as the table has columns.
	for next := top + 1; next < len(s.records) && s.records[next-1].numbers == 0; next++ {
		if r := s.records[next]; !r.comment && r.named > s.records[top].named && !s.isTitle(r) {
			top = next
		}
	}
	if top > 0 && s.records[top-1].comment && s.records[top].named == 0 {
		above := s.records[top-1].uncommented(s.delimiter)
		if len(above.fields) == s.width && (above.named > 0 || hints.Header && s.records[top].numbers > 0) {
			s.records[top-1] = above
			return top - 1, nil
		}
	}
	return top, nil
}

// isTitle is true of a record that is neither a header nor a row, even a broken one.
func (s *sample) isTitle(r record) bool {
	switch {
	case 2*r.numbers > r.filled:
		return false
	case len(r.fields) == s.width:
		// A spreadsheet pads its title to the width of the table.
		padded := !slices.ContainsFunc(r.fields[max(1, s.width/3):], func(field []byte) bool { return len(field) > 0 })
		return padded && s.width > 1 && r.numbers == 0 && r.named == 0
	case r.named > 0 && r.filled > 1 && !slices.ContainsFunc(s.records, func(other record) bool { return other.named >= r.named && len(other.fields) == s.width }):
		return false
	}
	return r.numbers == 0 && len(r.fields) != s.width-1 || r.filled == 1 || s.hasHeaderBelow(r)
}

// hasHeaderBelow reports whether the first record of full width after r is all words.
func (s *sample) hasHeaderBelow(r record) bool {
	below := slices.IndexFunc(s.records, func(other record) bool {
		return other.start.Offset > r.start.Offset && !other.comment && len(other.fields) == s.width
	})
	return below >= 0 && s.records[below].numbers == 0
}

// isHeader decides whether the top record holds names or values.
func (s *sample) isHeader(top int, hints Hints) bool {
	first, body := s.records[top], s.records[top+1:]
	switch {
	case hints.Header || hints.NoHeader:
		return hints.Header
	case first.named > 0 || first.isCounting() || first.hasNumberedName(hints.Names):
		return true
	}
	var wordsAbove, numbersAbove int
	for j, k := range first.kinds {
		if numbers, words := countKinds(body, j); numbers > words && k == word {
			wordsAbove++
		} else if k == numeric {
			numbersAbove++
		}
	}
	if wordsAbove+numbersAbove > 0 {
		return wordsAbove >= numbersAbove
	}
	// In a table of words alone, values recur and names do not.
	return !slices.ContainsFunc(body, func(r record) bool {
		for j, field := range r.fields[:min(len(r.fields), len(first.fields))] {
			if len(field) > 0 && bytes.Equal(field, first.fields[j]) {
				return true
			}
		}
		return false
	})
}

// hasNumberedName finds an expected name, such as a year, that is too large for a position.
func (r *record) hasNumberedName(names []string) bool {
	large := map[string]bool{}
	for _, name := range names {
		if n, err := strconv.Atoi(name); err == nil && n > len(r.fields)+1 {
			large[name] = true
		}
	}
	return slices.ContainsFunc(r.fields, func(field []byte) bool { return large[string(field)] })
}
