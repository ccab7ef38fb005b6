package text

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReadAll(t *testing.T) {
	for saved, want := range map[string]string{
		"\xef\xbb\xbfcafé\n":       "café\n",
		"caf\xe9 \x80 é\r2\r\n":    "café € é\n2\n",
		"\xff\xfea\x00\xe9\x00":    "aé",
		"\xfe\xff\x00a\x00\r\x00b": "a\nb",
		"":                         "",
	} {
		if got, err := ReadAll(iotest.OneByteReader(strings.NewReader(saved))); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", saved, got, err, want)
		}
	}
}

func TestBlocksEndBetweenRecords(t *testing.T) {
	records := []string{"a,\"b\nc\"\n", "\n", "5\" disk,1\n", " \"\"\"\n\n\",\"\n\"\r\n", "last,1\n"}
	whole := strings.Join(records, "")
	for size := 1; size <= len(whole); size++ {
		c := Cutter{Syntax: Syntax{Delimiter: ','}, Text: strings.NewReader(strings.TrimSuffix(whole, "\n"))}
		var buffer []byte
		for rest := slices.Clone(records); ; {
			block, err := c.Next(&buffer, size)
			if errors.Is(err, io.EOF) {
				break
			}
			for len(rest) > 0 && strings.HasPrefix(string(block), rest[0]) {
				block, rest = block[len(rest[0]):], rest[1:]
			}
			if err != nil || len(block) > 0 {
				t.Fatalf("size %d: a block ends in %q, %v", size, block, err)
			}
		}
		if want := (Mark{Offset: int64(len(whole)), Lines: 9, Rows: 4}); c.At != want {
			t.Fatalf("size %d: ended at %+v, want %+v", size, c.At, want)
		}
	}
}
