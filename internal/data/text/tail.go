package text

import "bytes"

// MayBeCut judges the last line of a block, whose line feed was supplied. Many programs write
// no last line feed, so it is true only if the last value is shorter than some above it. The
// delimiter is 0 for lines of pairs, which may be cut anywhere.
func MayBeCut(block []byte, delimiter byte) bool {
	const linesCompared = 100
	separators := string(delimiter)
	if delimiter == ' ' || delimiter == 0 {
		separators = " \t"
	}
	takeLine := func() (line, lastField []byte) {
		start := bytes.LastIndexByte(block[:len(block)-1], '\n') + 1
		block, line = block[:start], bytes.TrimRight(block[start:], " \r\n")
		return line, bytes.TrimSpace(line[bytes.LastIndexAny(line, separators)+1:])
	}
	if bytes.HasSuffix(block, []byte("\r\n")) {
		return false // the line was whole up to its line end
	}
	line, last := takeLine()
	if len(line) == 0 || line[0] == '#' || line[len(line)-1] == '"' || line[len(line)-1] == '\x1a' {
		return false
	}
	isNumber, shorter := len(last) > 0 && len(bytes.Trim(last, "0123456789+-.,eE")) == 0, delimiter == 0
	for n := 0; n < linesCompared && len(block) > 0; n++ {
		switch _, above := takeLine(); {
		case isNumber:
			shorter = shorter || len(bytes.TrimLeft(above, "+-")) > len(bytes.TrimLeft(last, "+-"))
		case delimiter != 0 && bytes.Equal(above, last):
			return false
		default:
			shorter = shorter || bytes.HasPrefix(above, last)
		}
	}
	return shorter
}
