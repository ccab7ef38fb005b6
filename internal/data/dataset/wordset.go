package dataset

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
