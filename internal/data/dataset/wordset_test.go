package dataset

import (
	"slices"
	"strings"
	"testing"
)

func TestAShardLeavesOutTheWordsOfOthers(t *testing.T) {
	summary := func(name, words string) *Summary {
		return &Summary{Columns: []ColumnSummary{{Name: name, Words: strings.Fields(words)}}}
	}
	own := summary("town", "a b c d e")
	got := own.WithoutWordsOf([]*Summary{summary("town", "a aa d"), summary("street", "b"), {}, summary("town", "e f")})
	if words := got.Columns[0].Words; !slices.Equal(words, []string{"b", "c"}) || own.Columns[0].Words[0] != "a" {
		t.Errorf("kept %v of %v", words, own.Columns[0].Words)
	}
}
