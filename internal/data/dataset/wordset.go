package dataset

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"
)

// sortedWords returns the words in order, and where each one was. They share one allocation, so
// that whatever walks along them reads memory in order.
func sortedWords(words []string) (sorted []string, places []int32) {
	if len(words) == 0 {
		return nil, nil
	}
	shared, size := words[0], 0
	for _, word := range words {
		for size += len(word); !strings.HasPrefix(word, shared); {
			shared = shared[:len(shared)-1]
		}
	}
	// The eight bytes after what all share settle most comparisons without a visit to the word.
	type keyed struct {
		key   uint64
		place int32
	}
	keys := make([]keyed, len(words))
	for i, word := range words {
		var start [8]byte
		copy(start[:], word[len(shared):])
		keys[i] = keyed{binary.BigEndian.Uint64(start[:]), int32(i)}
	}
	slices.SortFunc(keys, func(a, b keyed) int {
		if a.key != b.key {
			return cmp.Compare(a.key, b.key)
		}
		return strings.Compare(words[a.place], words[b.place])
	})
	var text strings.Builder
	text.Grow(size)
	sorted, places = make([]string, len(words)), make([]int32, len(words))
	for i, k := range keys {
		start := text.Len()
		text.WriteString(words[k.place])
		sorted[i], places[i] = text.String()[start:], k.place
	}
	return sorted, places
}

// wordSet gathers the sorted words of many shards. Merging lists is several times faster than
// hashing their words, and leaves nothing to sort.
type wordSet struct {
	// runs are sorted, and wait to be merged until the words are asked for.
	runs [][]string
}

func (s *wordSet) add(sorted []string) {
	if len(sorted) > 0 {
		s.runs = append(s.runs, sorted)
	}
}

// sorted returns each word once. The caller must not change the list.
func (s *wordSet) sorted() []string {
	if len(s.runs) == 0 {
		return nil
	}
	s.runs = [][]string{mergeRuns(s.runs)}
	return s.runs[0]
}

func mergeRuns(runs [][]string) []string {
	if len(runs) == 1 {
		return runs[0]
	}
	a, b := mergeRuns(runs[:len(runs)/2]), mergeRuns(runs[len(runs)/2:])
	merged := make([]string, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0] == b[0]:
			b = b[1:]
		case a[0] < b[0]:
			merged, a = append(merged, a[0]), a[1:]
		default:
			merged, b = append(merged, b[0]), b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// WithoutWordsOf returns the summary without the words that others have in the same column.
// [Settle] needs each word from only one shard.
func (s Summary) WithoutWordsOf(others []*Summary) Summary {
	s.Columns = slices.Clone(s.Columns)
	for j := range s.Columns {
		c := &s.Columns[j]
		c.Words = slices.Clone(c.Words)
		for _, other := range others {
			if j < len(other.Columns) && other.Columns[j].Name == c.Name {
				c.Words = deleteSorted(c.Words, other.Columns[j].Words)
			}
		}
	}
	return s
}

// deleteSorted removes from one sorted list the words of another.
func deleteSorted(words, known []string) []string {
	kept := words[:0]
	for _, word := range words {
		for len(known) > 0 && known[0] < word {
			known = known[1:]
		}
		if len(known) == 0 || known[0] != word {
			kept = append(kept, word)
		}
	}
	return kept
}
