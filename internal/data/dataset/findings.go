package dataset

import (
	"cmp"
	"slices"
)

// ColumnCount is a number of cells in one column.
type ColumnCount struct {
	Column string
	Count  int
}

// Findings is what new data had that the model's own did not.
type Findings struct {
	// UnseenLevels were scored as their column's first level.
	UnseenLevels []ColumnCount
	// UnseenFeatures counts LIBSVM entries that were ignored, and UnseenClasses rows.
	UnseenFeatures, UnseenClasses int
	// Imputed counts the missing values that were filled in.
	Imputed int
	// Notes tell the user what was guessed or left out.
	Notes []string
}

// Merge adds the findings in other data.
func (f *Findings) Merge(other Findings) {
	for _, c := range other.UnseenLevels {
		f.addUnseen(c.Column, c.Count)
	}
	f.UnseenFeatures += other.UnseenFeatures
	f.UnseenClasses += other.UnseenClasses
	f.Imputed += other.Imputed
	for _, note := range other.Notes {
		if !slices.Contains(f.Notes, note) {
			f.Notes = append(f.Notes, note)
		}
	}
}

// FindingCounts is the form of [Findings], without their notes, that adds up over shards.
type FindingCounts struct {
	// UnseenLevels has a count for each of the encoding's columns.
	UnseenLevels                           []float64
	UnseenFeatures, UnseenClasses, Imputed int
}

// Counts returns a shard's share of the findings under an encoding.
func (f *Findings) Counts(e *Encoding) FindingCounts {
	counts := FindingCounts{make([]float64, len(e.Columns)), f.UnseenFeatures, f.UnseenClasses, f.Imputed}
	for _, unseen := range f.UnseenLevels {
		counts.UnseenLevels[slices.IndexFunc(e.Columns, func(c Column) bool { return c.Name == unseen.Column })] = float64(unseen.Count)
	}
	return counts
}

// Findings is the inverse of [Findings.Counts].
func (total FindingCounts) Findings(e *Encoding) Findings {
	f := Findings{UnseenFeatures: total.UnseenFeatures, UnseenClasses: total.UnseenClasses, Imputed: total.Imputed}
	for j, count := range total.UnseenLevels[:min(len(total.UnseenLevels), len(e.Columns))] {
		f.addUnseen(e.Columns[j].Name, int(count))
	}
	return f
}

// addUnseen keeps the columns sorted by name.
func (f *Findings) addUnseen(column string, n int) {
	if n == 0 {
		return
	}
	at, known := slices.BinarySearchFunc(f.UnseenLevels, column, func(c ColumnCount, name string) int { return cmp.Compare(c.Column, name) })
	if !known {
		f.UnseenLevels = slices.Insert(f.UnseenLevels, at, ColumnCount{Column: column})
	}
	f.UnseenLevels[at].Count += n
}
