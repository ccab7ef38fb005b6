// Package mps reads linear and quadratic programs from MPS and QPS files, in fixed or free form,
// and two-stage stochastic programs from SMPS files.
package mps

import (
	"io"
	"os"

	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/usage"
)

// Options say what a file may have left out.
type Options struct {
	// Maximize gives the objective's sense. A file that states the other one is refused.
	Maximize bool
}

// ReadFile reads the program in a file, as [Read] does with no options.
func ReadFile(path string) (program *solver.Program, notes []string, err error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, usage.Errorf("%w: check the program's path", err)
	}
	defer file.Close()
	return Read(path, file, Options{})
}

// Read reads a program, compressed or not, and calls it name in messages. The notes are for the
// user: they say where the format's conventions changed or dropped something in the file.
func Read(name string, r io.Reader, options Options) (program *solver.Program, notes []string, err error) {
	p, err := readProgram(File{name, r}, options)
	if err != nil {
		return nil, nil, err
	}
	return &p.program, prefixed(name, p.notes), nil
}

// File is a file's content, and what messages call it.
type File struct {
	Name    string
	Content io.Reader
}

func readProgram(file File, options Options) (*parser, error) {
	return readEitherForm(file, func(text string, split splitter) (*parser, *syntaxError) { return parse(text, split, options) })
}

// readEitherForm parses a file in fixed form and, failing that, in free form. Only fixed form
// allows spaces in names, and a free-form file soon strays from its columns.
func readEitherForm[T any](file File, parse func(string, splitter) (T, *syntaxError)) (parsed T, err error) {
	content, err := text.ReadAll(file.Content)
	if err != nil {
		return parsed, usage.Errorf("%s: %w", file.Name, err)
	}
	parsed, failure := parse(content, splitFixed)
	if failure != nil {
		fixedFailure := failure
		if parsed, failure = parse(content, splitFree); failure != nil && !failure.late && (fixedFailure.late || fixedFailure.line > failure.line) {
			failure = fixedFailure
		}
	}
	if failure != nil {
		return parsed, usage.Errorf("%s: %w", file.Name, failure)
	}
	return parsed, nil
}

func prefixed(name string, notes []string) (named []string) {
	for _, note := range notes {
		named = append(named, name+": "+note)
	}
	return named
}
