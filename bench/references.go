package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// reference is a fit of real data whose optimum other solvers have found.
type reference struct {
	set, file, flags string
	objective        float64
}

func readReferences() (references []reference, err error) {
	text, err := os.ReadFile(filepath.Join(realData(), "reference", "fits.tsv"))
	for line := range strings.Lines(string(text)) {
		if cells := strings.Split(line, "\t"); len(cells) > 4 {
			if objective, err := strconv.ParseFloat(cells[4], 64); err == nil { // the header has a word there
				references = append(references, reference{cells[0], cells[1], cells[2], objective})
			}
		}
	}
	return references, err
}

func referenceObjective(file string) (float64, error) {
	references, err := readReferences()
	if err != nil {
		return 0, err
	}
	for _, r := range references {
		if r.file == file {
			return r.objective, nil
		}
	}
	return 0, fmt.Errorf("no reference fits %s", file)
}
