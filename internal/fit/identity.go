package fit

import (
	"cmp"
	"encoding/json"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/identity"
)

// Job describes the request to a cluster, but for its data and where it runs.
func (r Request) Job() (cluster.JobConfig, error) {
	spec, err := r.Spec()
	if err != nil {
		return cluster.JobConfig{}, err
	}
	canonical, err := identity.Of(r, Request.complete)
	if err != nil {
		return cluster.JobConfig{}, err
	}
	job := cluster.JobConfig{Service: ServiceName, Spec: spec, Identities: [][]byte{canonical}}
	if first, ok := identity.Expressed(canonical, firstRequest{}); ok {
		former, err := json.Marshal(first.complete())
		job.Identities = append(job.Identities, former)
		return job, err
	}
	return job, nil
}

// firstRequest is the request of the first release, which knew a job by the hash of this
// struct's JSON. Nothing in it may change.
type firstRequest struct {
	Data struct {
		Format, Label, Weight, Offset, Missing string
		Drop, Categorical, Numeric, NA         []string
		Classify, NonnegativeLabel             bool
		Delimiter, Decimal, Encoding, Header   string
	}
	Model struct {
		Loss             string             `json:"loss"`
		HuberDelta       float64            `json:"huber_delta,omitempty"`
		Quantile         float64            `json:"quantile,omitempty"`
		L1               float64            `json:"l1"`
		L2               float64            `json:"l2"`
		GroupL1          float64            `json:"group_l1,omitempty"`
		Groups           [][]string         `json:"groups,omitempty"`
		PenaltyFactors   map[string]float64 `json:"penalty_factors,omitempty"`
		Nonnegative      bool               `json:"nonnegative,omitempty"`
		Lower            map[string]float64 `json:"lower,omitempty"`
		Upper            map[string]float64 `json:"upper,omitempty"`
		NoIntercept      bool               `json:"no_intercept,omitempty"`
		NoStandardize    bool               `json:"no_standardize,omitempty"`
		BalanceClasses   bool               `json:"balance_classes,omitempty"`
		Path             int                `json:"path,omitempty"`
		Folds            int                `json:"folds,omitempty"`
		OneStandardError bool               `json:"one_standard_error,omitempty"`
	}
	Solver struct {
		Schedule  string
		Tolerance float64
		MaxRounds int
	}
}

// complete fills in that release's defaults.
func (r firstRequest) complete() firstRequest {
	data, model, solver := &r.Data, &r.Model, &r.Solver
	data.Missing, model.Loss = cmp.Or(data.Missing, "error"), cmp.Or(model.Loss, "squared")
	solver.Schedule, solver.Tolerance, solver.MaxRounds = cmp.Or(solver.Schedule, "auto"), cmp.Or(solver.Tolerance, 1e-6), cmp.Or(solver.MaxRounds, 5000)
	switch model.Loss {
	case "huber":
		model.HuberDelta = cmp.Or(model.HuberDelta, 1.35)
	case "quantile":
		model.Quantile = cmp.Or(model.Quantile, 0.5)
	case "poisson":
		data.NonnegativeLabel = true
	case "logistic", "hinge", "multinomial":
		data.Classify = true
	}
	return r
}
