package glm

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/dataset"
)

// Model is the result of a fit.
type Model struct {
	Status consensus.Status `json:"status"`
	// Objective is that of these coefficients on all the data.
	Objective float64 `json:"objective"`
	// Gap is a proven bound on the relative distance from the optimal objective. It is at most 1,
	// since no objective is negative, and Certified says that it is less.
	Gap       float64 `json:"gap"`
	Certified bool    `json:"certified"`
	// Rounds counts every exchange with the workers after loading.
	Rounds int `json:"rounds"`
	Rows   int `json:"rows"`
	Shards int `json:"shards"`
	// Sources lists the files that the rows came from.
	Sources []Source `json:"sources,omitempty"`
	// Methods divides the rounds among the methods that ran, each with the proofs of its points.
	// AnchoredSteps counts the anchored dual updates.
	Methods       map[consensus.Method]int `json:"methods,omitempty"`
	AnchoredSteps int                      `json:"anchored_steps"`

	Features []string `json:"features"`
	Classes  []string `json:"classes"`
	// Coefficients has one list for each output, aligned with Features.
	Coefficients [][]float64 `json:"coefficients"`
	Intercepts   []float64   `json:"intercepts"`
	// Deviations holds each feature's standard deviation, to compare coefficients by.
	Deviations []float64 `json:"deviations"`
	// Aliased names the features that earlier ones determine. Each has the coefficient 0, unless a
	// penalty or a bound settles it.
	Aliased []string `json:"aliased,omitzero"`

	// Options gives this model in a single fit: after a path, it holds the chosen penalty.
	Options Options `json:"options"`
	// MeanLoss is the objective without its penalty. NullLoss is the same for the best
	// constant prediction, where that is known.
	MeanLoss float64 `json:"mean_loss"`
	NullLoss float64 `json:"null_loss,omitempty"`
	// Theta is that of the negative binomial loss, as given or as estimated.
	Theta     float64    `json:"theta,omitempty"`
	Inference *Inference `json:"inference,omitempty"`

	Path            []PathPoint      `json:"path,omitempty"`
	CrossValidation *CrossValidation `json:"cross_validation,omitempty"`
	Seconds         Seconds          `json:"seconds"`

	// Encoding is how columns become features, which Predict needs. Its fields are not part of the API.
	Encoding *dataset.Encoding `json:"encoding"`
	// Notes tell the user what they may not expect.
	Notes []string `json:"notes,omitempty"`
}

// Source is one file that a fit counted.
type Source struct {
	File string `json:"file"`
	// Worker read the file, or its first part if replicas shared it. In a local fit it is "local".
	Worker string `json:"worker"`
	// Rows were used, and Dropped were left out for a missing value.
	Rows    int `json:"rows"`
	Dropped int `json:"dropped"`
}

// Seconds is the time that a fit took.
type Seconds struct {
	Load  float64 `json:"load"`
	Solve float64 `json:"solve"`
}

// PathPoint is the fit on all the data at one penalty of a path.
type PathPoint struct {
	Penalty   float64          `json:"penalty"`
	Status    consensus.Status `json:"status"`
	Objective float64          `json:"objective"`
	Gap       float64          `json:"gap"`
	Rounds    int              `json:"rounds"`
	// Nonzero lists the features in use, as positions in Model.Features.
	Nonzero []int `json:"nonzero"`
	// Coefficients has one list for each output, aligned with Nonzero.
	Coefficients [][]float64 `json:"coefficients"`
	Intercepts   []float64   `json:"intercepts"`
}

// CrossValidation holds the held-out loss at each point of the path.
type CrossValidation struct {
	Folds         int       `json:"folds"`
	MeanLoss      []float64 `json:"mean_loss"`
	StandardError []float64 `json:"standard_error"`
	// BestPenalty has the least held-out loss, and OneStandardErrorPenalty is the largest
	// whose loss is within one standard error of it.
	BestPenalty             float64 `json:"best_penalty"`
	OneStandardErrorPenalty float64 `json:"one_se_penalty"`
}
