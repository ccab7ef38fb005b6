package glm

import (
	"cmp"

	"github.com/kedge/kedge/internal/fit/loss"
)

// Loss names the loss of one row, as a function of its prediction and label.
type Loss string

// The losses. The zero value means Squared.
const (
	Squared     Loss = "squared"
	Logistic    Loss = "logistic"
	Poisson     Loss = "poisson"
	Huber       Loss = "huber"
	Hinge       Loss = "hinge"
	Quantile    Loss = "quantile"
	Multinomial Loss = "multinomial"

	Gamma            Loss = "gamma"
	Tweedie          Loss = "tweedie"
	NegativeBinomial Loss = "negative-binomial"
	// Binomial takes two classes, or shares of successes with the trials as weights.
	Binomial Loss = "binomial"
)

// Link names the function of the label's mean that a prediction stands for.
type Link string

// The links of the Binomial loss. The zero value means Logit. No other loss has a choice.
const (
	Logit   Link = "logit"
	Probit  Link = "probit"
	Cloglog Link = "cloglog"
)

// Defaults for the zero fields of [Options].
const (
	DefaultHuberDelta   = 1.35
	DefaultQuantile     = 0.5
	DefaultTweediePower = 1.5
)

// Classifies reports whether the loss always takes its labels as classes rather than numbers.
func (l Loss) Classifies() bool {
	family := loss.Named(l)
	return family != nil && family.Labels.Classes()
}

// Options states the objective. The zero value is ordinary least squares with an intercept.
//
// Features are named as in [Model.Features]. The name of a text column stands for all
// of its indicators.
type Options struct {
	Loss Loss `json:"loss"`
	// HuberDelta is where the Huber loss turns linear.
	HuberDelta float64 `json:"huber_delta,omitempty"`
	// Quantile is the level of the quantile loss.
	Quantile float64 `json:"quantile,omitempty"`
	// TweediePower, between 1 and 2, is the power of the mean that the variance grows with.
	TweediePower float64 `json:"tweedie_power,omitempty"`
	// Theta makes the negative binomial's variance μ + μ²/Theta. If it is zero, it is estimated.
	Theta float64 `json:"theta,omitempty"`
	Link  Link    `json:"link,omitempty"`

	L1 float64 `json:"l1"`
	L2 float64 `json:"l2"`
	// GroupL1 weighs √size·‖s∘w‖₂ for each group. A feature outside Groups is grouped with
	// the other indicators of its text column, or stands alone. Groups span all classes.
	GroupL1 float64    `json:"group_l1,omitempty"`
	Groups  [][]string `json:"groups,omitempty"`
	// PenaltyFactors multiplies the penalties of single features; 0 leaves one free.
	PenaltyFactors map[string]float64 `json:"penalty_factors,omitempty"`

	Nonnegative bool `json:"nonnegative,omitempty"`
	// Lower and Upper bound single coefficients, in the data's own units.
	Lower map[string]float64 `json:"lower,omitempty"`
	Upper map[string]float64 `json:"upper,omitempty"`

	NoIntercept   bool `json:"no_intercept,omitempty"`
	NoStandardize bool `json:"no_standardize,omitempty"`
	// BalanceClasses reweights the rows so that every class has the same total weight.
	BalanceClasses bool `json:"balance_classes,omitempty"`

	// Path fits this many penalties, from the one that zeroes every coefficient downwards
	// on a log scale. A value given for the varied penalty is the path's last. Without one,
	// cross-validation adds more while the last is best and the held-out loss still falls.
	Path int `json:"path,omitempty"`
	// Vary is the penalty that a path varies: by default GroupL1 if that is set, and else L1.
	Vary Penalty `json:"vary,omitempty"`
	// Folds, if not 0, chooses a point of the path by cross-validation.
	Folds int `json:"folds,omitempty"`
	// OneStandardError chooses the largest penalty within one standard error of the best.
	OneStandardError bool `json:"one_standard_error,omitempty"`

	// StandardErrors asks for [Model.Inference]. It needs a smooth loss, and no penalty or bound.
	StandardErrors StandardErrors `json:"se,omitempty"`
}

// Penalty names one of the penalties.
type Penalty string

// The penalties.
const (
	L1      Penalty = "l1"
	L2      Penalty = "l2"
	GroupL1 Penalty = "group-l1"
)

// Varied returns the penalty that a path varies, and its field. That is nil for an unknown name.
func (o *Options) Varied() (Penalty, *float64) {
	varied := cmp.Or(o.Vary, L1)
	if o.Vary == "" && o.GroupL1 > 0 {
		varied = GroupL1
	}
	return varied, map[Penalty]*float64{L1: &o.L1, L2: &o.L2, GroupL1: &o.GroupL1}[varied]
}

// Parameters returns the fields that belong to a single loss, by the names of their flags.
func (o *Options) Parameters() map[string]*float64 {
	return map[string]*float64{"huber-delta": &o.HuberDelta, "quantile": &o.Quantile, "tweedie-power": &o.TweediePower, "theta": &o.Theta}
}

// Family returns the names of the loss and its link, and the value of its own parameter.
func (o Options) Family() (name, link string, parameter float64) {
	if family := loss.Named(o.Loss); family != nil && family.Parameter.Name != "" {
		parameter = *o.Parameters()[family.Parameter.Name]
	}
	return string(o.Loss), string(o.Link), parameter
}
