// Package mps reads linear and quadratic programs from MPS and QPS files, in fixed or free form.
package mps

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/usage"
)

// maxBytes bounds a file's text, which is held in memory.
const maxBytes = 1 << 30

// ReadFile reads the program in a file, as [Read] does.
func ReadFile(path string) (program *solver.Program, notes []string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, usage.Errorf("%w: check the program's path", err)
	}
	defer file.Close()
	return Read(path, file)
}

// Read reads a program, compressed or not, and calls it name in messages. The notes are for the
// user: they say where the format's conventions changed or dropped something in the file.
func Read(name string, r io.Reader) (program *solver.Program, notes []string, err error) {
	content, err := readText(r)
	if err != nil {
		return nil, nil, usage.Errorf("%s: %w", name, err)
	}
	// Only fixed form allows spaces in names, and a free-form file soon strays from its columns.
	p, failure := parse(content, splitFixed)
	if failure != nil {
		fixedFailure := failure
		if p, failure = parse(content, splitFree); failure != nil && fixedFailure.line > failure.line {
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
	decoded, err := text.Decode(r)
	if err != nil {
		return "", err
	}
	var content strings.Builder
	if _, err := io.Copy(&content, io.LimitReader(decoded, maxBytes)); err != nil {
		return "", err
	}
	if content.Len() == maxBytes {
		return "", fmt.Errorf("the text exceeds the limit of %d MiB: solve a smaller program", maxBytes>>20)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(content.String()), nil
}
