package problemfile

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/ui/display"
)

func isMarket(text string) bool {
	const banner = "%%MatrixMarket"
	text = strings.TrimSpace(text)
	return len(text) >= len(banner) && strings.EqualFold(text[:len(banner)], banner)
}

// market reads a Matrix Market file, a line at a time.
type market struct {
	bounds         bool
	array, pattern bool
	// mirror multiplies an entry below the diagonal to give the one above:
	// 1 if symmetric, −1 if skew-symmetric, and 0 if both are listed.
	mirror     float64
	rows, cols int
	promised   int
	read       int
	next       solver.Entry // where an array's next value belongs
	side       int          // +1 or −1 once an entry has shown which triangle is listed
	entries    []solver.Entry
}

func parseMarket(text string, bounds bool) (*matrix, error) {
	m := market{bounds: bounds}
	parse, number := m.parseBanner, 0
	for line := range strings.Lines(text) {
		number++
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if err := parse(fields); err != nil {
			return nil, fmt.Errorf("line %d: %w", number, err)
		}
		parse = m.parseLine
	}
	if m.rows == 0 {
		return nil, errors.New("the line that gives the matrix's size is missing: copy the whole file")
	}
	if m.read < m.promised {
		return nil, fmt.Errorf("the file ends after %d of its %d entries: copy the whole file", m.read, m.promised)
	}
	if len(m.entries) < m.rows*m.cols {
		return &matrix{Matrix: solver.Compress(m.rows, m.cols, m.entries)}, nil
	}
	dense := &linalg.Dense{Rows: m.rows, Cols: m.cols, Data: make([]float64, m.rows*m.cols)}
	for _, e := range m.entries {
		dense.Data[e.Row*m.cols+e.Column] += e.Value
	}
	return &matrix{Matrix: dense}, nil
}

func (m *market) parseBanner(fields []string) error {
	banner := strings.Fields(strings.ToLower(strings.Join(fields, " ")))
	if len(banner) != 5 || banner[1] != "matrix" {
		return errors.New("the first line should be like %%MatrixMarket matrix coordinate real general")
	}
	for i, known := range [][]string{
		{"coordinate", "array"}, {"real", "double", "integer", "pattern"}, {"general", "symmetric", "skew-symmetric"},
	} {
		if !slices.Contains(known, banner[2+i]) {
			return fmt.Errorf("a %s matrix cannot be read: use %s", quote(banner[2+i]), display.Or(known))
		}
	}
	m.array = banner[2] == "array"
	m.pattern = banner[3] == "pattern" && !m.array
	m.mirror = map[string]float64{"symmetric": 1, "skew-symmetric": -1}[banner[4]]
	return nil
}

func (m *market) parseLine(fields []string) error {
	switch {
	case fields[0][0] == '%':
		return nil
	case m.rows == 0:
		return m.parseSize(fields)
	case m.read == m.promised:
		return fmt.Errorf("there are more entries than the %d that the size line promises: correct that line", m.promised)
	case m.array:
		return m.parseArrayValue(fields)
	}
	return m.parseCoordinates(fields)
}

func (m *market) parseSize(fields []string) (err error) {
	if m.array && len(fields) != 2 || !m.array && len(fields) != 3 {
		return errors.New("the size line should give the rows, the columns and, unless this is an array, the number of entries")
	}
	if m.rows, err = wholeNumber("the number of rows", fields[0], 1, maxSize); err != nil {
		return err
	}
	if m.cols, err = wholeNumber("the number of columns", fields[1], 1, maxSize); err != nil {
		return err
	}
	switch {
	case m.mirror != 0 && m.rows != m.cols:
		return fmt.Errorf("a %d × %d matrix cannot be symmetric: declare it general", m.rows, m.cols)
	case !m.array:
		m.promised, err = wholeNumber("the number of entries", fields[2], 0, maxSize*maxSize)
	case m.mirror == 0:
		m.promised = m.rows * m.cols
	default:
		m.promised = m.rows * (m.rows + int(m.mirror)) / 2
	}
	m.startColumn(0)
	return err
}

// startColumn moves to the first value that an array lists for a column.
func (m *market) startColumn(column int) {
	m.next = solver.Entry{Column: column}
	if m.mirror > 0 {
		m.next.Row = column
	} else if m.mirror < 0 {
		m.next.Row = column + 1
	}
}

func (m *market) parseArrayValue(fields []string) error {
	if len(fields) != 1 {
		return errors.New("an array has one value on each line, column after column")
	}
	at := m.next
	if m.next.Row++; m.next.Row == m.rows {
		m.startColumn(at.Column + 1)
	}
	return m.add(at, fields[0])
}

func (m *market) parseCoordinates(fields []string) error {
	if m.pattern {
		fields = append(fields, "1")
	}
	if len(fields) != 3 {
		return errors.New("an entry should give its row, its column and, unless this is a pattern, its value")
	}
	row, err := wholeNumber("the row", fields[0], 1, m.rows)
	if err != nil {
		return err
	}
	column, err := wholeNumber("the column", fields[1], 1, m.cols)
	if err != nil {
		return err
	}
	if side := min(max(row-column, -1), 1); m.mirror != 0 && side != 0 {
		if side == -m.side {
			return errors.New("both triangles of a symmetric matrix are listed: keep one, or declare it general")
		}
		m.side = side
	}
	return m.add(solver.Entry{Row: row - 1, Column: column - 1}, fields[2])
}

func (m *market) add(e solver.Entry, value string) (err error) {
	// Fortran writes its exponents with a D.
	if e.Value, err = strconv.ParseFloat(strings.Replace(strings.ToLower(value), "d", "e", 1), 64); err != nil {
		return fmt.Errorf("%s is not a number: write it like -1.5e3", quote(value))
	}
	if m.mirror < 0 && e.Row == e.Column && e.Value != 0 {
		return errors.New("a skew-symmetric matrix has only zeros on its diagonal: declare it general")
	}
	m.read++
	m.entries = append(m.entries, e)
	if m.mirror != 0 && e.Row != e.Column {
		m.entries = append(m.entries, solver.Entry{Row: e.Column, Column: e.Row, Value: m.mirror * e.Value})
	}
	return checkNumber(e.Value, m.bounds)
}

func wholeNumber(name, text string, least, most int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%s is %s: give a whole number from %d to %d", name, quote(text), least, most)
	}
	return n, nil
}
