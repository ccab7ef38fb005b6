package dataset

import (
	"bytes"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/source"
)

// Paddings is the ways in which a file writes the numbers of a column of levels or classes. Byte d is
// for numbers that need d decimals, and its bit z for those written with z more zeros.
//
// One program writes 1 and another 1.0, but no program writes both 3.1 and 3.10 for one value.
// So zeros tell levels apart only where a single file has numbers with and without them.
type Paddings uint64

// paddingOf counts the decimals that a number needs, and the zeros that it is written with.
func paddingOf(written []byte, point byte) (decimals, zeros int) {
	_, fraction, _ := bytes.Cut(written, []byte{point})
	if len(bytes.Trim(fraction, "0123456789")) > 0 {
		return 0, 0
	}
	decimals = len(bytes.TrimRight(fraction, "0"))
	return decimals, len(fraction) - decimals
}

func paddingBit(decimals, zeros int) Paddings { return 1 << (8*min(decimals, 7) + min(zeros, 7)) }

func (p Paddings) zerosAfter(decimals int) uint8 { return uint8(p >> (8 * min(decimals, 7))) }

// padded spells a number as a level that keeps its zeros.
func padded(x float64, zeros int) string {
	level := strconv.FormatFloat(x+0, 'f', -1, 64)
	if !strings.Contains(level, ".") {
		level += "."
	}
	return level + strings.Repeat("0", zeros)
}

// keepsZeros reports whether a number's last zeros may tell the column's values apart.
func (k kind) keepsZeros() bool { return k == categorical || k == classes }

// isPadded notes how a number is written, and reports whether its last zeros are to be kept. Only
// among levels may they tell whole numbers apart.
func (w *writer) isPadded(f *field, content []byte) bool {
	if !f.kind.keepsZeros() && f.kind != keys || w.in.typed && !f.declared.Text || w.raw.options.rules.Released {
		return false
	}
	decimals, zeros := paddingOf(content, w.in.style.Point)
	if decimals == 0 && f.kind != categorical {
		return false
	}
	before := f.paddings.zerosAfter(decimals)
	f.paddings |= paddingBit(decimals, zeros)
	// A key is hashed at once, before any other file can say what its zeros mean.
	if f.kind == keys && before != 0 && before != f.paddings.zerosAfter(decimals) {
		w.notes[f.title()+" has numbers with and without last zeros, and "+f.flag+" takes 3.1 and 3.10 as one; if they are codes that differ, put a letter before each"] = true
	}
	return zeros > 0 && f.kind != keys
}

// addPaddings takes those of a shard's feature j, or of its label, which comes after them.
func (e *evidence) addPaddings(pieces []PieceSummary, j int) {
	if !e.kind.keepsZeros() {
		return
	}
	if e.paddings == nil {
		e.paddings = map[source.Source]Paddings{}
	}
	for _, piece := range pieces {
		if j < len(piece.Paddings) {
			e.paddings[piece.File] |= piece.Paddings[j]
		}
	}
}

// settleZeros takes the zeros off the levels in which they mean nothing, and returns a note if
// some number is written in several ways.
func (e *evidence) settleZeros() (note string) {
	var all, mixed Paddings
	for _, p := range e.paddings {
		all |= p
		for decimals := range 8 {
			if bits.OnesCount8(p.zerosAfter(decimals)) > 1 {
				mixed |= Paddings(p.zerosAfter(decimals)) << (8 * decimals)
			}
		}
	}
	if all == 0 {
		return ""
	}
	spellings := map[float64][]string{}
	for _, word := range e.words.sorted() {
		decimals, zeros := paddingOf([]byte(word), '.')
		if x, kind := number.Plain.Parse([]byte(word)); kind == number.Finite && zeros > 0 && all&paddingBit(decimals, zeros) != 0 {
			spellings[x] = append(spellings[x], word)
		}
	}
	folded := map[string]bool{}
	for x, words := range spellings {
		plain := number.Format(x)
		decimals, _ := paddingOf([]byte(words[0]), '.')
		if mixed.zerosAfter(decimals) != 0 && (len(words) > 1 || e.numbers[plain]) {
			// Files that were joined may have just 1 and 1.0, which alone prove nothing.
			if mixed != paddingBit(0, 0)|paddingBit(0, 1) {
				note = titleOf(e.name) + " has codes that differ only in their last zeros, as 3.1 and 3.10 do, and they are kept apart"
				continue
			}
			note = titleOf(e.name) + " writes whole numbers both as 1 and as 1.0, and each such pair is taken as one level"
		}
		for _, word := range words {
			folded[word] = true
		}
		e.numbers[plain] = true
	}
	kept := slices.DeleteFunc(slices.Clone(e.words.sorted()), func(word string) bool { return folded[word] })
	e.words = wordSet{[][]string{kept}}
	return note
}

// shortest returns the shortest decimal that rounds to a 32-bit float, which is what was meant
// by it: 0.2, and not 0.20000000298023224.
func (f *field) shortest(x float64) float64 {
	meant, ok := f.decimals[x]
	if !ok && !math.IsNaN(x) {
		meant, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', -1, 32), 64) // it was just formatted
		if len(f.decimals) < maxGuessedLevels {
			f.decimals[x] = meant
		}
	}
	return meant
}

// isMissing reports whether a cell that is not a number stands for no value.
func (w *writer) isMissing(f *field, content []byte) bool {
	among := func(spellings []string) bool {
		return slices.ContainsFunc(spellings, func(spelling string) bool { return strings.EqualFold(spelling, string(content)) })
	}
	switch text := f.wordy && f.takesWords() || f.kind == hashed; {
	case content == nil:
		return true
	case among(w.raw.options.NA):
		if !cell.IsMissing(content, text) {
			w.countNamedMissing(f.column, string(content))
		}
		return true
	case !cell.IsMissing(content, text):
		return false
	case text || f.kind == categorical || f.kind == classes:
		return !f.declared.Text && !among(w.raw.options.NotNA) && !slices.Contains(f.missingLookalikes, string(content))
	}
	return true
}

// missingLookalikes returns the levels that are spelled like a missing value.
func missingLookalikes(levels []string) (found []string) {
	for _, level := range levels {
		if cell.IsMissing([]byte(level), true) {
			found = append(found, level)
		}
	}
	return found
}

// NeedsRevision reports whether a reader of revision 0 would take some level for another, or
// for a missing value, or would overlook the offset of sparse data.
func (e *Encoding) NeedsRevision() bool {
	misread := func(level string) bool {
		_, zeros := paddingOf([]byte(level), '.')
		return zeros > 0 || cell.IsMissing([]byte(level), true) || plain(level) != level
	}
	return e.Revision > 0 && (!e.isTable() && e.HasOffset() || slices.ContainsFunc(e.Classes, misread) ||
		slices.ContainsFunc(e.Columns, func(c Column) bool { return slices.ContainsFunc(c.Levels, misread) }))
}
