package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/kedge/kedge/config"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// addModelFlags defines the flags that state the objective.
func addModelFlags(cmd *cobra.Command, model *glm.Options) {
	config.Section(cmd, "Model", func(f *pflag.FlagSet) {
		f.StringVar((*string)(&model.Loss), "loss", string(glm.Squared), "the loss's `NAME`: "+display.Or(loss.Names(nil)))
		f.StringVar((*string)(&model.Link), "link", "", "the `NAME` of the binomial loss's link: logit (the default), probit or cloglog")
		for _, family := range loss.Families() {
			if p := family.Parameter; p.Name != "" {
				f.Float64Var(model.Parameters()[p.Name], p.Name, p.Default, p.Help)
			}
		}
		f.BoolVar(&model.NoIntercept, "no-intercept", false, "fit no constant term")
		f.BoolVar(&model.BalanceClasses, "balance-classes", false, "give every class the same total weight")
		f.BoolVar(&model.Nonnegative, "nonnegative", false, "allow no negative coefficient")
		f.Var(config.NamedNumbers(&model.Lower), "lower", "a least value for one coefficient; repeatable")
		f.Var(config.NamedNumbers(&model.Upper), "upper", "a greatest value for one coefficient; repeatable")
	})
	config.Choices(cmd, "loss", loss.Names(nil)...)
	config.Choices(cmd, "link", loss.Named(glm.Binomial).LinkNames()...)
	config.Section(cmd, "Penalty", func(f *pflag.FlagSet) {
		f.Float64Var(&model.L1, "l1", 0, "the weight `X` of the lasso penalty, which sets coefficients to zero")
		f.Float64Var(&model.L2, "l2", 0, "the weight `X` of the ridge penalty, which shrinks them")
		f.Float64Var(&model.GroupL1, "group-l1", 0, "the weight `X` of the group lasso; a text column is one group")
		f.Var(config.Lists(&model.Groups), "group", "make these features one group; repeatable")
		f.Var(config.NamedNumbers(&model.PenaltyFactors), "penalty-factor", "multiply one feature's penalties; 0 frees it; repeatable")
		f.BoolVar(&model.NoStandardize, "no-standardize", false, "penalise coefficients in the data's units, not per standard deviation")
		f.IntVar(&model.Path, "path", 0, "fit `N` penalties, from the one that zeroes every coefficient downwards")
		f.StringVar((*string)(&model.Vary), "vary", "", "the `PENALTY` that --path and --cv vary: l1, l2 or group-l1")
		f.IntVar(&model.Folds, "cv", 0, "choose the penalty by cross-validation with `K` folds")
		f.BoolVar(&model.OneStandardError, "one-se", false, "choose the largest penalty within one standard error of the best")
	})
	config.Choices(cmd, "vary", string(glm.L1), string(glm.L2), string(glm.GroupL1))
}

// addInferenceFlags defines the flags that ask for standard errors.
func addInferenceFlags(cmd *cobra.Command, model *glm.Options, data *glm.DataOptions) {
	config.Section(cmd, "Standard errors", func(f *pflag.FlagSet) {
		f.StringVar((*string)(&model.StandardErrors), "se", "", "report standard errors of this `KIND`: model, quasi or robust")
		f.StringVar(&data.Cluster, "se-cluster", "", "report robust ones that allow rows with the same value in `COLUMN` to be correlated")
	})
	config.Choices(cmd, "se", string(glm.ModelErrors), string(glm.QuasiErrors), string(glm.RobustErrors))
}

// checkModelFlags refuses what the Go API lets pass: a zero, which it takes for the default,
// and another loss's parameter.
func checkModelFlags(model glm.Options) error {
	for _, family := range loss.Families() {
		switch p, value := family.Parameter, model.Parameters()[family.Parameter.Name]; {
		case value == nil || *value == p.Default:
		case *value == 0:
			return usage.Errorf("--%s is 0: %s", p.Name, p.Advice)
		case loss.Named(model.Loss) != nil && family != loss.Named(model.Loss):
			return usage.Errorf("--%s has no effect on the %s loss: add --loss %s", p.Name, model.Loss, family.Name)
		}
	}
	return nil
}
