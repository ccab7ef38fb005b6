package dataset

import (
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/audit"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// In a masked job a summary travels in two parts. Its names are gathered, and its census is
// summed. The coordinator puts the total back into the names, and goes on as for any summaries.

// censusBins is how many bins count a column's distinct values: a thousand to within 2%.
const censusBins = 2048

// Census has the counts of a [Summary], in a form that adds up over shards.
type Census struct {
	Rows, Dropped, Entries int
	// Columns has the label after those that were asked for.
	Columns []ColumnCensus
}

// ColumnCensus has the counts of a [ColumnSummary].
type ColumnCensus struct {
	Counts   Counts
	Sum      PreciseSum
	Measured int
	// For a column with words, these count its distinct words by likeness, and its distinct words
	// and numbers by their marks.
	Looks, Words, Numbers []float64
}

// Outlined is what the outlines of all shards say of one column.
type Outlined struct {
	Name string
	// Wordy is as in a summary, and HasLevels says that its values are needed.
	Wordy, HasLevels bool
}

// OutlinedColumns returns the columns of the first shard that has any.
func OutlinedColumns(outlines []Summary) ([]Outlined, error) {
	sorted, err := inFileOrder(outlines)
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(sorted, func(s Summary) bool { return s.Table != sorted[0].Table }); i >= 0 {
		return nil, mixedFormats(sorted[0].file(), sorted[i].file())
	}
	merged, err := gatherColumns(sorted)
	columns := make([]Outlined, len(merged))
	for j, c := range merged {
		columns[j] = Outlined{c.name, c.wordy, c.wordy || c.kind == categorical}
	}
	return columns, err
}

// Names returns a summary with no count, statistic or mark, and with the place of no value but a
// fault. It has the classes, and the levels of the given columns. Rows is 1 if there are any.
func (s *Summary) Names(columns []Outlined) (Summary, error) {
	if s.Groups != nil {
		return Summary{}, usage.Errorf("--fold names a column with few values, so a fold could be one site's rows, which --masked must hide: " +
			"name a column with many, such as the patient's number, or leave out --fold")
	}
	names := Summary{
		First: source.Source{Name: s.First.Name}, Empty: s.Empty, Table: s.Table, Rows: min(s.Rows, 1),
		Label: s.Label.names(true), Weight: s.Weight, Offset: s.Offset, Exposure: s.Exposure, FirstNoShare: s.FirstNoShare.fileOnly(),
		Positions: s.Positions, MatchedDrops: s.MatchedDrops, Formula: s.Formula, Lowest: s.Lowest, Highest: s.Highest,
		Faults: s.Faults, Notes: slices.Clone(s.Notes),
	}
	withLevels := make([]bool, len(s.Columns))
	for k, j := range s.places(columns) {
		if j >= 0 {
			withLevels[j] = columns[k].HasLevels
		}
	}
	for j, c := range s.Columns {
		names.Columns = append(names.Columns, c.names(withLevels[j]))
	}
	for _, p := range s.Pieces {
		if p.Paddings != nil {
			names.Pieces = append(names.Pieces, PieceSummary{audit.Piece{File: source.Source{Name: p.File.Name}}, p.Paddings})
		}
		if p.CutLine > 0 {
			names.Notes = append(names.Notes, Note{p.File.Name, cutOffNote})
		}
	}
	return names, nil
}

func (c *ColumnSummary) names(withLevels bool) ColumnSummary {
	names := ColumnSummary{Name: c.Name, Kind: c.Kind, Wordy: c.Wordy, Partition: c.Partition, Fault: c.Fault}
	if c.FirstWord != nil {
		names.FirstWord = new(c.FirstWord.fileOnly())
	}
	if withLevels {
		names.Words, names.Order, names.Numbers = c.Words, c.Order, c.Numbers
	}
	return names
}

// fileOnly hides the line, which would say something of one row.
func (p Place) fileOnly() Place {
	if p.Line == 0 || p.Units {
		return p
	}
	return Place{File: p.File, Line: 1, Where: disclosure.SomeLine}
}

// places returns where each of the columns is in the summary, or -1.
func (s *Summary) places(columns []Outlined) []int {
	places, header := make([]int, len(columns)), s.matcher()
	for k, c := range columns {
		places[k] = append(slices.Clip(header.matches(c.Name)), -1)[0]
	}
	return places
}

// Census returns a shard's share of the counts.
func (s *Summary) Census(columns []Outlined) Census {
	census := Census{Rows: s.Rows, Dropped: s.Dropped, Entries: s.Entries}
	for k, j := range s.places(columns) {
		var own ColumnSummary
		if j >= 0 {
			own = s.Columns[j]
		}
		census.Columns = append(census.Columns, own.census(columns[k].Wordy))
	}
	census.Columns = append(census.Columns, s.Label.census(false))
	return census
}

func (c *ColumnSummary) census(wordy bool) ColumnCensus {
	census := ColumnCensus{Counts: c.Counts}
	if c.Sum != nil {
		census.Sum = *c.Sum
	}
	if c.Measured {
		census.Measured = 1
	}
	if !wordy {
		return census
	}
	census.Looks, census.Words, census.Numbers = make([]float64, likenesses), make([]float64, censusBins), make([]float64, censusBins)
	for _, mark := range c.WordMarks {
		census.Looks[mark&3]++
		census.Words[mark>>2%censusBins]++
	}
	for _, mark := range c.NumberMarks {
		census.Numbers[mark%censusBins]++
	}
	return census
}

// Identify gives the files in a shard's names the identity that they have in its pieces.
func (s *Summary) Identify(pieces []source.Piece) {
	for _, piece := range pieces {
		if s.First.Name == piece.Source.Name {
			s.First = piece.Source
		}
		for i := range s.Pieces {
			if s.Pieces[i].File.Name == piece.Source.Name {
				s.Pieces[i].File = piece.Source
			}
		}
	}
}

// Restore puts the total into the names of all shards, as if the first that has content held all rows.
func (total Census) Restore(names []Summary, columns []Outlined) error {
	for i := range names {
		names[i].Rows = 0
	}
	first := slices.IndexFunc(names, func(s Summary) bool { return !s.Empty })
	if first < 0 || len(total.Columns) != len(columns)+1 {
		return errSums
	}
	s := &names[first]
	s.Rows, s.Dropped, s.Entries = total.Rows, total.Dropped, total.Entries
	for k, j := range s.places(columns) {
		if j < 0 {
			return errSums
		}
		total.Columns[k].restore(&s.Columns[j])
	}
	total.Columns[len(columns)].restore(&s.Label)
	return nil
}

// restore makes up as many marks as there seem to be values, since only their number is used.
func (total ColumnCensus) restore(c *ColumnSummary) {
	c.Counts, c.Sum, c.Measured = total.Counts, &total.Sum, total.Measured > 0
	for i := range distinctIn(total.Words) {
		c.WordMarks = append(c.WordMarks, WordMark(i<<2|slices.Index(total.Looks, slices.Max(total.Looks))))
	}
	for i := range distinctIn(total.Numbers) {
		c.NumberMarks = append(c.NumberMarks, uint16(i))
	}
}

// distinctIn estimates how many different values were hashed into the bins, from the number left empty.
func distinctIn(bins []float64) int {
	empty := censusBins
	for _, count := range bins {
		if count > 0 {
			empty--
		}
	}
	return int(math.Round(censusBins * math.Log(censusBins/float64(max(empty, 1)))))
}
