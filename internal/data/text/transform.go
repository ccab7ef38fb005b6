package text

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// hasLoneReturn reports whether some line ends in a carriage return alone.
func hasLoneReturn(head []byte) bool {
	for {
		_, after, found := bytes.Cut(head, []byte("\r"))
		if !found || len(after) == 0 {
			return false
		}
		if after[0] != '\r' && after[0] != '\n' {
			return true
		}
		head = after
	}
}

// lineEnds turns CR, and CR LF, into LF.
type lineEnds struct{ afterReturn bool }

func (l *lineEnds) Reset() { l.afterReturn = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		b := src[read]
		repeated := b == '\n' && l.afterReturn
		if l.afterReturn = b == '\r'; l.afterReturn {
			b = '\n'
		}
		if !repeated {
			dst[written] = b
			written++
		}
	}
	return written, read, nil
}

// westernFallback passes UTF-8 through, and reads any other byte as Windows-1252.
type westernFallback struct{ transform.NopResetter }

func (westernFallback) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if !atEOF && !utf8.FullRune(src[read:]) {
			return written, read, transform.ErrShortSrc
		}
		r, size := utf8.DecodeRune(src[read:])
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(src[read])
		}
		if written+utf8.RuneLen(r) > len(dst) {
			return written, read, transform.ErrShortDst
		}
		written += utf8.EncodeRune(dst[written:], r)
		read += size
	}
	return written, read, nil
}
