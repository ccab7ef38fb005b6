package main

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// unknown fills a cell that has no figure.
const unknown = "–"

// table is a Markdown table under a heading.
type table struct {
	heading, note string
	columns       []string
	rows          [][]string
}

func newTable(heading string, columns ...string) *table {
	return &table{heading: heading, columns: columns}
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

// print writes the table to standard output, unless it is empty.
func (t *table) print() {
	if len(t.rows) == 0 {
		return
	}
	fmt.Printf("\n## %s\n\n", t.heading)
	rule := slices.Repeat([]string{"---"}, len(t.columns))
	for _, cells := range append([][]string{t.columns, rule}, t.rows...) {
		fmt.Println("|", strings.Join(cells, " | "), "|")
	}
	if t.note != "" {
		fmt.Printf("\n%s\n", t.note)
	}
}

func figure(format string, x float64) string {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return unknown
	}
	return fmt.Sprintf(format, x)
}

func seconds(s float64) string       { return figure("%.3g s", s) }
func times(ratio float64) string     { return figure("%.3g×", ratio) }
func relativeError(e float64) string { return figure("%.1e", e) }

func megabytes(bytes float64) string {
	if bytes == 0 {
		return unknown
	}
	return figure("%.0f MB", bytes/1e6)
}

// against states a figure with its target.
func against(figure, target string, met bool) string {
	switch {
	case figure == unknown:
		return unknown
	case met:
		return fmt.Sprintf("%s (%s: met)", figure, target)
	default:
		return fmt.Sprintf("%s (%s: **missed**)", figure, target)
	}
}

// atMost states a ratio with its ceiling, if it has one.
func atMost(ratio, ceiling float64) string {
	if ceiling == 0 {
		return times(ratio)
	}
	return against(times(ratio), "≤ "+times(ceiling), ratio <= ceiling)
}

func atLeast(ratio, floor float64) string {
	return against(times(ratio), "≥ "+times(floor), ratio >= floor)
}
