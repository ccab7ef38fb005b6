// Package parquetfile reads flat Parquet files as rows of numbers and text.
package parquetfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/usage"
)

// MagicSize is how many bytes Is needs.
const MagicSize = 5

// Is reports whether a file that starts with head is Parquet, or else encrypted Parquet.
// The byte after the signature tells it from a table whose first column is PAR1.
func Is(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PAR1\x15")) || bytes.HasPrefix(head, []byte("PAR1\x1c")) || bytes.HasPrefix(head, []byte("PARE\x1c"))
}

// File is an open Parquet file.
type File struct {
	cell.Header
	// Rows is the number of rows in all groups.
	Rows int

	columns []column
	groups  []parquet.RowGroup
}

// Open reads the schema and the list of row groups.
func Open(content io.ReaderAt, size int64) (_ *File, err error) {
	defer survive(&err)
	opened, err := parquet.OpenFile(content, size, parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), codecs)
	if err != nil {
		return nil, damaged(err)
	}
	f := &File{groups: opened.RowGroups()}
	for _, group := range f.groups {
		const mostRows = 1 << 40
		if f.Rows += int(group.NumRows()); group.NumRows() < 0 || group.NumRows() > mostRows || f.Rows > mostRows {
			return nil, damaged(fmt.Errorf("a row group claims %d rows", group.NumRows()))
		}
	}
	index := indexColumns(opened)
	for _, field := range opened.Root().Columns() {
		c, name := describe(field), cell.Normal(strings.ToValidUTF8(field.Name(), "\ufffd"))
		if strings.HasPrefix(name, "__index_level_") {
			f.Notes = append(f.Notes, fmt.Sprintf("column %q is the index that pandas saves, and is ignored", name))
			name = ""
		} else if slices.Contains(index, field.Name()) && !strings.HasPrefix(name, "__") {
			f.Notes = append(f.Notes, fmt.Sprintf("column %q is the index of a data frame; if it only names the rows, leave it out with --drop %[1]q", name))
		}
		f.columns, f.Names, f.Wordy = append(f.columns, c), append(f.Names, name), append(f.Wordy, c.form == asText)
		f.Types = append(f.Types, c.declared())
	}
	return f, nil
}

// indexColumns returns the columns that pandas marked as the index. A named one may well be
// meant as a feature.
func indexColumns(file *parquet.File) (names []string) {
	var frame struct {
		Index []json.RawMessage `json:"index_columns"`
	}
	if metadata, ok := file.Lookup("pandas"); !ok || json.Unmarshal([]byte(metadata), &frame) != nil {
		return nil
	}
	for _, entry := range frame.Index {
		var name string
		if json.Unmarshal(entry, &name) == nil { // a range of numbers is an object, and has no column
			names = append(names, name)
		}
	}
	return names
}

// Check refuses the columns in use whose types are neither numbers nor text.
func (f *File) Check(uses []cell.Use) error {
	var described, names []string
	for j, c := range f.columns {
		if uses[j] != cell.Ignored && c.form == refused {
			described, names = append(described, fmt.Sprintf("column %q has type %s", f.Names[j], c.typeName)), append(names, f.Names[j])
		}
	}
	if names == nil {
		return nil
	}
	return usage.Errorf("%s; only numbers, true/false and text can be fitted, so convert or add --drop %q",
		strings.Join(described, ", "), strings.Join(names, ","))
}

// Scanner returns a scanner of the rows from lo to hi or the end of lo's row group, whichever
// comes first. Scanners may run at the same time.
func (f *File) Scanner(lo, hi int, uses []cell.Use) *Scanner {
	first := 0
	for _, group := range f.groups {
		end := first + int(group.NumRows())
		if lo < end {
			return &Scanner{file: f, group: group, uses: uses, skip: lo - first, Next: lo, End: min(hi, end)}
		}
		first = end
	}
	return &Scanner{Next: lo, End: lo}
}

// survive turns the library's panics on corrupt files into errors.
func survive(err *error) {
	if recover() != nil {
		*err = damaged(errors.New("its structure is not sound"))
	}
}

func damaged(err error) error {
	return usage.Errorf("the Parquet file is damaged, cut short or encrypted (%s); write or copy it again", err.Error())
}
