package dataset

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
)

// Every row that a worker answers for passes through Load and Build, or through StreamPieces. So
// that is where a site's policy holds: this file hides what must not be seen, and inspect.go
// refuses what must not be summed.

// under returns the options with a context's rules in force. The site then tells the form of its
// files by itself: another delimiter or header would make names of values, or one column of all.
func (o Options) under(ctx context.Context) Options {
	if o.policy = disclosure.From(ctx); o.policy == nil {
		return o
	}
	o.overruled = o.overruled || o.Delimiter != "" || o.Header == "yes" || o.Header == "no"
	o.Format, o.Delimiter, o.Header = "", "", ""
	if charset, err := htmlindex.Get(o.Encoding); err == nil {
		if name, _ := htmlindex.Name(charset); strings.HasPrefix(name, "utf-16") {
			o.Encoding = ""
		}
	}
	return o
}

// checkUncut refuses parts of files, as two ways to cut one may differ by a single row. Only the
// plan of a job that began before the policy has any.
func (o Options) checkUncut(pieces []source.Piece) error {
	if o.policy.AboutRows() && (o.rules.Released || slices.ContainsFunc(pieces, func(p source.Piece) bool { return p.Parts > 1 })) {
		return disclosure.Refuse(disclosure.MinRows, "the job was planned without the site's rules; start it again with --fresh")
	}
	return nil
}

// open recognises a file's format, and takes the names off the columns that the policy does not
// list, so that nothing reads them. It returns nil if the file holds nothing.
func (how reading) open(file *handle) (*input, error) {
	if how.policy == nil {
		return how.recognise(file)
	}
	// The names that a coordinator expects would choose which line is the header.
	how.expected = how.policy.Columns
	in, err := how.recognise(file)
	if in != nil && err == nil && in.isTable() && how.overruled {
		in.header.Notes = append(in.header.Notes, "a site with a policy tells the form of its files by itself, so --delimiter and --header are ignored")
	}
	if in == nil || err != nil || how.policy.Columns == nil {
		return in, err
	}
	if !in.isTable() {
		return nil, disclosure.Refuse(disclosure.Columns, "sparse data has no named columns for the rule to choose from; name a table")
	}
	names, listed := newMatcher(in.header), make([]string, len(in.header.Names))
	for _, name := range how.policy.Columns {
		for _, j := range names.matches(name) {
			listed[j] = in.header.Names[j]
		}
	}
	if strings.Join(listed, "") == "" {
		return nil, disclosure.Refuse(disclosure.Columns, "the file has none of the columns that the site allows; name other files")
	}
	in.header.Names = listed
	return in, nil
}

// censor takes out of a summary all that describes single rows or single files.
func (r *Raw) censor(s *Summary) {
	withheld := map[string]bool{}
	all := r.options.policy.Parts(disclosure.Rows{Count: r.rows})[0]
	for j, q := range r.quantities(nil) {
		var c *ColumnSummary
		if j < len(s.Columns) {
			c = &s.Columns[j]
		} else if q.column == r.label {
			c = &s.Label
		}
		// A column of numbers lists them only in case another site has words in it.
		withheld[q.name] = !q.hasLevels() && (c == nil || c.Measured || all.CheckLevels("", q.cells) != nil)
		if c != nil {
			c.censor(withheld[q.name])
		}
	}
	for j := range s.Faults {
		s.Faults[j].censor(false)
	}
	s.FirstNoShare = s.FirstNoShare.fileOnly()
	s.Pieces = slices.Clone(s.Pieces)
	for i := range s.Pieces {
		p := &s.Pieces[i]
		if p.Fingerprint, p.Profiles = nil, slices.Clone(p.Profiles); len(s.Pieces) > 1 {
			p.Profiles = nil
		}
		for k, profile := range p.Profiles {
			if withheld[profile.Column] {
				p.Profiles[k].Codes = nil
			}
		}
	}
}

func (c *ColumnSummary) censor(withholdNumbers bool) {
	if withholdNumbers {
		c.Numbers, c.NumberMarks, c.Measured = nil, nil, true
	}
	c.Order = slices.DeleteFunc(slices.Clone(c.Order), func(level string) bool {
		_, occurs := slices.BinarySearch(c.Words, level)
		return !occurs
	})
	if c.FirstWord != nil {
		c.FirstWord = new(c.FirstWord.fileOnly())
	}
	if c.Fault != nil {
		c.Fault = &Fault{c.Fault.Kind, c.Fault.At.fileOnly(), c.Fault.Detail}
	}
}

// columnsRead returns the names of the columns that the rows are made of.
func (l *layout) columnsRead() (names []string) {
	roles := l.roles()
	for _, c := range slices.Concat(roles[:], l.features) {
		if c != nil && !c.computed && c.name != "" {
			names = append(names, c.name)
		}
	}
	return names
}
