package fit

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// ServiceName is the name under which workers register [Service].
const ServiceName = "fit"

// Request states a fit.
type Request struct {
	Data   dataset.Options
	Model  glm.Options
	Solver consensus.Settings
	// ObserveStage, if not nil, is called when loading or another problem begins.
	ObserveStage func(Stage) `json:"-"`
	// ObserveDeciles, if not nil, is told how an optimal model's predictions compare with the labels.
	ObserveDeciles func([]inference.Decile) `json:"-"`
}

// Stage says what a fit is working on.
type Stage struct {
	Loading bool
	// Point counts from 1 to Points on a path, and is 0 otherwise.
	Point, Points int
	// Fold counts from 1 to Folds, and is 0 while all the data is fitted.
	Fold, Folds int
	Penalty     float64
}

// Validate reports what is wrong with the request, short of reading the data.
func (r Request) Validate() error {
	if r.Data.Fold != "" && r.Model.Folds == 0 {
		return usage.Errorf("--fold deals the rows for cross-validation: add --cv 5")
	}
	if r.Data.Cluster != "" {
		if r.Model.StandardErrors = cmp.Or(r.Model.StandardErrors, glm.RobustErrors); r.Model.StandardErrors != glm.RobustErrors {
			return usage.Errorf("--se-cluster gives robust standard errors, and does not go with --se %s: leave out one of them", r.Model.StandardErrors)
		}
	}
	return cmp.Or(validateOptions(r.Model), r.Solver.Validate(), r.complete().Data.Validate())
}

// Spec is the request as workers know it.
func (r Request) Spec() ([]byte, error) {
	if err := r.Validate(); err != nil {
		return nil, err
	}
	return json.Marshal(r.complete())
}

func parseSpec(spec []byte) (Request, error) {
	var request Request
	if err := json.Unmarshal(spec, &request); err != nil {
		return request, fmt.Errorf("reading the job's settings: %w", err)
	}
	return request.complete(), request.Validate()
}

var labelsToRead = map[loss.Labels]dataset.Labels{
	loss.Numbers: dataset.NumberLabels, loss.NonnegativeNumbers: dataset.NonnegativeLabels, loss.PositiveNumbers: dataset.PositiveLabels,
	loss.Shares: dataset.ShareLabels, loss.TwoClasses: dataset.ClassLabels, loss.ManyClasses: dataset.ClassLabels,
}

// complete fills in the defaults, and what the loss implies. It must know every default that
// is not zero, or a job's identity would depend on whether that was spelled out.
func (r Request) complete() Request {
	if family := loss.Named(r.Model.Loss); family != nil {
		r.Model.Loss = glm.Loss(family.Name)
		for name, value := range r.Model.Parameters() {
			if *value = cmp.Or(*value, family.Parameter.Default); name != family.Parameter.Name {
				*value = 0
			}
		}
		r.Data = labelsToRead[family.Labels].Apply(r.Data)
		if r.Model.Link = glm.Link(family.Link(string(r.Model.Link)).Name); len(family.Links) < 2 {
			r.Model.Link = ""
		}
	}
	var intercept bool
	r.Data, intercept = dataset.CompleteFormula(r.Data, !r.Model.NoIntercept)
	r.Model.NoIntercept = !intercept
	if r.Data.Cluster != "" {
		r.Model.StandardErrors = glm.RobustErrors
	}
	r.Data.Missing = cmp.Or(r.Data.Missing, "error")
	r.Solver = r.Solver.WithDefaults()
	return r
}
