package main

import (
	"math"
	"slices"
)

// model is an answer in the form that `coordinator fit --json` prints. The peers' scripts
// print the same form.
type model struct {
	Status        string      `json:"status"`
	Rounds        int         `json:"rounds"`
	Objective     float64     `json:"objective"`
	AnchoredSteps int         `json:"anchored_steps"`
	Features      []string    `json:"features"`
	Classes       []string    `json:"classes"`
	Coefficients  [][]float64 `json:"coefficients"`
	Intercepts    []float64   `json:"intercepts"`
	Seconds       struct {
		Load  float64 `json:"load"`
		Solve float64 `json:"solve"`
	} `json:"seconds"`
}

// evaluation is a model's objective on the data, with the number of rows it covers.
type evaluation struct {
	Objective float64
	Rows      int
}

// evaluate computes the objective from the file and the coefficients alone.
func (p problem) evaluate(m model) (evaluation, error) {
	names := featureNames{}
	for _, name := range m.Features {
		names.number(name)
	}
	var loss, rows float64
	sums, squares := make([]float64, len(m.Features)), make([]float64, len(m.Features))
	predictions := make([]float64, len(m.Coefficients))
	err := p.eachRow(names, func(r row) {
		clear(predictions)
		if p.Intercept {
			copy(predictions, m.Intercepts)
		}
		for e, j := range r.features {
			if j >= len(m.Features) {
				continue // the model leaves it out
			}
			v := r.values[e]
			sums[j] += v
			squares[j] += v * v
			for c, w := range m.Coefficients {
				predictions[c] += v * w[j]
			}
		}
		loss += p.loss(predictions, r.label, m.Classes)
		rows++
	})
	objective := loss / rows
	for _, coefficients := range m.Coefficients {
		for j, w := range coefficients {
			if mean := sums[j] / rows; p.Standardize {
				w *= math.Sqrt(max(0, squares[j]/rows-mean*mean))
			}
			objective += p.L1*math.Abs(w) + p.L2/2*w*w
		}
	}
	return evaluation{objective, int(rows)}, err
}

// loss is that of one row, or NaN for an unknown loss or class. Binary labels are −1 and 1,
// and Poisson ones whole numbers.
func (p problem) loss(predictions []float64, y float64, classes []string) float64 {
	residual, margin := predictions[0]-y, y*predictions[0]
	switch p.Loss {
	case "squared":
		return residual * residual / 2
	case "logistic":
		return logSumExp([]float64{0, -margin})
	case "poisson":
		return math.Exp(predictions[0]) - margin + y*math.Log(max(y, 1)) - y
	case "hinge":
		return max(0, 1-margin)
	case "quantile":
		return max(-p.Quantile*residual, (1-p.Quantile)*residual)
	case "multinomial":
		if c := slices.Index(classes, decimal(y)); c >= 0 {
			return logSumExp(predictions) - predictions[c]
		}
	}
	return math.NaN()
}

func logSumExp(x []float64) float64 {
	top, sum := slices.Max(x), 0.0
	for _, v := range x {
		sum += math.Exp(v - top)
	}
	return top + math.Log(sum)
}

// excess is the relative error of an objective.
func excess(objective, optimum float64) float64 { return (objective - optimum) / math.Abs(optimum) }
