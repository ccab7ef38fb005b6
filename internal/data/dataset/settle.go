package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// Storing zeros costs less than indexing the rest when denseShare of the entries are
	// nonzero, or when there are no more than fewColumns.
	denseShare = 0.3
	fewColumns = 16
)

// screened is what all shards say of data that may be fitted.
type screened struct {
	*Encoding
	// summaries are in the order of their files.
	summaries []Summary
	features  []evidence
	label     evidence
	noShare   Place
}

func screen(summaries []Summary, o Options) (d screened, err error) {
	if d.summaries, err = inFileOrder(summaries); err != nil {
		return d, err
	}
	first := d.summaries[0]
	d.Encoding = &Encoding{
		Label: first.Label.Name, Weight: first.Weight, Offset: first.Offset, Exposure: first.Exposure, Positions: first.Positions,
		Imputes: first.Table && o.Missing == missingMean, NA: o.NA, Notes: gatherNotes(d.summaries), Rules: o.rules, Fold: o.Fold,
		Hashing: o.hashing(),
	}
	if !first.Table {
		d.Label = ""
	}
	if !o.rules.Released {
		d.Revision = revision
	}
	var others []evidence
	for _, s := range d.summaries {
		if s.Table != first.Table {
			return d, mixedFormats(first.file(), s.file())
		}
		d.Rows, d.Dropped, d.noShare = d.Rows+s.Rows, d.Dropped+s.Dropped, d.noShare.earlier(s.FirstNoShare)
		d.label.add(&s.Label)
		d.label.addPaddings(s.Pieces, len(s.Columns))
		for _, c := range s.Faults {
			at := slices.IndexFunc(others, func(e evidence) bool { return e.name == c.Name })
			if at < 0 {
				at, others = len(others), append(others, evidence{})
			}
			others[at].add(&c)
		}
	}
	if err := cmp.Or(d.checkRows(first), checkDrops(d.summaries, o.Drop)); err != nil || !first.Table {
		return d, err
	}
	if d.features, err = gatherColumns(d.summaries); err != nil {
		return d, err
	}
	d.features, err = d.refuse(d.features, append(others, d.label), o)
	return d, err
}

// Settle decides what the columns mean, from the summaries of all shards. The result does
// not depend on how the rows were dealt: features come in the order of the first file by name.
func Settle(summaries []Summary, o Options) (*Encoding, error) {
	d, err := screen(summaries, o)
	if err != nil {
		return nil, err
	}
	e, label, noShare := d.Encoding, &d.label, d.noShare
	entries, err := e.settleFeatures(d.summaries, d.features)
	if err = cmp.Or(err, e.dealGroups(d.summaries)); err != nil {
		return nil, err
	}
	if o.Formula != "" {
		if err := d.codeFormula(o); err != nil {
			return nil, err
		}
		_, perRow := e.Formula.Size()
		entries = float64(e.Rows) * float64(perRow)
	}
	switch o.labels {
	case ClassLabels:
		if note := label.settleZeros(); note != "" {
			e.Notes = append(e.Notes, note)
		}
		e.Classes, err = label.classes()
	case ShareLabels:
		e.Classes, err = label.classesOfShares(noShare)
	}
	if err != nil {
		return nil, err
	}
	e.Notes = append(e.Notes, lookalikeNotes(e.Label, e.Classes)...)
	columns := e.Width() + 1
	if e.Width() > maxFeatures+1 {
		return nil, usage.Errorf("the data has %s features, and the limit is %s; leave out text columns with --drop, or give them to --hash", display.Integer(e.Width()), display.Integer(maxFeatures))
	}
	e.Dense = e.Hashing == nil && (columns <= fewColumns || entries+float64(e.Rows) >= denseShare*float64(e.Rows)*float64(columns))
	if err := e.Validate(); err != nil {
		return nil, fmt.Errorf("the workers' summaries are not sound: %w", err)
	}
	return e, nil
}

// inFileOrder sorts a copy of the summaries, and leaves out the empty ones.
func inFileOrder(summaries []Summary) ([]Summary, error) {
	sorted := slices.SortedStableFunc(slices.Values(summaries), func(a, b Summary) int {
		return cmp.Or(cmp.Compare(a.First.Name, b.First.Name), cmp.Compare(a.First.Digest, b.First.Digest))
	})
	name := "the data"
	if len(sorted) > 0 {
		name = cmp.Or(sorted[len(sorted)-1].First.Name, name)
	}
	if sorted = slices.DeleteFunc(sorted, func(s Summary) bool { return s.Empty }); len(sorted) == 0 {
		return nil, usage.Errorf("%s is empty; name files that have rows", name)
	}
	return sorted, nil
}

func (e *Encoding) checkRows(first Summary) error {
	switch {
	case e.Rows > 0:
		return nil
	case e.Dropped > 0:
		return usage.Errorf("every row has a missing value, so none is left; leave out the empty columns with --drop, or try --missing mean")
	}
	return usage.Errorf("%s: the data has no rows; name files that have some", first.file())
}

// checkDrops catches a mistyped name. A column to drop need not be in every file.
func checkDrops(summaries []Summary, drops []string) error {
	for _, name := range drops {
		if name != "" && !slices.ContainsFunc(summaries, func(s Summary) bool { return slices.Contains(s.MatchedDrops, name) }) {
			_, err := summaries[0].matcher().find(namedColumn{"--drop", name})
			return inFile(summaries[0].file(), err)
		}
	}
	return nil
}

func (s *Summary) matcher() *matcher {
	names := make([]string, len(s.Columns))
	for j, c := range s.Columns {
		names[j] = c.Name
	}
	return newMatcher(&cell.Header{Names: names})
}

// settleFeatures returns how many nonzero entries the features have at most.
func (e *Encoding) settleFeatures(summaries []Summary, columns []evidence) (entries float64, err error) {
	if !summaries[0].Table {
		e.Indices.First = 1
		highest := 0
		for _, s := range summaries {
			e.Indices.First, highest = min(e.Indices.First, s.Lowest), max(highest, s.Highest)
			entries += float64(s.Entries)
		}
		e.Indices.Count = highest + 1 - e.Indices.First
		return entries, nil
	}
	e.Columns = make([]Column, len(columns))
	notes, errs := make([][]string, len(columns)), make([]error, len(columns))
	eachOnCores(len(columns), func(j int) {
		if note := columns[j].settleZeros(); note != "" {
			notes[j] = []string{note}
		}
		e.Columns[j], errs[j] = columns[j].feature(e.Rows)
		notes[j] = append(notes[j], lookalikeNotes(e.Columns[j].Name, e.Columns[j].Levels)...)
	})
	e.Notes = append(e.Notes, slices.Concat(notes...)...)
	return float64(e.Rows) * float64(len(columns)), cmp.Or(errs...)
}

func lookalikeNotes(name string, levels []string) []string {
	isUnusual := func(r rune) bool { return (r < '0' || r > '9') && (r|0x20 < 'a' || r|0x20 > 'z') }
	keys := make([]string, len(levels))
	for i, level := range levels {
		if keys[i] = strings.ToLower(level); strings.ContainsFunc(level, isUnusual) {
			keys[i] = cell.Key(strings.TrimSuffix(norm.NFKC.String(level), "."))
		}
	}
	if !repeats(keys) {
		return nil
	}
	return []string{titleOf(name) + " has values that differ only in letter case, spacing, width or a last period, and they are kept apart"}
}

// gatherColumns merges the shards' columns by name, in the order of the first shard's.
func gatherColumns(summaries []Summary) ([]evidence, error) {
	first := &summaries[0]
	columns := make([]evidence, len(first.Columns))
	for i := range summaries {
		s := &summaries[i]
		names, taken := s.matcher(), make([]bool, len(s.Columns))
		for j, c := range first.Columns {
			found := names.matches(c.Name)
			if len(found) != 1 || taken[found[0]] {
				return nil, uneven(c.Name, first.file(), s.file())
			}
			taken[found[0]] = true
			columns[j].add(&s.Columns[found[0]])
			columns[j].addPaddings(s.Pieces, found[0])
		}
		if extra := slices.Index(taken, false); extra >= 0 {
			return nil, uneven(s.Columns[extra].Name, s.file(), first.file())
		}
	}
	return columns, nil
}

// gatherNotes says each thing once, of the first file that it is true of.
func gatherNotes(summaries []Summary) (notes []string) {
	var all []Note
	for _, s := range summaries {
		all = append(all, s.Notes...)
	}
	slices.SortFunc(all, func(a, b Note) int { return cmp.Or(cmp.Compare(a.Text, b.Text), cmp.Compare(a.File, b.File)) })
	for _, n := range slices.CompactFunc(all, func(a, b Note) bool { return a.Text == b.Text }) {
		notes = append(notes, n.File+": "+n.Text)
	}
	return notes
}
