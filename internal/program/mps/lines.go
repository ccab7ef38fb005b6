package mps

import (
	"fmt"
	"slices"
	"strings"
)

// lines is the layout that MPS and SMPS files share: comments, sections of data, and ENDATA.
type lines struct {
	split splitter
	// isName reports whether a word that starts with $ is a name, and so starts no comment.
	isName func(string) bool
	// comment, if set, is given the text of each line that starts with *.
	comment func(string)

	line    int
	text    string // of the line, without its comment
	section string
	fields  []field // reused from line to line
}

// scan gives read the words of each line that has any, up to ENDATA.
func (l *lines) scan(text string, read func(words []field) *syntaxError) *syntaxError {
	for line := range strings.Lines(text) {
		l.line++
		l.text = strings.TrimSuffix(line, "\n")
		if err := l.scanLine(read); err != nil {
			err.line = l.line
			return err
		}
	}
	if l.section != "ENDATA" {
		return l.atEnd("the file ends without ENDATA: check that it is complete, and end it with that line")
	}
	return nil
}

func (l *lines) scanLine(read func(words []field) *syntaxError) *syntaxError {
	l.fields, _ = splitFree(l.fields[:0], l.text)
	words := l.fields
	switch {
	case len(words) == 0 || words[0].text == "\x1a":
		return nil
	case l.text[0] == '*' || words[0].text == "*":
		if l.comment != nil {
			l.comment(strings.TrimSpace(l.text)[1:])
		}
		return nil
	case len(words) == 1 && words[0].keyword() == "ENDATA":
		l.section = "ENDATA"
		return nil
	case l.section == "ENDATA":
		return words[0].errorf("%s follows ENDATA: move it above ENDATA, or start the line with * to make it a comment", words[0])
	}
	// From the third word on, a $ starts a comment.
	skipped := min(2, len(words))
	if at := slices.IndexFunc(words[skipped:], func(f field) bool { return f.text[0] == '$' && !l.isName(f.text) }); at >= 0 {
		words, l.text = words[:skipped+at], string([]rune(l.text)[:words[skipped+at].column-1])
	}
	return read(words)
}

// readData gives read the fields of the line, which in fixed form need not be its words.
func (l *lines) readData(read func([]field) *syntaxError) *syntaxError {
	first := l.fields[0]
	fields, ok := l.split(l.fields[:0], l.text)
	if !ok {
		return first.errorf("the file has names with spaces, so this line must keep to fixed form: " +
			"start its fields in columns 2, 5, 15, 25, 40 and 50")
	}
	return read(fields)
}

// atEnd reports a fault of the file as a whole.
func (l *lines) atEnd(format string, args ...any) *syntaxError {
	return &syntaxError{line: max(l.line, 1), column: 1, message: fmt.Sprintf(format, args...)}
}
