package fit

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/fit/inference"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// This file joins a fit to package inference.

const (
	// Beyond eliminateAbove coefficients, the largest factor's levels are eliminated.
	eliminateAbove = 1000
	// The other coefficients cost the cube of their number, and mostCross their products with the levels.
	mostInferred = 3000
)

// inferenceColumns splits the columns that have a coefficient as an inference.Point does.
func (d *design) inferenceColumns() (dense, levels []int32) {
	var largest collinear.Factor
	if d.outputs == 1 && d.columns() > eliminateAbove {
		for _, f := range d.factors() {
			if f.Levels > largest.Levels {
				largest = f.Factor
			}
		}
	}
	b := d.conditioning.Basis
	for j := range int32(len(d.scale)) {
		replaced := slices.ContainsFunc(b.Replacements, func(r collinear.Replacement) bool { return r.Feature == j })
		switch {
		case d.idle[j] || slices.Contains(b.Pinned, j):
		case largest.Has(j) && !replaced:
			levels = append(levels, j)
		default:
			dense = append(dense, j)
		}
	}
	if !d.options.NoIntercept {
		dense = append(dense, int32(len(d.scale)))
	} else if len(dense) == 0 && len(levels) > 0 {
		dense, levels = levels[:1], levels[1:]
	}
	return dense, levels
}

// checkInference refuses, before the fit, standard errors that could not be had after it.
func (d *design) checkInference() error {
	if d.options.StandardErrors == "" {
		return nil
	}
	dense, levels := d.inferenceColumns()
	switch size := len(dense) * max(d.outputs-1, 1); {
	case size == 0:
		return usage.Errorf("the model has no coefficient, so there are no standard errors: leave out --se")
	case size > mostInferred || size*len(levels) > mostCross:
		return usage.Errorf("standard errors are limited to %s coefficients beside the levels of one column, and to %s for the product of the two counts; this model has %s and %s: --drop columns, or leave out --se",
			display.Integer(mostInferred), display.Integer(mostCross), display.Integer(size), display.Integer(len(levels)))
	}
	return nil
}

func (d *design) inferencePoint(w []float64) inference.Point {
	dense, levels := d.inferenceColumns()
	return inference.NewPoint(w, d.outputs, dense, levels, d.parameter())
}

// sparsePoint is a point on the intercept and the columns in use, however many.
func (d *design) sparsePoint(w []float64) inference.Point {
	used := slices.DeleteFunc(linalg.Sequence(d.columns()), func(j int32) bool { return int(j) < len(d.scale) && !inUse(w, int(j), d.outputs) })
	return inference.NewPoint(w, d.outputs, used, nil, d.parameter())
}

// nullPoint is near the best constant prediction, and empty if there is no intercept.
func (d *design) nullPoint() inference.Point {
	if d.options.NoIntercept {
		return inference.Point{}
	}
	w := make([]float64, d.columns()*d.outputs)
	copy(w[len(w)-d.outputs:], d.constant.Intercepts)
	return d.sparsePoint(w)
}

// converge moves a proven point as close to the optimum as standard errors need. The proof's
// bound stays, and the objective can only fall.
func (s *solver) converge() error {
	d, w, left := s.design, s.best(), s.link.Limit-s.link.Rounds
	s.link.Limit = math.MaxInt
	point, least, err := inference.Converge(s.link, d.inferencePoint(w))
	if s.link.Limit = s.link.Rounds + left; err != nil {
		return err
	}
	point.Spread(w, d.outputs)
	restricted := s.Restricted
	s.restrict(linalg.Sequence(d.columns()), w)
	s.Restricted, s.Iteration.Objective, s.Iteration.Loss = restricted, least/d.weight, least/d.weight
	return s.announce()
}

// examine adds to an optimal model what was asked for beside the fit, and returns notes on it.
func (j *job) examine(p *path, model *glm.Model) (notes []string, err error) {
	wantsErrors := j.design.options.StandardErrors != ""
	if model.Status != consensus.Optimal {
		if j.request.estimatesParameter() && !p.Estimate.Settled {
			notes = append(notes, "the fit ended before it had estimated "+j.design.family.Parameter.Name)
		}
		if wantsErrors {
			notes = append(notes, "there are no standard errors, since they hold only at the optimum")
		}
		return notes, nil
	}
	if wantsErrors {
		notes, err = j.standardErrors(p.solvers[0], model)
		p.Work.Reach(j.link.Rounds)
		model.Rounds, model.Methods = j.link.Rounds, p.Work.Methods
	}
	if status, stopped := consensus.Stopped(err); stopped {
		model.Status = status
		return []string{"the fit was stopped before it had standard errors"}, nil
	}
	if err == nil && j.request.ObserveDeciles != nil && j.design.outputs == 1 && j.design.family.Distribution != nil {
		err = j.deciles(p.solvers[0], model)
	}
	if _, stopped := consensus.Stopped(err); stopped {
		return notes, nil // the model is whole without them
	}
	return notes, err
}

func (j *job) standardErrors(s *solver, model *glm.Model) (notes []string, err error) {
	d := j.design
	s.link.Limit = math.MaxInt
	if err := s.announce(); err != nil {
		return nil, err
	}
	problem := inference.Problem{
		Model: model, Point: d.inferencePoint(s.best()), Null: d.nullPoint(), Aliased: d.conditioning.Aliased,
		Clustered: j.request.Data.Cluster != "", Estimated: j.request.estimatesParameter(), Column: d.columnTerms,
	}
	model.Inference, err = inference.StandardErrors(s.link, problem)
	if unavailable, ok := errors.AsType[inference.UnavailableError](err); ok {
		return []string{unavailable.Error()}, nil
	} else if err != nil {
		return nil, err
	}
	const fewClusters = 20
	if clusters := model.Inference.Clusters; clusters > 0 && clusters < fewClusters {
		notes = append(notes, fmt.Sprintf("with only %d clusters, clustered standard errors tend to be too small", clusters))
	}
	var unknown []int32
	for feature, value := range model.Inference.StandardErrors[d.outputs-1] {
		if _, aliased := slices.BinarySearch(problem.Aliased, int32(feature)); math.IsNaN(value) && !aliased {
			unknown = append(unknown, int32(feature))
		}
	}
	if levels := problem.Point.Levels; problem.Clustered && len(levels) > 0 {
		notes = append(notes, fmt.Sprintf("the levels of %q are too many to have clustered standard errors of their own", d.encoding().Origins()[levels[0]]))
		unknown = slices.DeleteFunc(unknown, d.isLevel)
	}
	if len(unknown) > 0 {
		notes = append(notes, fmt.Sprintf("the data says too little of %s for a standard error", list(d.names(unknown))))
	}
	return notes, nil
}

// columnTerms returns what a column's coefficient adds to the model's: to some features', and
// to the intercept, which comes last. It is coefficientsOf for one column.
func (d *design) columnTerms(j int32) (features []int32, weights []float64) {
	intercept, c := int32(len(d.scale)), collinear.Combination{Constant: 1}
	if j < intercept {
		c = collinear.Combination{Features: []int32{j}, Weights: []float64{d.scale[j]}, Constant: -d.centerOf(int(j)) * d.scale[j]}
	}
	for _, r := range d.conditioning.Basis.Replacements {
		if r.Feature == j {
			c = r.With
		}
	}
	for _, alias := range slices.Backward(d.conditioning.Settling) {
		if weight := c.Weight(alias.Feature); weight != 0 {
			c = c.Plus(-weight, alias.With)
		}
	}
	if c.Constant == 0 {
		return c.Features, c.Weights
	}
	return append(slices.Clip(c.Features), intercept), append(slices.Clip(c.Weights), c.Constant)
}

// deciles compares the model's predictions with the labels. Its rounds are not the fit's.
func (j *job) deciles(s *solver, model *glm.Model) error {
	d := j.design
	w := append(make([]float64, len(d.scale)), model.Intercepts[0]-d.labelShift)
	for feature, coefficient := range model.Coefficients[0] {
		w[feature] = coefficient / d.scale[feature]
		w[len(d.scale)] += coefficient * d.centerOf(feature)
	}
	plain, err := cluster.BlobOf(problem{Columns: []int32{int32(len(d.scale))}, Strategy: s.Iteration.Strategy, Shards: s.chooser.shards, Parameter: d.parameter()})
	if err != nil {
		return err
	}
	link := &cluster.Link{Cluster: s.link.Cluster, Context: append(slices.Clip(s.loaded), plain), Limit: math.MaxInt}
	deciles, err := inference.Deciles(link, d.sparsePoint(w))
	j.request.ObserveDeciles(deciles)
	return err
}

// infer answers a request of package inference.
func (p *part) infer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	sh, d := p.shard, p.posed.design
	if p.inference == nil {
		p.inference = &inference.Responder{
			X: linalg.ViewOf(sh.columns(p.posed.Basis)), Label: sh.rows.Y, Weight: sh.rows.Weight, Offset: sh.rows.Offset, Key: sh.rows.Key,
			LabelShift: d.labelShift, Family: d.family, Loss: d.lossWith(p.posed.Parameter), Memory: &p.memory,
			BinRows: disclosure.From(ctx).BinRows(),
		}
	}
	return p.inference.Answer(task)
}

// lossWith returns the loss for a value of the family's parameter.
func (d *design) lossWith(parameter float64) loss.Loss {
	options := d.options
	if field := options.Parameters()[d.family.Parameter.Name]; field != nil {
		*field = parameter
	}
	return loss.New(options, d.classes)
}
