package main

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
)

// row is one line of data. Its features are numbered by a featureNames.
type row struct {
	label    float64
	features []int
	values   []float64
}

func (r *row) add(feature int, value float64) {
	r.features, r.values = append(r.features, feature), append(r.values, value)
}

// featureNames numbers features in the order they are met.
type featureNames map[string]int

func (f featureNames) number(name string) int {
	n, known := f[name]
	if !known {
		n = len(f)
		f[strings.Clone(name)] = n
	}
	return n
}

// eachRow streams a problem's file. It shares no code with Kedge's readers, so that it can
// check them, and knows only the plain CSV and LIBSVM that the benchmark uses.
func (p problem) eachRow(names featureNames, visit func(row)) error {
	file, err := os.Open(p.File)
	if err != nil {
		return err
	}
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(p.File, ".gz") {
		if text, err = gzip.NewReader(file); err != nil {
			return fmt.Errorf("%s: %w", p.File, err)
		}
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(make([]byte, 1<<20), 1<<24)
	parse, number := names.parseLIBSVM, 1
	if p.Label != "" && lines.Scan() {
		parse, number = names.tableParser(lines.Text(), p.Label), 2
	}
	for r := (row{}); lines.Scan(); number++ {
		r.features, r.values = r.features[:0], r.values[:0]
		complete, err := parse(lines.Text(), &r)
		if err != nil {
			return fmt.Errorf("%s, line %d: %w", p.File, number, err)
		}
		if complete {
			visit(r)
		}
	}
	return lines.Err()
}

func (f featureNames) parseLIBSVM(line string, r *row) (complete bool, err error) {
	label, entries, _ := strings.Cut(line, " ")
	if r.label, err = strconv.ParseFloat(label, 64); err != nil {
		return false, err
	}
	for entry := range strings.FieldsSeq(entries) {
		name, text, _ := strings.Cut(entry, ":")
		value, err := strconv.ParseFloat(text, 64)
		if err != nil {
			return false, err
		}
		r.add(f.number(name), value)
	}
	return true, nil
}

// tableParser returns a parser for the lines below a header. A row with an empty cell is
// incomplete, and a word is the indicator feature column=word.
func (f featureNames) tableParser(header, label string) func(line string, r *row) (complete bool, err error) {
	columns := strings.Split(header, ",")
	features := make([]int, len(columns))
	for j, name := range columns {
		features[j] = f.number(name)
	}
	return func(line string, r *row) (bool, error) {
		cells := strings.Split(line, ",")
		if len(cells) != len(columns) {
			return false, fmt.Errorf("%d cells under %d names", len(cells), len(columns))
		}
		for j, cell := range cells {
			value, err := strconv.ParseFloat(cell, 64)
			switch {
			case cell == "":
				return false, nil
			case columns[j] != label && err == nil:
				r.add(features[j], value)
			case columns[j] != label:
				r.add(f.number(columns[j]+"="+cell), 1)
			case err != nil:
				return false, err
			default:
				r.label = value
			}
		}
		return true, nil
	}
}
