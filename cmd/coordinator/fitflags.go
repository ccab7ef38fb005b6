package main

import (
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

const defaultTimeLimit = 10 * time.Minute

// jobFlags states a fit: its data, its model and its solver.
type jobFlags struct {
	request fit.Request
	data    []string
}

func (j *jobFlags) addTo(cmd *cobra.Command) {
	data := &j.request.Data
	config.Section(cmd, "Data", func(f *pflag.FlagSet) {
		f.StringArrayVar(&j.data, "data", nil, "a `PATTERN` to use when there are no DATA arguments, as in a job file")
		f.StringVar(&data.Label, "label", "", "the `COLUMN` to predict; without a header, columns are named 1, 2, …")
		f.StringSliceVar(&data.Drop, "drop", nil, "leave out these `COLUMNS`")
		f.StringSliceVar(&data.Categorical, "categorical", nil, "take these `COLUMNS` as categories, even if they hold numbers")
		f.StringSliceVar(&data.Numeric, "numeric", nil, "take these `COLUMNS` as numbers, and any word in them as missing")
		f.StringVar(&data.Weight, "weight", "", "the `COLUMN` of row weights")
		f.StringVar(&data.Offset, "offset", "", "a `COLUMN` to add to every prediction")
		f.StringVar(&data.Missing, "missing", "error", "the `ACTION` at a missing value: error, drop (the row) or mean")
	})
	config.Choices(cmd, "missing", "error", "drop", "mean")
	addFormatFlags(cmd, data)
	j.addModelFlags(cmd)

	solver := &j.request.Solver
	config.Section(cmd, "Solver", func(f *pflag.FlagSet) {
		f.TextVar(&solver.Schedule, "schedule", halpern.Auto, "the schedule's `NAME`: auto, plain, anchored, anchored-varying or reflected")
		f.Float64Var(&solver.Tolerance, "tol", consensus.DefaultTolerance, "optimal means an objective within `X` of the best, relatively")
		f.IntVar(&solver.MaxRounds, "max-rounds", consensus.DefaultMaxRounds, "stop after `N` exchanges with the workers, for each penalty")
	})
	config.Choices(cmd, "schedule", "auto", "plain", "anchored", "anchored-varying", "reflected")
}

// addFormatFlags defines the flags that overrule what is recognised from a file's content.
func addFormatFlags(cmd *cobra.Command, data *dataset.Options) {
	config.Section(cmd, "File format (recognised from the content by default)", func(f *pflag.FlagSet) {
		f.StringVar(&data.Format, "format", "", "the format's `NAME`: table, csv, tsv, libsvm or parquet")
		f.StringVar(&data.Header, "header", "", "whether a table has a header: `yes|no`")
		f.StringVar(&data.Delimiter, "delimiter", "", "the `CHARACTER` between fields, or tab, space, comma, semicolon or pipe")
		f.StringVar(&data.Decimal, "decimal", "", "the decimal `MARK`: point or comma")
		f.StringVar(&data.Encoding, "encoding", "", "the character set's `NAME`, such as windows-1250")
		f.StringSliceVar(&data.NA, "na", nil, "further `WORDS` that mean a missing value")
	})
	config.Choices(cmd, "format", "table", "csv", "tsv", "libsvm", "parquet")
	config.Choices(cmd, "header", "yes", "no")
	config.Choices(cmd, "decimal", "point", "comma")
}

func (j *jobFlags) addModelFlags(cmd *cobra.Command) {
	model := &j.request.Model
	config.Section(cmd, "Model", func(f *pflag.FlagSet) {
		f.StringVar((*string)(&model.Loss), "loss", string(glm.Squared), "the loss's `NAME`: "+loss.Either(loss.Names(nil)))
		for _, family := range loss.Families() {
			if p := family.Parameter; p.Name != "" {
				f.Float64Var(model.Parameters()[p.Name], p.Name, p.Default, p.Help)
			}
		}
		f.BoolVar(&model.NoIntercept, "no-intercept", false, "fit no constant term")
		f.BoolVar(&model.BalanceClasses, "balance-classes", false, "give every class the same total weight")
		f.BoolVar(&model.Nonnegative, "nonnegative", false, "allow no negative coefficient")
		f.Var((*config.NamedNumbers)(&model.Lower), "lower", "a least value for one coefficient; repeatable")
		f.Var((*config.NamedNumbers)(&model.Upper), "upper", "a greatest value for one coefficient; repeatable")
	})
	config.Choices(cmd, "loss", loss.Names(nil)...)
	config.Section(cmd, "Penalty", func(f *pflag.FlagSet) {
		f.Float64Var(&model.L1, "l1", 0, "the weight `X` of the lasso penalty, which sets coefficients to zero")
		f.Float64Var(&model.L2, "l2", 0, "the weight `X` of the ridge penalty, which shrinks them")
		f.Float64Var(&model.GroupL1, "group-l1", 0, "the weight `X` of the group lasso; a text column is one group")
		f.Var((*config.Lists)(&model.Groups), "group", "make these features one group; repeatable")
		f.Var((*config.NamedNumbers)(&model.PenaltyFactors), "penalty-factor", "multiply one feature's penalties; 0 frees it; repeatable")
		f.BoolVar(&model.NoStandardize, "no-standardize", false, "penalise coefficients in the data's units, not per standard deviation")
		f.IntVar(&model.Path, "path", 0, "fit `N` penalties, from the one that zeroes every coefficient downwards")
		f.IntVar(&model.Folds, "cv", 0, "choose the penalty by cross-validation with `K` folds")
		f.BoolVar(&model.OneStandardError, "one-se", false, "choose the largest penalty within one standard error of the best")
	})
}

// resolve returns the valid request, and the patterns of its data, if there are any.
func (j *jobFlags) resolve(args []string) (request fit.Request, patterns []string, err error) {
	if patterns = args; len(args) == 0 {
		patterns = j.data
	}
	if err := j.request.Validate(); err != nil {
		return request, nil, err
	}
	// The request would take a zero for the default, and ignore another loss's parameter.
	model, solver := j.request.Model, j.request.Solver
	for _, family := range loss.Families() {
		switch p, value := family.Parameter, model.Parameters()[family.Parameter.Name]; {
		case value == nil || *value == p.Default:
		case *value == 0:
			return request, nil, usage.Errorf("--%s is 0: %s", p.Name, p.Advice)
		case family != loss.Named(model.Loss):
			return request, nil, usage.Errorf("--%s has no effect on the %s loss: add --loss %s", p.Name, model.Loss, family.Name)
		}
	}
	switch {
	case solver.Tolerance == 0:
		err = usage.Errorf("--tol is 0: give a positive number, such as 1e-9")
	case solver.MaxRounds == 0:
		err = usage.Errorf("--max-rounds is 0: give a positive number")
	}
	return j.request, patterns, err
}
