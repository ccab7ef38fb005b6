package problemfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/data/delimited"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// A comment needs its space, or a row that begins with #DIV/0! would vanish.
var comment = regexp.MustCompile(`(?m)^ *#+( .*)?$`)

// parseCSV reads a matrix that may have a title, a row of names and a column of names.
func parseCSV(text string, bounds bool) (*matrix, error) {
	grid, err := delimited.ReadGrid([]byte(comment.ReplaceAllString(text, "") + "\n"))
	if err != nil {
		return nil, err
	}
	if len(grid.Rows) == 0 {
		return nil, errors.New("there are no numbers: give one row of the matrix on each line")
	}
	m := &matrix{}
	first := 0 // the first column of numbers
	if grid.Labelled {
		first, m.rowLabels = 1, delimited.FirstCells(grid.Rows)
	}
	numbers := numberReader{delimiter: grid.Delimiter, bounds: bounds}
	if m.Matrix, err = numbers.read(grid.Rows, first); err != nil {
		return nil, err
	}
	if names := grid.Header.Cells; names != nil {
		_, cols := m.Dims()
		if extra := len(names) - cols; extra < 0 || extra > first {
			return nil, fmt.Errorf("line %d has %d names for %d columns: give one for each", grid.Header.Line, len(names), cols)
		}
		m.columnLabels = names[len(names)-cols:]
	}
	return m, errors.Join(checkLabels(m.rowLabels), checkLabels(m.columnLabels))
}

// numberReader reads cells with one decimal mark throughout.
type numberReader struct {
	delimiter byte
	bounds    bool
	mark      string // "." or ",", once a cell has shown which
	doubtful  error  // set while every such mark could also separate thousands
}

var thousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)

func (n *numberReader) read(records []delimited.Record, first int) (*linalg.Dense, error) {
	width := len(records[0].Cells)
	m := &linalg.Dense{Rows: len(records), Cols: width - first}
	for _, r := range records {
		if len(r.Cells) != width {
			return nil, fmt.Errorf("line %d ends after column %d and line %d after column %d: give every row a number in each column",
				records[0].Line, width, r.Line, len(r.Cells))
		}
		for j := first; j < width; j++ {
			value, err := n.parse(r.Cells[j])
			if err != nil {
				return nil, fmt.Errorf("line %d, column %d: %w", r.Line, j+1, err)
			}
			m.Data = append(m.Data, value)
		}
	}
	return m, n.doubtful
}

func (n *numberReader) parse(cell string) (float64, error) {
	if cell == "" {
		return 0, errors.New("the cell is empty: give a number, 0 if need be")
	}
	value, err := strconv.ParseFloat(strings.Replace(strings.Replace(cell, ",", ".", 1), "−", "-", 1), 64)
	if err != nil {
		return 0, fmt.Errorf("%s is not a number: write it like -1234.5, without units or thousands separators", quote(cell))
	}
	if i := strings.IndexAny(cell, ".,"); i >= 0 {
		mark := cell[i : i+1]
		switch unusual := (mark == ",") != (n.delimiter == ';'); {
		case n.mark != "" && n.mark != mark:
			return 0, fmt.Errorf("%s has another decimal mark than the cells before it: use one, and no thousands separators", quote(cell))
		case !unusual || !thousands.MatchString(cell):
			n.doubtful = nil
		case n.mark == "":
			n.doubtful = fmt.Errorf("%s could have a decimal mark or a thousands separator: drop the separator, or add a 0", quote(cell))
		}
		n.mark = mark
	}
	return value, checkNumber(value, n.bounds)
}
