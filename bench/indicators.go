package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/atomicfile"
)

// asLIBSVM returns a ready LIBSVM file of a table of text, which it writes once, and its features'
// names. As in Kedge, a text column has an indicator for each level but its first.
func (p problem) asLIBSVM() (path string, features []string, err error) {
	path, list := p.File+".libsvm", p.File+".features"
	if saved, err := os.ReadFile(list); err == nil {
		return path, strings.Fields(string(saved)), nil
	}
	log.Print("generating ", path)
	names := featureNames{}
	if err := p.eachRow(names, func(row) {}); err != nil {
		return "", nil, err
	}
	index, lastColumn := make([]int, len(names)), ""
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if column, _, isLevel := strings.Cut(name, "="); isLevel {
			if column == lastColumn {
				features = append(features, name)
				index[names[name]] = len(features)
			}
			lastColumn = column
		}
	}
	err = atomicfile.Write(path, func(w io.Writer) (failed error) {
		var line []byte
		err := p.eachRow(names, func(r row) {
			line = append(line[:0], decimal(r.label)...)
			for e, j := range r.features {
				r.features[e] = index[j]
			}
			slices.Sort(r.features)
			for _, j := range r.features {
				if j > 0 {
					line = fmt.Appendf(line, " %d:1", j)
				}
			}
			_, failed = w.Write(append(line, '\n')) // the writer repeats an error
		})
		return errors.Join(err, failed)
	})
	if err != nil {
		return "", nil, err
	}
	return path, features, atomicfile.Write(list, func(w io.Writer) error {
		_, err := io.WriteString(w, strings.Join(features, "\n"))
		return err
	})
}
