package main

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"

	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/usage"
)

// printJSON writes value as one JSON object on one line.
func printJSON(to io.Writer, value any) error {
	encoder := json.NewEncoder(to)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// checkOutputs refuses, before any work, a file that cannot be written or that would
// replace an input or another output. Inputs may be patterns, and outputs may be empty.
func checkOutputs(inputs []string, outputs ...string) error {
	var taken []string
	for _, input := range inputs {
		matches, _ := filepath.Glob(input) // a malformed pattern is reported when it is read
		parts, _ := filepath.Glob(filepath.Join(input, "*"))
		taken = append(append(append(taken, input), matches...), parts...)
	}
	for _, output := range outputs {
		if output == "" {
			continue
		}
		if output == "-" {
			return usage.Errorf(`"-" is not a file to save to: results go to standard output by default, and as JSON with --json`)
		}
		for _, other := range taken {
			if sameFile(output, other) {
				return usage.Errorf("cannot write %s: this command also reads or writes it; choose another name", output)
			}
		}
		if err := atomicfile.Check(output); err != nil {
			return err
		}
		taken = append(taken, output)
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	if errA != nil || errB != nil {
		return filepath.Clean(a) == filepath.Clean(b)
	}
	return infoA.Mode().IsRegular() && os.SameFile(infoA, infoB)
}
