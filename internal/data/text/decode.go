// Package text reads text files as they are really saved: compressed, in UTF-16 or a code
// page, with a byte-order mark or any line ends. It also cuts them into whole records.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// peekSize is how much of a file shows how it was saved.
const peekSize = 64 << 10

// GuessNote tells the user that [String] had to guess.
const GuessNote = "the text is not UTF-8, and is read as Windows-1252; if names look wrong, set --encoding"

var utf8Mark = []byte("\xef\xbb\xbf")

// Reader gives a file's text with a line feed at the end of each line, perhaps after
// carriage returns. Unless a character set was named or marked, bytes outside ASCII are
// as they were in the file: see [String].
type Reader struct {
	io.Reader
	charset string
	// verbatim says that the text is the file's own bytes from start on.
	verbatim bool
	start    int64
	// size is the file's, if that is known.
	size int64
}

// NewReader unpacks and decodes r. The character set may be empty.
func NewReader(r io.Reader, charset string) (*Reader, error) {
	t := &Reader{Reader: r, charset: charset, verbatim: true, size: peekSize}
	if file, ok := r.(*io.SectionReader); ok {
		t.size = file.Size()
	}
	for _, layer := range []func(head []byte) error{t.unpack, t.decode, t.mendLines} {
		buffered := bufio.NewReaderSize(t.Reader, t.headSize())
		head, err := buffered.Peek(t.headSize())
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		t.Reader = buffered
		if err := layer(head); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// headSize is peekSize, or less if that is enough to reach the end of a small file.
func (t *Reader) headSize() int {
	if t.verbatim {
		return int(min(t.size+1, peekSize))
	}
	return peekSize
}

// PlainLength returns the length of the text in a file that holds it as it is, and otherwise zero.
func (t *Reader) PlainLength(file *io.SectionReader) int64 {
	if !t.verbatim {
		return 0
	}
	return file.Size() - t.start
}

// Reopener returns a function that reads a range of the text again, given the file that it
// came from. Unless the file holds the text as it is, that means decoding all before it.
func (t *Reader) Reopener(file *io.SectionReader) func(from, to int64) (io.Reader, error) {
	charset, verbatim, start := t.charset, t.verbatim, t.start
	return func(from, to int64) (io.Reader, error) {
		if verbatim || from == to {
			whole, _, _ := file.Outer()
			if remote, ok := whole.(source.ReadsAhead); ok {
				remote.StopAt(start + to)
			}
			return io.NewSectionReader(file, start+from, to-from), nil
		}
		again, err := NewReader(io.NewSectionReader(file, 0, file.Size()), charset)
		if err != nil {
			return nil, err
		}
		_, err = io.CopyN(io.Discard, again, from)
		return io.LimitReader(again, to-from), err
	}
}

// String returns b in UTF-8, and whether it had to guess that b is in Windows-1252.
func String(b []byte) (s string, guessed bool) {
	if utf8.Valid(b) {
		return string(b), false
	}
	decoded, _ := charmap.Windows1252.NewDecoder().Bytes(b) // every byte has a meaning
	return string(decoded), true
}

// CheckEncoding reports a character set that NewReader does not know.
func CheckEncoding(charset string) error {
	_, err := lookUp(charset)
	return err
}

// lookUp returns nil for text that needs no decoding.
func lookUp(charset string) (found encoding.Encoding, err error) {
	switch charset {
	case "", "auto":
		return nil, nil
	case "cp437":
		return charmap.CodePage437, nil
	case "cp850":
		return charmap.CodePage850, nil
	}
	if found, err = htmlindex.Get(charset); err != nil {
		return nil, usage.Errorf("--encoding %q is not known; try a name such as utf-8, windows-1250, macintosh or shift_jis", charset)
	}
	if found == unicode.UTF8 {
		return nil, nil
	}
	return found, nil
}

func (t *Reader) unpack(head []byte) (err error) {
	var unpacked io.Reader
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		unpacked, err = gzip.NewReader(t.Reader)
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), len(head) > 3 && head[0]>>4 == 5 && string(head[1:4]) == "\x2a\x4d\x18":
		// With one decoder it starts no goroutine, and so needs no closing.
		unpacked, err = zstd.NewReader(t.Reader, zstd.WithDecoderConcurrency(1))
	default:
		return nil
	}
	if err != nil {
		return damaged(err)
	}
	t.Reader, t.verbatim = &unpacker{from: unpacked}, false
	return nil
}

// unpacker blames a failure on the file, and keeps to it.
type unpacker struct {
	from io.Reader
	err  error
}

func (u *unpacker) Read(p []byte) (n int, err error) {
	if u.err == nil {
		if n, u.err = u.from.Read(p); u.err != nil && !errors.Is(u.err, io.EOF) {
			u.err = damaged(u.err)
		}
	}
	return n, u.err
}

func damaged(err error) error {
	return usage.Errorf("the compressed data is damaged or cut short (%s); copy or compress the file again", err.Error())
}

func (t *Reader) decode(head []byte) error {
	if err := refuseForeign(head); err != nil {
		return err
	}
	if bytes.HasPrefix(head, utf8Mark) {
		t.start = int64(len(utf8Mark))
		_, err := io.CopyN(io.Discard, t.Reader, t.start)
		return err
	}
	named, err := lookUp(t.charset)
	if wide := wideEncoding(head); wide != nil {
		named = wide
	}
	if named != nil {
		t.Reader, t.verbatim = named.NewDecoder().Reader(t.Reader), false
	}
	return err
}

// wideEncoding recognises UTF-16 and UTF-32 by a mark, and UTF-16 also by the zero byte that
// goes with each ASCII character.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head[:min(len(head), 512)] {
		if b == 0 {
			zeros[i%2]++
		}
	}
	many := min(len(head), 512) / 4
	switch start := string(head[:min(len(head), 4)]); {
	case start == "\xff\xfe\x00\x00", start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), zeros[1] > many && zeros[0] < many/4+1:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), zeros[0] > many && zeros[1] < many/4+1:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

func (t *Reader) mendLines(head []byte) error {
	if bytes.IndexByte(head, 0) >= 0 {
		return usage.Errorf("this is not a text file, since it has zero bytes; remove them, or export it again as plain text")
	}
	if hasLoneReturn(head) {
		t.Reader, t.verbatim = transform.NewReader(t.Reader, &lineEnds{}), false
	}
	return nil
}

// refuseForeign names the kinds of file that people mistake for tables.
func refuseForeign(head []byte) error {
	for _, kind := range []struct {
		offset      int
		magic, says string
	}{
		{0, "PK\x03\x04", "a ZIP archive or a spreadsheet; unpack it, or save the sheet as CSV"},
		{0, "\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"},
		{4, "1AY&SY", "compressed with bzip2; unpack it, or use gzip or zstd"},
		{0, "\xfd7zXZ", "compressed with xz; unpack it, or use gzip or zstd"},
		{257, "ustar", "a tar archive; unpack it and name the folder"},
		{0, "PAR1\x15", "Parquet, which is read neither as text nor from inside gzip or zstd; unpack it, and leave out --format"},
		{0, "version https://git-lfs", "a Git LFS pointer; fetch the data with git lfs pull"},
	} {
		if bytes.HasPrefix(head[min(len(head), kind.offset):], []byte(kind.magic)) {
			return usage.Errorf("this file is %s", kind.says)
		}
	}
	return nil
}
