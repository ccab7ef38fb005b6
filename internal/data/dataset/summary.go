package dataset

import (
	"maps"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/audit"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/source"
)

// mostStrayNumbers is how many distinct whole numbers a column of words may have among its
// levels, as in "two, four, 12", before it needs --categorical.
const mostStrayNumbers = 32

// Summary is what the coordinator needs to know of a shard's columns.
type Summary struct {
	// First is the file whose columns these are. Empty says that no file had any content.
	First         source.Source
	Empty, Table  bool
	Rows, Dropped int

	Columns        []ColumnSummary
	Label          ColumnSummary
	Weight, Offset string
	Exposure       string
	// FirstNoShare is where a label that may be a share is first outside [0, 1].
	FirstNoShare Place
	Positions    int
	MatchedDrops []string
	// Formula is expanded for the columns of First.
	Formula *formula.Model `msgpack:",omitempty"`

	// LIBSVM data has so many nonzero Entries, with indices from Lowest to Highest.
	Entries, Lowest, Highest int

	// Faults are those of the weight and the other roles, with only the Name set beside them.
	Faults []ColumnSummary
	// Groups has the values of the fold column, if they are few.
	Groups []Group
	Pieces []PieceSummary
	Notes  []Note

	// worker is the one that sent the summary.
	worker string
}

// ColumnSummary describes one column of the rows that were kept.
type ColumnSummary struct {
	Name   string
	Kind   uint8 `msgpack:",omitempty"`
	Counts Counts
	// Words are the distinct words, the first of which is at FirstWord.
	Words     wire.Words `msgpack:",omitempty"`
	FirstWord *Place     `msgpack:",omitempty"`
	// Order has the Words again, if a file declares their order.
	Order wire.Words `msgpack:",omitempty"`
	// Numbers are the distinct numbers if they could be levels, and else Measured is set.
	Numbers  wire.Floats `msgpack:",omitempty"`
	Measured bool        `msgpack:",omitempty"`
	// WordMarks and NumberMarks stand for the values of a column whose meaning is to be guessed,
	// so that it can be judged without them. Wordy says that some word is neither true nor false.
	WordMarks   []WordMark `msgpack:",omitempty"`
	NumberMarks []uint16   `msgpack:",omitempty"`
	Wordy       bool       `msgpack:",omitempty"`
	Partition   bool       `msgpack:",omitempty"`
	Fault       *Fault     `msgpack:",omitempty"`
	// Sum is kept only for --missing mean.
	Sum *PreciseSum `msgpack:",omitempty"`
}

// WordMark is a 16-bit hash of a word, above 2 bits of its likeness. That is enough to count
// a thousand words to within 1%, and too little to tell them.
type WordMark uint32

func markOfWord(word []byte) uint16 { return uint16(xxh3.Hash(word)) }

func markOfNumber(x float64) uint16 { return uint16(mix(math.Float64bits(x+0) + golden)) }

// Outline returns the summary without the features' values, which is all that [Screen] needs.
func (s Summary) Outline() Summary {
	s.Columns = slices.Clone(s.Columns)
	for j := range s.Columns {
		s.Columns[j].Words, s.Columns[j].Order, s.Columns[j].Numbers = nil, nil, nil
	}
	return s
}

// HasLevels reports whether some feature has levels. If none has, [Settle] needs only outlines.
func HasLevels(outlines []Summary) bool {
	return slices.ContainsFunc(outlines, func(s Summary) bool {
		return slices.ContainsFunc(s.Columns, func(c ColumnSummary) bool { return c.Wordy || kind(c.Kind) == categorical })
	})
}

// From has messages about the shard's files name the worker that holds them.
func (s *Summary) From(worker string) {
	s.worker = worker
	name := func(p *Place) {
		if p != nil {
			p.File = audit.OnWorker(p.File, worker)
		}
	}
	for _, c := range slices.Concat(s.Columns, s.Faults, []ColumnSummary{s.Label}) {
		if name(c.FirstWord); c.Fault != nil {
			name(&c.Fault.At)
		}
	}
	name(&s.FirstNoShare)
	for i := range s.Notes {
		s.Notes[i].File = audit.OnWorker(s.Notes[i].File, worker)
	}
}

// file names the file whose columns these are.
func (s *Summary) file() string { return audit.OnWorker(s.First.Name, s.worker) }

// PreciseSum has twice the digits of a float, so that a mean does not depend on sharding.
type PreciseSum struct{ High, Low float64 }

func (s *PreciseSum) add(x float64) {
	sum, lost := twoSum(s.High, x)
	s.High, s.Low = sum, s.Low+lost
}

// Summary describes the shard. It must be called before Build.
func (r *Raw) Summary() Summary {
	if r.cached != nil {
		return r.cached.summary
	}
	s := Summary{
		First: r.first, Empty: r.label == nil, Table: r.table, Rows: r.rows, Dropped: r.dropped, Positions: r.positions,
		Formula: r.formula, MatchedDrops: r.matchedDrops, Notes: r.notes, Pieces: r.pieces, Groups: r.groups(),
		Entries: len(r.sparse.Value) - r.rows, Lowest: int(r.lowest), Highest: int(r.highest),
	}
	if s.Empty {
		return s
	}
	s.Label = summarize([]*column{r.label}, r.vectors[labelRole], 1, false)[0]
	s.Columns = summarize(r.features, r.cells, len(r.features)+1, r.options.Missing == missingMean)
	if r.weight != nil {
		s.Weight = r.weight.name
	}
	if r.offset != nil {
		s.Offset = r.offset.name
	}
	if r.exposure != nil {
		s.Exposure = r.exposure.name
	}
	for role, c := range r.roles() {
		if role != labelRole && c != nil && c.fault != nil {
			s.Faults = append(s.Faults, ColumnSummary{Name: c.name, Kind: uint8(c.kind), Fault: c.fault})
		}
	}
	if s.FirstNoShare = r.label.firstNoShare; r.options.policy != nil {
		r.censor(&s)
	}
	return s
}

// summarize describes the first columns of rows that are width cells apart.
func summarize(columns []*column, cells []float64, width int, withSums bool) []ColumnSummary {
	summaries := make([]ColumnSummary, len(columns))
	sets := distinctNumbers(columns, cells, width)
	eachOnCores(len(columns), func(j int) {
		c, set := columns[j], &sets[j]
		summaries[j] = ColumnSummary{
			Name: c.name, Kind: uint8(c.kind), Counts: c.counts, Words: c.words,
			Numbers: set.sorted(), Measured: set.overflowed, Partition: c.partition, Fault: c.fault,
		}
		if c.kind == guessed {
			summaries[j].mark()
		}
		if len(c.words) > 0 {
			summaries[j].FirstWord = &c.firstWord
			summaries[j].Order = slices.DeleteFunc(slices.Clone(c.order), func(word string) bool {
				_, met := slices.BinarySearch(c.words, word)
				return !met
			})
		}
	})
	if withSums {
		sums := make([]PreciseSum, len(columns))
		for row := range slices.Chunk(cells, width) {
			for j, x := range row[:len(sums)] {
				if !math.IsNaN(x) && columns[j].kind != hashed {
					sums[j].add(x)
				}
			}
		}
		for j := range sums {
			summaries[j].Sum = &sums[j]
		}
	}
	return summaries
}

func (s *ColumnSummary) mark() {
	for _, word := range s.Words {
		s.WordMarks = append(s.WordMarks, WordMark(markOfWord([]byte(word)))<<2|WordMark(likenessOf(word)))
		s.Wordy = s.Wordy || word != "true" && word != "false"
	}
	for _, x := range s.Numbers {
		s.NumberMarks = append(s.NumberMarks, markOfNumber(x))
	}
	slices.Sort(s.WordMarks)
	slices.Sort(s.NumberMarks)
}

// distinctNumbers follows each column only while its numbers could be levels, which for
// a measurement is a row or two.
func distinctNumbers(columns []*column, cells []float64, width int) []numberSet {
	sets := make([]numberSet, len(columns))
	var open []int
	for j, c := range columns {
		if sets[j].kind, sets[j].overflowed = c.kind, !c.takesWords(); c.takesWords() && (c.counts.Words+c.counts.Missing)*width < len(cells) {
			open = append(open, j)
		}
	}
	for ; len(cells) > 0 && len(open) > 0; cells = cells[width:] {
		closed := false
		for _, j := range open {
			x, set := cells[j], &sets[j]
			if small := int(x); small >= 0 && small < 64 && float64(small) == x {
				set.small |= 1 << small
			} else if !math.IsNaN(x) && !set.add(x) {
				closed = true
			}
		}
		if closed {
			open = slices.DeleteFunc(open, func(j int) bool { return sets[j].overflowed })
		}
	}
	return sets
}

// numberSet holds distinct numbers until there are too many for its kind of column.
type numberSet struct {
	kind kind
	// small has a bit for each whole number below 64.
	small      uint64
	others     map[float64]bool
	overflowed bool
}

func (s *numberSet) add(x float64) (fits bool) {
	if s.others[x] {
		return true
	}
	if (s.kind == guessed || s.kind == shares) && x != math.Trunc(x) || len(s.others) == s.kind.mostNumbers() {
		*s = numberSet{overflowed: true}
		return false
	}
	if s.others == nil {
		s.others = map[float64]bool{}
	}
	s.others[x] = true
	return true
}

func (s *numberSet) sorted() []float64 {
	numbers := slices.Collect(maps.Keys(s.others))
	for x := range 64 {
		if s.small>>x&1 == 1 {
			numbers = append(numbers, float64(x))
		}
	}
	slices.Sort(numbers)
	return numbers
}

func (k kind) mostNumbers() int {
	if k == guessed {
		return mostStrayNumbers
	}
	return k.mostLevels()
}
