package loss

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// Family is all that Kedge knows of one loss. Each is declared and registered in a file of
// its own, and no other code asks for a loss's name.
type Family struct {
	// Name is the value of --loss.
	Name      string
	Labels    Labels
	Parameter Parameter
	// Links lists the values of --link, the default first.
	Links []Link
	// Distribution is nil if the loss is no deviance.
	Distribution *Distribution

	// Location is set if the loss depends only on the prediction less the label, so that the
	// labels may be shifted and give the predictions their unit.
	Location bool
	// Separable is set if the loss of every row can approach zero without reaching it.
	Separable bool
	// Kinked is set if the loss's slope jumps.
	Kinked bool
	// Scores is set for a classifier that predicts a score, and no probabilities.
	Scores bool

	// Metrics are reported on new data, after those that all classifiers or regressions have.
	Metrics []Metric
	Quality Quality
	// Simulate makes a label from a latent number of about unit size.
	Simulate func(latent float64) float64

	build func(settings) Loss
}

// Link names the function of the label's mean that the prediction stands for.
type Link struct {
	// Ratio is what the exponential of a coefficient is called, if it means anything.
	Name, Ratio string
}

// LogLink makes the exponential of the prediction the label's mean.
const LogLink = "log"

// logLink is the part of a loss that the log link settles.
type logLink struct{}

func (logLink) Predict(dst, linear []float64) []float64 { return append(dst, math.Exp(linear[0])) }

// Link returns the family's link of that name, or else its default one.
func (f *Family) Link(name string) (link Link) {
	for i, candidate := range f.Links {
		if i == 0 || candidate.Name == name {
			link = candidate
		}
	}
	return link
}

// HasLink reports whether the name is that of one of the family's links, or empty.
func (f *Family) HasLink(name string) bool { return name == "" || f.Link(name).Name == name }

// LinkNames lists the family's links.
func (f *Family) LinkNames() (names []string) {
	for _, link := range f.Links {
		names = append(names, link.Name)
	}
	return names
}

// settings is what a family builds its loss from, with the defaults filled in.
type settings struct {
	parameter float64
	link      string
	classes   int
}

// Parameter describes the one number that some families take. Its Name is empty for the rest.
type Parameter struct {
	// Name and Help are those of its flag.
	Name, Help string
	// Default stands in for zero.
	Default float64
	Allows  func(float64) bool
	// Advice follows the refusal of any other value.
	Advice string
	// Estimator, if not nil, takes the place of a default.
	Estimator *Estimator
}

// Options is the part of a model's options that chooses its loss.
type Options interface {
	// Family returns the names of the family and its link, and the value of its parameter.
	// Each may be zero, for the default.
	Family() (name, link string, parameter float64)
}

var families = map[string]*Family{}

func register(f Family) *Family {
	families[f.Name] = &f
	return &f
}

// Named returns the family of that name, or nil. No name means squared loss.
func Named[Name ~string](name Name) *Family {
	return families[cmp.Or(string(name), squaredFamily.Name)]
}

// Families returns every family, by name.
func Families() []*Family {
	return slices.SortedFunc(maps.Values(families), func(a, b *Family) int { return cmp.Compare(a.Name, b.Name) })
}

// Names lists the families that pass a test, or all if it is nil.
func Names(test func(*Family) bool) (names []string) {
	for _, f := range Families() {
		if test == nil || test(f) {
			names = append(names, f.Name)
		}
	}
	return names
}

// New returns the loss that the options choose. They must be valid.
func New(options Options, classes int) Loss {
	name, link, parameter := options.Family()
	f := Named(name)
	return f.build(settings{cmp.Or(parameter, f.Parameter.Default), f.Link(link).Name, classes})
}
