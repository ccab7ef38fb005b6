package fit

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
	"github.com/kedge/kedge/problems/glm"
)

// maxCoefficients keeps a model, features times classes, within a few gigabytes a machine.
const maxCoefficients = 100_000_000

// load has the workers read their shards, and settles what they must all agree on.
func (j *job) load(released bool) (notes []string, err error) {
	if j.request.Data.Cluster != "" && masked(j.link) {
		return nil, errUnmaskable("--se-cluster must find out which clusters lie at several sites", "use --se robust")
	}
	if err := j.read(released); err != nil {
		return nil, err
	}
	options := j.request.Model
	if err := checkLabels(loss.Named(options.Loss), j.encoding); err != nil {
		return nil, err
	}
	stats, err := j.measure(classWeights{})
	if err != nil {
		return nil, err
	}
	if err := checkWeights(options, j.encoding, stats); err != nil {
		return nil, err
	}
	if options.BalanceClasses {
		if stats, err = j.measure(balance(stats.Moments)); err != nil {
			return nil, err
		}
	}
	if err := j.measureExposure(stats); err != nil {
		return nil, err
	}
	if j.design, err = newDesign(options, j.encoding, stats); err != nil {
		return nil, err
	}
	if err := cmp.Or(j.design.checkInference(), j.checkFolds()); err != nil {
		return nil, err
	}
	packed, err := cluster.Pack(stats)
	j.link.Context = append(j.link.Context, cluster.NewBlob(packed))
	return slices.Concat(j.encoding.Notes, exposureNotes(j.design, stats)), err
}

func (j *job) measure(weights classWeights) (*statistics, error) {
	encoding, err := cluster.BlobOf(j.encoding)
	if err != nil {
		return nil, err
	}
	classes, err := cluster.BlobOf(weights)
	if err != nil {
		return nil, err
	}
	j.link.Context = []cluster.Blob{rulesBlob: j.link.Context[rulesBlob], encodingBlob: encoding, classBlob: classes}
	stats, err := poolStatistics(j.link)
	if err != nil {
		return nil, err
	}
	return stats, stats.validate(j.encoding, j.request.Model.Folds)
}

// balance gives every class the same weight, and keeps the total.
func balance(moments dataset.Moments) (weights classWeights) {
	for _, weight := range moments.ClassWeight {
		weights.Factors = append(weights.Factors, moments.Weight/(weight*float64(len(moments.ClassWeight))))
	}
	return weights
}

func labelName(encoding *dataset.Encoding) string {
	if encoding.Label == "" {
		return "the label"
	}
	return fmt.Sprintf("the label %q", encoding.Label)
}

func checkLabels(family *loss.Family, encoding *dataset.Encoding) error {
	classes := encoding.Classes
	switch {
	case !family.Labels.Classes():
		return nil
	case len(classes) < 2:
		return usage.Errorf("%s has only one class, %q, so there is nothing to tell apart: check --label, and that all the files were named", labelName(encoding), classes)
	case !family.Labels.Suits(len(classes)):
		return usage.Errorf("--loss %s needs two classes, but %s has %d, beginning with %q: use --loss multinomial, or check the labels for typos", family.Name, labelName(encoding), len(classes), classes[:min(len(classes), 5)])
	case family.Labels == loss.ManyClasses && encoding.HasOffset():
		return usage.Errorf("an offset adds the same to every class, which changes nothing under --loss %s: leave out --offset and --exposure", family.Name)
	case len(classes)*(encoding.Width()+1) > maxCoefficients:
		return usage.Errorf("%d classes times %d features is more than the limit of %d coefficients: merge classes or --drop columns", len(classes), encoding.Width(), maxCoefficients)
	}
	return nil
}

func checkWeights(options glm.Options, encoding *dataset.Encoding, stats *statistics) error {
	moments := &stats.Moments
	if !(moments.Weight > 0) {
		return usage.Errorf("no row has a positive weight: check --weight")
	}
	if c := slices.Index(moments.ClassWeight, 0); c >= 0 {
		return usage.Errorf("every row of class %q has weight zero: remove those rows, or give some a weight", encoding.Classes[c])
	}
	if loss.Named(options.Loss).Labels == loss.NonnegativeNumbers && moments.Label.Mean[0] <= 0 {
		return usage.Errorf("%s is zero in every row, so the %s loss has no finite optimum: check --label", labelName(encoding), options.Loss)
	}
	if options.Folds > 0 && (options.Folds > moments.Rows || occupied(stats.FoldWeights) < 2) {
		return usage.Errorf("the data has too few distinct rows for --cv %d: use fewer folds, or none", options.Folds)
	}
	return nil
}

// occupied counts the folds that have any weight.
func occupied(weights []float64) (count int) {
	for _, weight := range weights {
		if weight > 0 {
			count++
		}
	}
	return count
}
