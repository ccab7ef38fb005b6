package audit

import (
	"cmp"
	"fmt"
	"math"
	"path"
	"slices"
	"strings"
)

const (
	// registers trades a sketch's size against its error, which is about 1/√registers.
	registers = 128
	// fewestRows is the least that a fingerprint is sent for, so that it tells no single row.
	fewestRows = 16
	// runLength rows in a row make a run.
	runLength = 16
	// A file repeats another if sharedEnough of its rows are there too. Rows of a few levels
	// recur by chance, so both files must have distinctEnough of theirs only once.
	sharedEnough, distinctEnough = 0.7, 0.75
	// lookups bounds the work of finding which files are worth comparing.
	lookups = 25_000
)

// Sketch describes a set of hashes in a few bytes, as HyperLogLog and SetSketch do. Each register
// has the logarithm, in steps of an eighth, of the least hash that fell to it, or 0 for none.
// So the sketch of a subset never exceeds that of the whole.
type Sketch [registers]uint8

func (s *Sketch) add(hash uint64) {
	// The exponent and first three fraction bits of a float count down in eighths of an octave.
	const top = (1023 + 32) << 3
	level := uint8(min(top-math.Float64bits(float64(hash>>32+1))>>49, math.MaxUint8))
	s[hash%registers] = max(s[hash%registers], level, 1)
}

func (s *Sketch) merge(other *Sketch) {
	for i := range s {
		s[i] = max(s[i], other[i])
	}
}

// distinct estimates the size of the set.
func (s *Sketch) distinct() float64 {
	var filled, sum float64
	for _, level := range s {
		if level == 0 {
			sum++
		} else {
			filled, sum = filled+1, sum+leastHash[level]
		}
	}
	return registers * filled / sum
}

// leastHash is the share of all hashes that lie below a level.
var leastHash = func() (shares [math.MaxUint8 + 1]float64) {
	for level := range shares {
		shares[level] = math.Exp2(-float64(level) / 8)
	}
	return shares
}()

// liesIn reports whether most of the set is in another. Of the registers that this set wins or
// ties, the ties are a sample of the share that both have.
func (s *Sketch) liesIn(other *Sketch) bool {
	const fewestTies = 7
	const hopelessLead = 10
	var ties, wins int
	for i, level := range s {
		if level > other[i] {
			if wins++; wins > ties+hopelessLead {
				return false
			}
		} else if level == other[i] && level > 0 {
			ties++
		}
	}
	return ties >= fewestTies && float64(ties) >= sharedEnough*float64(ties+wins)
}

// Fingerprint tells whether files have the same rows. Rows finds a copy in any order. Runs finds
// one in the same order even if single rows recur by chance.
type Fingerprint struct{ Rows, Runs Sketch }

// Merge adds the fingerprint of other rows.
func (f *Fingerprint) Merge(other *Fingerprint) {
	f.Rows.merge(&other.Rows)
	f.Runs.merge(&other.Runs)
}

// Fingerprinter makes a fingerprint of rows as they come.
type Fingerprinter struct {
	Fingerprint
	run    uint64
	length int
}

// Add takes the hash of the next row.
func (f *Fingerprinter) Add(hash uint64) {
	f.Rows.add(hash)
	f.run = f.run<<(64/runLength) + hash // which shifts the oldest row out
	if f.length++; f.length >= runLength {
		f.Runs.add(scatter(f.run))
	}
}

// Break says that the next row does not follow the last.
func (f *Fingerprinter) Break() { f.length = 0 }

// Of returns the fingerprint of so many rows, or nil if they are too few to send one.
func (f *Fingerprinter) Of(rows int) *Fingerprint {
	if rows < fewestRows {
		return nil
	}
	return new(f.Fingerprint)
}

func scatter(h uint64) uint64 {
	h = (h ^ h>>32) * 0x9e3779b97f4a7c15
	return h ^ h>>29
}

// copies names each file whose rows are mostly in another.
func copies(files []*Piece) (notes []string) {
	files = slices.Clone(files)
	slices.SortStableFunc(files, func(a, b *Piece) int { return cmp.Compare(b.Rows, a.Rows) })
	each := max(4, min(registers, lookups/max(1, len(files))))
	rows, runs, contents := index{each: each}, index{each: each}, map[string]*Piece{}
	for _, f := range files {
		original := cmp.Or(rows.findOrAdd(f, &f.Fingerprint.Rows, f.Rows), runs.findOrAdd(f, &f.Fingerprint.Runs, f.Rows-runLength+1))
		// Partitions may hold equal files, which their folders make into different rows.
		if twin := contents[f.File.Digest]; twin == nil {
			contents[f.File.Digest] = f
		} else if f.Rows > 1 && slices.Equal(partitions(twin), partitions(f)) {
			original = twin
		}
		if original != nil {
			notes = append(notes, fmt.Sprintf("most or all rows of %s are also in %s, and are counted twice; if it is a copy, remove it or name the data more narrowly",
				f.name(), original.name()))
		}
	}
	return notes
}

// partitions returns the folders of a file that are named key=value.
func partitions(f *Piece) []string {
	return slices.DeleteFunc(strings.Split(path.Dir(f.File.Name), "/"), func(folder string) bool { return !strings.Contains(folder, "=") })
}

// index finds sketches by their highest registers, which a subset of similar size shares.
type index struct {
	// each is the number of registers that a sketch is filed under.
	each    int
	holders map[register][]*filed
}

type register struct{ position, level uint8 }

type filed struct {
	file   *Piece
	sketch *Sketch
	// comparedTo is the last sketch that was held against this one.
	comparedTo *Sketch
}

// findOrAdd returns an earlier file that holds most of a sketch of so many items, or files it.
func (x *index) findOrAdd(file *Piece, s *Sketch, items int) *Piece {
	if items < fewestRows || s.distinct() < distinctEnough*float64(items) {
		return nil
	}
	highest := s.highest(x.each)
	for _, r := range highest {
		for _, other := range x.holders[r] {
			if other.comparedTo != s && s.liesIn(other.sketch) {
				return other.file
			}
			other.comparedTo = s
		}
	}
	if x.holders == nil {
		x.holders = map[register][]*filed{}
	}
	entry := &filed{file: file, sketch: s}
	for _, r := range highest {
		x.holders[r] = append(x.holders[r], entry)
	}
	return nil
}

// highest returns up to n registers that are not empty, the highest first.
func (s *Sketch) highest(n int) (found []register) {
	left := *s
	for range n {
		level := slices.Max(left[:])
		if level == 0 {
			break
		}
		position := slices.Index(left[:], level)
		found, left[position] = append(found, register{uint8(position), level}), 0
	}
	return found
}
