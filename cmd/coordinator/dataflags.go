package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/problems/glm"
)

// addDataFlags defines the flags that say what the columns are for.
func addDataFlags(cmd *cobra.Command, patterns *[]string, data *glm.DataOptions) {
	config.Section(cmd, "Data", func(f *pflag.FlagSet) {
		f.StringArrayVar(patterns, "data", nil, "a `PATTERN` to use when there are no DATA arguments, as in a job file")
		f.StringVar(&data.Label, "label", "", "the `COLUMN` to predict; without a header, columns are named 1, 2, …")
		f.StringVar(&data.Formula, "formula", "", "the label and features as an R `FORMULA`, such as 'y ~ a * log(b) + ns(c, df = 4)'")
		f.StringSliceVar(&data.Drop, "drop", nil, "leave out these `COLUMNS`")
		f.StringSliceVar(&data.Categorical, "categorical", nil, "take these `COLUMNS` as categories, even if they hold numbers")
		f.StringSliceVar(&data.Numeric, "numeric", nil, "take these `COLUMNS` as numbers, and any word in them as missing")
		f.StringSliceVar(&data.Hash, "hash", nil, "hash the levels of these `COLUMNS` into shared features, rather than list them")
		f.IntVar(&data.HashBits, "hash-bits", 0, "give the hashed columns 2^`N` features (default 20)")
		f.StringVar(&data.Weight, "weight", "", "the `COLUMN` of row weights")
		f.StringVar(&data.Offset, "offset", "", "a `COLUMN` to add to every prediction")
		f.StringVar(&data.Exposure, "exposure", "", "a `COLUMN` of positive numbers, such as years insured, whose logarithm is added to the offset")
		f.StringVar(&data.Fold, "fold", "", "under --cv, rows with the same value in this `COLUMN` share a fold")
		f.StringVar(&data.Missing, "missing", "error", "the `ACTION` at a missing value: error, drop (the row) or mean")
	})
	config.Choices(cmd, "missing", "error", "drop", "mean")
	addFormatFlags(cmd, data)
}

// addFormatFlags defines the flags that overrule what is recognised from a file's content.
func addFormatFlags(cmd *cobra.Command, data *glm.DataOptions) {
	config.Section(cmd, "File format (recognised from the content by default)", func(f *pflag.FlagSet) {
		f.StringVar(&data.Format, "format", "", "the format's `NAME`: table, csv, tsv, libsvm or parquet")
		f.StringVar(&data.Header, "header", "", "whether a table has a header: `yes|no`")
		f.StringVar(&data.Delimiter, "delimiter", "", "the `CHARACTER` between fields, or tab, space, comma, semicolon or pipe")
		f.StringVar(&data.Decimal, "decimal", "", "the decimal `MARK`: point or comma")
		f.StringVar(&data.Encoding, "encoding", "", "the character set's `NAME`, such as windows-1250")
		f.StringSliceVar(&data.NA, "na", nil, "further `WORDS` that mean a missing value")
		f.StringSliceVar(&data.NotNA, "not-na", nil, "`WORDS` such as NA that are values in a text column after all")
	})
	config.Choices(cmd, "format", "table", "csv", "tsv", "libsvm", "parquet")
	config.Choices(cmd, "header", "yes", "no")
	config.Choices(cmd, "delimiter", "tab", "space", "comma", "semicolon", "pipe")
	config.Choices(cmd, "decimal", "point", "comma")
}
