package glm

import (
	"encoding/json"
	"math"
	"slices"
)

// StandardErrors names a way to estimate the variance of the coefficients.
type StandardErrors string

// The kinds of standard error.
const (
	// ModelErrors trust the variance that the loss implies.
	ModelErrors StandardErrors = "model"
	// QuasiErrors multiply that variance by a dispersion, which is always estimated.
	QuasiErrors StandardErrors = "quasi"
	// RobustErrors assume only that the rows are independent or, with DataOptions.Cluster, that
	// the clusters are.
	RobustErrors StandardErrors = "robust"
)

// Inference holds the standard errors of a model, and the measures of its fit.
//
// Under the multinomial loss they are those of each class's contrast with the first.
type Inference struct {
	// StandardErrors and PValues are shaped like Model.Coefficients, and the next two like
	// Model.Intercepts.
	StandardErrors          []Estimates `json:"standard_errors"`
	PValues                 []Estimates `json:"p_values"`
	InterceptStandardErrors Estimates   `json:"intercept_standard_errors"`
	InterceptPValues        Estimates   `json:"intercept_p_values"`
	// TestDF is the degrees of freedom of the t distribution behind the p-values, or 0 if it is
	// the normal one.
	TestDF int `json:"test_df,omitempty"`
	// Clusters counts those of clustered errors.
	Clusters int `json:"clusters,omitempty"`

	Deviance     float64 `json:"deviance"`
	NullDeviance float64 `json:"null_deviance"`
	ResidualDF   int     `json:"residual_df"`
	NullDF       int     `json:"null_df"`
	Dispersion   float64 `json:"dispersion"`
	// AIC is nil where there is no likelihood.
	AIC *float64 `json:"aic,omitempty"`
}

// suits reports whether there is an error and a p-value for each coefficient.
func (in *Inference) suits(outputs, features int) bool {
	misfits := func(lists []Estimates) bool {
		return len(lists) != outputs || slices.ContainsFunc(lists, func(e Estimates) bool { return len(e) != features })
	}
	return !misfits(in.StandardErrors) && !misfits(in.PValues) && in.TestDF >= 0 &&
		len(in.InterceptStandardErrors) == outputs && len(in.InterceptPValues) == outputs
}

// Estimates holds NaN where a value does not exist, as for an aliased feature. In JSON that is null.
type Estimates []float64

// MarshalJSON implements json.Marshaler.
func (e Estimates) MarshalJSON() ([]byte, error) {
	nullable := make([]*float64, len(e))
	for i, x := range e {
		if !math.IsNaN(x) && !math.IsInf(x, 0) {
			nullable[i] = &e[i]
		}
	}
	return json.Marshal(nullable)
}

// UnmarshalJSON implements json.Unmarshaler.
func (e *Estimates) UnmarshalJSON(data []byte) error {
	var nullable []*float64
	err := json.Unmarshal(data, &nullable)
	*e = make(Estimates, len(nullable))
	for i, x := range nullable {
		if (*e)[i] = math.NaN(); x != nil {
			(*e)[i] = *x
		}
	}
	return err
}
