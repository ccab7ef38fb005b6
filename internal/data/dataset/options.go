package dataset

import (
	"cmp"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/text"
	"github.com/kedge/kedge/internal/usage"
)

// Options says how to read the data. An empty field is worked out from the content.
type Options struct {
	// Format is table (also csv or tsv), libsvm or parquet.
	Format string
	// Label, Weight and Offset name the columns with these roles.
	Label, Weight, Offset string
	// Formula states the label and the features in R's notation, as in "y ~ a * log(b)". Columns
	// that it does not name are not read.
	Formula string
	// Exposure names a column of positive numbers whose logarithm is added to the offset.
	Exposure string
	// Cluster names the column by whose values standard errors are clustered.
	Cluster string
	// Fold names a column whose rows share a fold of a cross-validation if they share its value.
	Fold string
	// Missing is error, drop or mean.
	Missing           string
	Drop, Categorical []string
	// Numeric names columns in which any word counts as a missing value.
	Numeric []string
	// Hash names text columns whose levels are not listed, but share 2^HashBits features. Zero
	// bits mean 20.
	Hash     []string
	HashBits int
	// NA adds to the usual spellings of a missing value, and NotNA takes some away in text columns.
	NA, NotNA []string

	// Delimiter is one character, or tab, space, comma, semicolon or pipe.
	Delimiter string
	// Decimal is a point or a comma, as the character or the word.
	Decimal string
	// Encoding is the name of a character set, such as windows-1250.
	Encoding string
	// Header is yes or no.
	Header string

	// These are the fit's to set, and no part of the public API.
	labels Labels
	rules  Rules
	// policy is the site's, or nil. It may have overruled some of the options.
	policy    *disclosure.Rules
	overruled bool
}

const (
	formatTable   = "table"
	formatLIBSVM  = "libsvm"
	formatParquet = "parquet"

	missingError = "error"
	missingDrop  = "drop"
	missingMean  = "mean"

	// usableDelimiters have no part in a number, a quote or a comment.
	usableDelimiters = "\t\x01\x1f !$%&*,/:;=@^_|~"
)

var (
	delimiterNames = map[string]byte{"tab": '\t', `\t`: '\t', "space": ' ', "comma": ',', "semicolon": ';', "pipe": '|'}
	decimalNames   = map[string]byte{".": '.', "point": '.', ",": ',', "comma": ','}
)

// Validate reports options that no data could satisfy.
func (o Options) Validate() error {
	for _, choice := range []struct{ flag, value, allowed string }{
		{"--format", o.Format, "auto, table, csv, tsv, libsvm, parquet"},
		{"--missing", o.Missing, "error, drop, mean"},
		{"--header", o.Header, "auto, yes, no"},
	} {
		if choice.value != "" && !slices.Contains(strings.Split(choice.allowed, ", "), choice.value) {
			return usage.Errorf("%s %q is not known; choose from %s", choice.flag, choice.value, choice.allowed)
		}
	}
	if o.Delimiter != "" && o.delimiter() == 0 {
		return usage.Errorf("--delimiter %q is not usable; give one punctuation mark, or tab, or space", o.Delimiter)
	}
	if o.Decimal != "" && decimalNames[o.Decimal] == 0 {
		return usage.Errorf("--decimal %q is not known; choose point or comma", o.Decimal)
	}
	if err := text.CheckEncoding(o.Encoding); err != nil {
		return err
	}
	return cmp.Or(o.checkHashing(), o.checkFormula(), o.checkRoles())
}

// checkRoles refuses a column that is given two roles.
func (o Options) checkRoles() error {
	taken := map[string]string{}
	for _, given := range o.roles() {
		earlier, ok := taken[given.name]
		if ok && !o.goTogether(earlier, given.flag) {
			return twoRoles(given.name, earlier, given.flag)
		}
		taken[given.name] = given.flag
	}
	return nil
}

// goTogether reports whether two flags, in the order of roles, may name the same column.
func (o Options) goTogether(first, second string) bool {
	return first == second || second == "--categorical" && first == "--label" && (o.labels == ClassLabels || o.labels == ShareLabels) || second == o.key().flag
}

// key returns the column that gives the rows their keys. Its name may be empty.
func (o Options) key() namedColumn {
	if o.Fold != "" {
		return namedColumn{"--fold", o.Fold}
	}
	return namedColumn{"--se-cluster", o.Cluster}
}

// namedColumn is a column as a flag names it.
type namedColumn struct{ flag, name string }

func (o Options) roles() (named []namedColumn) {
	add := func(flag string, names ...string) {
		for _, name := range names {
			if name != "" {
				named = append(named, namedColumn{flag, name})
			}
		}
	}
	add("--label", o.Label)
	add("--weight", o.Weight)
	add("--offset", o.Offset)
	add("--exposure", o.Exposure)
	add("--drop", o.Drop...)
	add("--categorical", o.Categorical...)
	add("--numeric", o.Numeric...)
	add("--hash", o.Hash...)
	add(o.key().flag, o.key().name)
	return named
}

// format returns the format that was asked for, or nothing.
func (o Options) format() string {
	switch o.Format {
	case "auto":
		return ""
	case "csv", "tsv":
		return formatTable
	}
	return o.Format
}

// delimiter returns the delimiter that was asked for, or 0.
func (o Options) delimiter() byte {
	switch {
	case o.Delimiter == "" && o.Format == "tsv":
		return '\t'
	case len(o.Delimiter) == 1 && strings.Contains(usableDelimiters, o.Delimiter):
		return o.Delimiter[0]
	}
	return delimiterNames[o.Delimiter]
}
