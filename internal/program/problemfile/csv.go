package problemfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// record is one line of cells, without the blank ones at its end.
type record struct {
	line  int
	cells []string
}

// parseCSV reads a matrix that may have a title, a row of names and a column of names.
func parseCSV(text string, bounds bool) (*matrix, error) {
	text = comment.ReplaceAllString(text, "")
	delimiter := findDelimiter(text)
	records, err := splitRecords(text, delimiter)
	if err != nil {
		return nil, err
	}
	records = withoutTitle(records)
	if len(records) == 0 {
		return nil, errors.New("there are no numbers: give one row of the matrix on each line")
	}
	var header record
	if len(records) > 1 && isHeader(records) {
		header, records = records[0], records[1:]
	}
	m := &matrix{}
	first := 0 // the first column of numbers
	if hasRowLabels(header, records) {
		first, m.rowLabels = 1, firstCells(records)
	}
	numbers := numberReader{delimiter: delimiter, bounds: bounds}
	if m.Matrix, err = numbers.read(records, first); err != nil {
		return nil, err
	}
	if _, cols := m.Dims(); header.cells != nil {
		if extra := len(header.cells) - cols; extra < 0 || extra > first {
			return nil, fmt.Errorf("line %d has %d names for %d columns: give one for each", header.line, len(header.cells), cols)
		}
		m.columnLabels = header.cells[len(header.cells)-cols:]
	}
	return m, errors.Join(checkLabels(m.rowLabels), checkLabels(m.columnLabels))
}

var (
	// A comment needs its space, or a row that begins with #DIV/0! would vanish.
	comment = regexp.MustCompile(`(?m)^ *#+( .*)?$`)
	quoted  = regexp.MustCompile(`"[^"]*"`)
)

// findDelimiter looks from the end, away from any title or header.
func findDelimiter(text string) rune {
	for _, line := range slices.Backward(strings.Split(text, "\n")) {
		line = strings.TrimSpace(quoted.ReplaceAllString(line, "0"))
		for _, delimiter := range ";\t|, " {
			if strings.ContainsRune(line, delimiter) {
				return delimiter
			}
		}
	}
	return ','
}

func splitRecords(text string, delimiter rune) ([]record, error) {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = delimiter, -1
	reader.TrimLeadingSpace = delimiter != '\t'
	var records []record
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return records, nil
		} else if err != nil {
			return nil, fmt.Errorf("%w: put quotes around the whole cell, and double those within it", err)
		}
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if line, _ := reader.FieldPos(0); len(cells) > 0 && !strings.HasPrefix(cells[0], "sep=") {
			records = append(records, record{line, cells})
		}
	}
}

var missingOrNumeric = regexp.MustCompile(`(?i)^(|na|n/a|nan|null|none|[?-]|#n/a|#.*[!?]|[-+−]?(inf|infinity)|[-+−(\p{Sc} ]*[.,]?\d[\d.,]*(e[-+]?\d+)?[%)\p{Sc} ]*)$`)

// isName reports whether a cell holds neither an amount nor a mark for a missing one.
func isName(cell string) bool { return !missingOrNumeric.MatchString(cell) }

func areNames(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return !isName(cell) })
}

// withoutTitle drops the leading lines of one cell of text, above a wider table.
func withoutTitle(records []record) []record {
	for len(records) > 1 && len(records[0].cells) == 1 && isName(records[0].cells[0]) &&
		(len(records[len(records)-1].cells) > 1 || isName(records[1].cells[0])) {
		records = records[1:]
	}
	return records
}

// isHeader reports whether the first record holds names. They may be numbers only if they
// count columns and rows from a blank corner, as data frames write them: a blank corner before
// other numbers is a missing value.
func isHeader(records []record) bool {
	cells := records[0].cells
	if len(cells) == 1 {
		return isName(cells[0])
	}
	if areNames(cells[1:]) {
		return cells[0] == "" || isName(cells[0])
	}
	return cells[0] == "" && (isName(records[1].cells[0]) || isCount(cells[1:]) && isCount(firstCells(records[1:])))
}

func firstCells(records []record) []string {
	cells := make([]string, len(records))
	for i, r := range records {
		cells[i] = r.cells[0]
	}
	return cells
}

func isCount(cells []string) bool {
	start := 0
	if cells[0] == "1" {
		start = 1
	}
	for i, cell := range cells {
		if cell != strconv.Itoa(start+i) {
			return false
		}
	}
	return true
}

func hasRowLabels(header record, records []record) bool {
	width := len(records[0].cells)
	if header.cells != nil && header.cells[0] == "" {
		return width > 1
	}
	return width > 1 && areNames(firstCells(records))
}

// numberReader reads cells with one decimal mark throughout.
type numberReader struct {
	delimiter rune
	bounds    bool
	mark      string // "." or ",", once a cell has shown which
	doubtful  error  // set while every such mark could also separate thousands
}

var thousands = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}[.,]\d{3}$`)

func (n *numberReader) read(records []record, first int) (*linalg.Dense, error) {
	width := len(records[0].cells)
	m := &linalg.Dense{Rows: len(records), Cols: width - first}
	for _, r := range records {
		if len(r.cells) != width {
			return nil, fmt.Errorf("line %d ends after column %d and line %d after column %d: give every row a number in each column",
				records[0].line, width, r.line, len(r.cells))
		}
		for j := first; j < width; j++ {
			value, err := n.parse(r.cells[j])
			if err != nil {
				return nil, fmt.Errorf("line %d, column %d: %w", r.line, j+1, err)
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
