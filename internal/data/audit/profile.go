package audit

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/ui/display"
)

const (
	// fewestCells is the least that a profile is sent for, so that it tells no single cell.
	fewestCells = 8
	// A column with up to mostCodes values, each seen cellsPerCode times on average, is coded.
	mostCodes, cellsPerCode = 8, 4
	// Typical sizes that differ by a factor of 2^octavesApart are on different scales. That
	// is below the 100 between percentages and shares, and above what sites differ by in earnest.
	octavesApart = 5
)

// Profile describes a sample of one column's values in one file.
type Profile struct {
	Column       string
	Cells, Words int
	// Codes has a 16-bit hash of each value if they are few, and is otherwise empty.
	Codes []uint16
	// Sized counts the numbers other than 0, and Octaves and Squares sum their binary exponents.
	Sized, Octaves, Squares int
	// Counts says that the column rises by one from each row to the next.
	Counts bool
}

// Profiler makes a profile of values as they come.
type Profiler struct {
	sums Profile
	// lead is what the last number exceeded its place by, and jumps counts its changes.
	lead  float64
	jumps int
}

func codeOf(x float64) uint16 { return uint16(scatter(math.Float64bits(x+0)) >> 48) }

// AddNumber takes the value of the row at a place in the file.
func (p *Profiler) AddNumber(x float64, place int) {
	if p.sums.Cells > 0 && (x-float64(place) != p.lead || x+1 == x) { // a huge number hides the place
		p.jumps++
	}
	p.lead = x - float64(place)
	p.sums.Cells++
	p.sums.addCode(codeOf(x))
	if x != 0 {
		_, exponent := math.Frexp(x)
		p.sums.Sized, p.sums.Octaves, p.sums.Squares = p.sums.Sized+1, p.sums.Octaves+exponent, p.sums.Squares+exponent*exponent
	}
}

// AddWord takes a value that is not a number.
func (p *Profiler) AddWord(word string) {
	p.sums.Cells, p.sums.Words = p.sums.Cells+1, p.sums.Words+1
	p.sums.addCode(uint16(xxh3.HashString(word)))
}

// addCode stops at one more than mostCodes, which stands for many.
func (p *Profile) addCode(code uint16) {
	if len(p.Codes) <= mostCodes && !slices.Contains(p.Codes, code) {
		p.Codes = append(p.Codes, code)
	}
}

// Merge adds what another profiler of the same piece has seen.
func (p *Profiler) Merge(other *Profiler) {
	p.jumps += other.jumps
	p.sums.merge(other.sums)
}

func (p *Profile) merge(other Profile) {
	p.Cells, p.Words = p.Cells+other.Cells, p.Words+other.Words
	p.Sized, p.Octaves, p.Squares = p.Sized+other.Sized, p.Octaves+other.Octaves, p.Squares+other.Squares
	for _, code := range other.Codes {
		p.addCode(code)
	}
}

// Profile returns false if there were too few values to send one.
func (p *Profiler) Profile(column string) (Profile, bool) {
	const cellsPerJump = 10 // as blank lines and deleted rows make some
	profile := p.sums
	profile.Column, profile.Counts = column, profile.Words == 0 && cellsPerJump*p.jumps < profile.Cells
	if slices.Sort(profile.Codes); len(profile.Codes) > mostCodes {
		profile.Codes = nil
	}
	if profile.Sized < fewestCells {
		profile.Sized, profile.Octaves, profile.Squares = 0, 0, 0
	}
	return profile, profile.Cells >= fewestCells
}

// sample is a column's profile in a whole file.
type sample struct {
	Profile
	file *Piece
	many bool
}

// byColumn returns each column's samples, in the order of the files.
func byColumn(files []*Piece) (columns [][]*sample) {
	positions := map[string]int{}
	for _, f := range files {
		for _, p := range f.Profiles {
			j, known := positions[cell.Key(p.Column)]
			if !known {
				j, columns = len(columns), append(columns, nil)
				positions[cell.Key(p.Column)] = j
			}
			if n := len(columns[j]); n == 0 || columns[j][n-1].file != f {
				columns[j] = append(columns[j], &sample{Profile: Profile{Column: p.Column, Counts: true}, file: f})
			}
			s := columns[j][len(columns[j])-1]
			s.merge(p)
			s.Counts, s.many = s.Counts && p.Counts, s.many || p.Codes == nil || len(s.Codes) > mostCodes
		}
	}
	return columns
}

func counters(columns [][]*sample) (notes []string) {
	for _, samples := range columns {
		if !slices.ContainsFunc(samples, func(s *sample) bool { return !s.Counts }) {
			notes = append(notes, fmt.Sprintf("column %[1]q only counts the rows; unless it is meant as a trend, leave it out with --drop %[1]q", samples[0].Column))
		}
	}
	return notes
}

func disagreements(columns [][]*sample) (notes []string) {
	for _, samples := range columns {
		if note := cmp.Or(otherCoding(samples), otherScale(samples)); note != "" {
			notes = append(notes, note)
		}
	}
	return notes
}

// otherCoding compares each file's codes with those of the largest.
func otherCoding(samples []*sample) string {
	samples = slices.DeleteFunc(slices.Clone(samples), func(s *sample) bool { return s.many || s.Cells < cellsPerCode*len(s.Codes) })
	if len(samples) < 2 {
		return ""
	}
	largest := slices.MaxFunc(samples, func(a, b *sample) int { return cmp.Compare(a.file.Rows, b.file.Rows) })
	var like, unlike []*sample
	for _, s := range samples {
		if s.isCodedUnlike(largest) {
			unlike = append(unlike, s)
		} else {
			like = append(like, s)
		}
	}
	if unlike == nil {
		return ""
	}
	if len(unlike) > len(like) {
		like, unlike = unlike, like
	}
	return fmt.Sprintf("column %q has other values in %s than in %s; if they mean the same, as 0/1 and no/yes do, give all files one coding",
		largest.Column, named(unlike), named(like))
}

func (s *sample) isCodedUnlike(other *sample) bool {
	shared := 0
	for _, code := range s.Codes {
		if slices.Contains(other.Codes, code) {
			shared++
		}
	}
	switch {
	case (s.Words == 0) != (other.Words == 0):
		return shared == 0
	case s.Words > 0: // they may agree on a word such as "unknown"
		return shared <= 1 && min(len(s.Codes), len(other.Codes)) >= shared+2
	}
	return s.binaryCoding() != other.binaryCoding() && min(s.binaryCoding(), other.binaryCoding()) >= 0
}

// binaryCoding tells 0/1, 1/2 and −1/1 apart, and is negative for any other values.
func (s *sample) binaryCoding() int {
	const enoughCells = 20 // to have seen a third value
	return slices.IndexFunc([]float64{0, 2, -1}, func(x float64) bool {
		return s.Cells >= enoughCells && len(s.Codes) == 2 && slices.Contains(s.Codes, codeOf(1)) && slices.Contains(s.Codes, codeOf(x))
	})
}

func (s *sample) octaves() float64 { return float64(s.Octaves) / float64(s.Sized) }

// doubt is the variance of octaves.
func (s *sample) doubt() float64 {
	return (float64(s.Squares)/float64(s.Sized) - s.octaves()*s.octaves()) / float64(s.Sized)
}

// otherScale looks for a gap among the files' typical sizes that sampling cannot explain.
func otherScale(samples []*sample) string {
	const standardErrors = 4
	samples = slices.DeleteFunc(slices.Clone(samples), func(s *sample) bool { return s.Sized == 0 || s.Counts || !s.many && len(s.Codes) == 1 })
	slices.SortStableFunc(samples, func(a, b *sample) int { return cmp.Compare(a.octaves(), b.octaves()) })
	for i := 1; i < len(samples); i++ {
		below, above := samples[i-1], samples[i]
		gap := above.octaves() - below.octaves()
		if gap < octavesApart || gap < standardErrors*math.Sqrt(below.doubt()+above.doubt()) {
			continue
		}
		odd, rest, direction := samples[i:], samples[:i], "larger"
		if len(odd) > len(rest) {
			odd, rest, direction = rest, odd, "smaller"
		}
		return fmt.Sprintf("column %q is about %s times %s in %s than in %s; if they use different units, convert them to one",
			above.Column, display.Number(math.Exp2(gap), 1), direction, named(odd), named(rest))
	}
	return ""
}

// named names one file of each of the first few workers, and counts the other files.
func named(samples []*sample) string {
	const mostWorkers = 3
	var names, workers []string
	for _, s := range samples {
		if len(workers) < mostWorkers && !slices.Contains(workers, s.file.Worker) {
			names, workers = append(names, s.file.name()), append(workers, s.file.Worker)
		}
	}
	if rest := len(samples) - len(names); rest > 0 {
		names = append(names, display.Count(rest, "other file"))
	}
	return strings.Join(names, " and ")
}
