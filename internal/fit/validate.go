package fit

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

const (
	maxPath  = 10_000
	maxFolds = 250
)

func validateOptions(o glm.Options) error {
	return cmp.Or(
		validateLoss(o),
		validatePenalty("--l1", o.L1), validatePenalty("--l2", o.L2), validatePenalty("--group-l1", o.GroupL1),
		validateFeatureOptions(o),
		validatePath(o),
		validateInference(o),
	)
}

func validateLoss(o glm.Options) error {
	family := loss.Named(o.Loss)
	if family == nil {
		return usage.Errorf("unknown loss %q: choose %s", o.Loss, display.Or(loss.Names(nil)))
	}
	for _, f := range loss.Families() {
		if p, value := f.Parameter, o.Parameters()[f.Parameter.Name]; value != nil && *value != 0 && !p.Allows(*value) {
			return usage.Errorf("--%s is %g: %s", p.Name, *value, p.Advice)
		}
	}
	if !family.HasLink(string(o.Link)) {
		if len(family.Links) > 1 {
			return usage.Errorf("unknown link %q: choose %s", o.Link, display.Or(family.LinkNames()))
		}
		flexible := loss.Names(func(f *loss.Family) bool { return len(f.Links) > 1 })
		return usage.Errorf("the %s loss has no link %q: leave out --link, or use --loss %s", family.Name, o.Link, display.Or(flexible))
	}
	if o.BalanceClasses && !family.Labels.Classes() {
		classifiers := loss.Names(func(f *loss.Family) bool { return f.Labels.Classes() })
		return usage.Errorf("--balance-classes needs classes: use it with --loss %s", display.Or(classifiers))
	}
	return nil
}

func validatePenalty(name string, weight float64) error {
	if !(weight >= 0) || math.IsInf(weight, 0) {
		return usage.Errorf("%s is %g: a penalty cannot be negative or infinite, so give zero or a positive number", name, weight)
	}
	return nil
}

func validateFeatureOptions(o glm.Options) error {
	if len(o.Groups) > 0 && o.GroupL1 == 0 && o.Vary != glm.GroupL1 {
		return usage.Errorf("--group has no effect without a penalty on the groups: add --group-l1")
	}
	for _, name := range slices.Sorted(maps.Keys(o.PenaltyFactors)) {
		if factor := o.PenaltyFactors[name]; !(factor >= 0) || math.IsInf(factor, 0) {
			return usage.Errorf("--penalty-factor of %q is %g: give zero or a positive number", name, factor)
		}
	}
	for _, bounds := range []map[string]float64{o.Lower, o.Upper} {
		for _, name := range slices.Sorted(maps.Keys(bounds)) {
			if bound := bounds[name]; math.IsNaN(bound) || math.IsInf(bound, 0) {
				return usage.Errorf("a bound of %q is %g: give a finite number, or leave the bound out", name, bound)
			}
		}
	}
	return nil
}

func validatePath(o glm.Options) error {
	switch _, varied := o.Varied(); {
	case varied == nil:
		return usage.Errorf("--vary %q is not known: choose l1, l2 or group-l1", o.Vary)
	case o.Vary != "" && o.Path+o.Folds == 0 && *varied == 0:
		return usage.Errorf("--vary has no effect on a single fit: add --path 50 or --cv 5")
	case o.Path < 0 || o.Path > maxPath:
		return usage.Errorf("--path is %d: give from 1 to %d penalties", o.Path, maxPath)
	case o.Folds < 0 || o.Folds == 1 || o.Folds > maxFolds:
		return usage.Errorf("--cv is %d: give from 2 to %d folds", o.Folds, maxFolds)
	case o.OneStandardError && o.Folds == 0:
		return usage.Errorf("--one-se chooses by cross-validation: add --cv 5")
	}
	return nil
}

func validateInference(o glm.Options) error {
	family, robust := loss.Named(o.Loss), o.StandardErrors == glm.RobustErrors
	switch {
	case o.StandardErrors == "" || family == nil:
	case !robust && o.StandardErrors != glm.ModelErrors && o.StandardErrors != glm.QuasiErrors:
		return usage.Errorf("--se %q is not known: choose model, quasi or robust", o.StandardErrors)
	case family.Kinked:
		return usage.Errorf("standard errors need a smooth loss, and the %s loss has a kink: choose another --loss, or leave out --se", family.Name)
	case o.L1 != 0 || o.L2 != 0 || o.GroupL1 != 0 || o.Path != 0 || o.Folds != 0:
		return usage.Errorf("a penalty biases the coefficients, so standard errors would mislead: leave out --se, or the penalty, --path and --cv")
	case o.Nonnegative || len(o.Lower)+len(o.Upper) > 0:
		return usage.Errorf("a coefficient at a bound has no standard error: leave out --se, or --nonnegative, --lower and --upper")
	case family.Distribution == nil && !robust:
		return usage.Errorf("the %s loss says nothing of the label's variance, which --se %s needs: use --se robust", family.Name, o.StandardErrors)
	case o.BalanceClasses && !robust:
		return usage.Errorf("--se %s would take the weights of --balance-classes for counts of rows: use --se robust", o.StandardErrors)
	}
	return nil
}
