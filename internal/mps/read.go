// Package mps reads linear and quadratic programs from MPS and QPS files, in fixed or free form.
package mps

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/qp"
)

// maxBytes bounds a file's text, which is held in memory.
const maxBytes = 1 << 30

// ReadFile reads the program in a file, as [Read] does.
func ReadFile(path string) (program *qp.Program, notes []string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, usage.Errorf("%w: check the program's path", err)
	}
	defer file.Close()
	return Read(path, file)
}

// Read reads a program, gzipped or not, and calls it name in messages. The notes are for the
// user: they say where the format's conventions changed or dropped something in the file.
func Read(name string, r io.Reader) (program *qp.Program, notes []string, err error) {
	text, err := readText(r)
	if err != nil {
		return nil, nil, usage.Errorf("%s: %w", name, err)
	}
	// Only fixed form allows spaces in names, and a free-form file soon strays from its columns.
	p, failure := parse(text, splitFixed)
	if failure != nil {
		fixedFailure := failure
		if p, failure = parse(text, splitFree); failure != nil && fixedFailure.line > failure.line {
			failure = fixedFailure
		}
	}
	if failure != nil {
		return nil, nil, usage.Errorf("%s: %w", name, failure)
	}
	for _, note := range p.notes {
		notes = append(notes, name+": "+note)
	}
	return &p.program, notes, nil
}

// readText returns UTF-8 with "\n" for line ends.
func readText(r io.Reader) (string, error) {
	buffered := bufio.NewReader(r)
	r = buffered
	if magic, _ := buffered.Peek(2); bytes.Equal(magic, []byte{0x1f, 0x8b}) {
		unzipped, err := gzip.NewReader(buffered)
		if err != nil {
			return "", fmt.Errorf("%w: compress or copy the file again", err)
		}
		r = unzipped
	}
	var builder strings.Builder
	size, err := io.Copy(&builder, transform.NewReader(io.LimitReader(r, maxBytes), unicode.BOMOverride(transform.Nop)))
	text := builder.String()
	switch {
	case err != nil:
		return "", fmt.Errorf("%w: check that this is a complete MPS file", err)
	case size >= maxBytes:
		return "", fmt.Errorf("the text exceeds the limit of %d MiB: solve a smaller program", maxBytes>>20)
	case strings.ContainsRune(text, 0):
		return "", errors.New("this is not UTF-8 text: save it as UTF-8, plain or gzipped")
	case !utf8.ValidString(text):
		// Only names and comments can be affected, and distinct names stay distinct.
		if text, err = charmap.ISO8859_1.NewDecoder().String(text); err != nil {
			return "", fmt.Errorf("%w: save it as UTF-8", err)
		}
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), nil
}
