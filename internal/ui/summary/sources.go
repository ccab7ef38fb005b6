package summary

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

// site is the rows that one worker gave.
type site struct {
	Worker               string
	Files, Rows, Dropped int
}

// sitesOf adds up a model's sources by worker, in the order of their names.
func sitesOf(m *glm.Model) (sites []site) {
	for _, s := range m.Sources {
		at, known := slices.BinarySearchFunc(sites, s.Worker, func(known site, name string) int { return cmp.Compare(known.Worker, name) })
		if !known {
			sites = slices.Insert(sites, at, site{Worker: s.Worker})
		}
		sum := &sites[at]
		sum.Files, sum.Rows, sum.Dropped = sum.Files+1, sum.Rows+s.Rows, sum.Dropped+s.Dropped
	}
	return sites
}

// Remarks says where a model's rows came from, and gives its notes.
func Remarks(m *glm.Model) []Fact {
	facts := sources(m)
	for _, note := range m.Notes {
		facts = append(facts, Fact{"Note", note})
	}
	return facts
}

// sources says how many rows were left out, and how many each site of a cluster gave.
func sources(m *glm.Model) (facts []Fact) {
	const listedSites = 40
	if m.Encoding != nil && m.Encoding.Dropped > 0 {
		facts = append(facts, Fact{"Left out", display.Count(m.Encoding.Dropped, "row") + " with missing values"})
	}
	sites := sitesOf(m)
	if len(sites) == 1 && sites[0].Worker == "local" {
		return facts
	}
	for _, s := range sites[:min(len(sites), listedSites)] {
		facts = append(facts, Fact{"Site", fmt.Sprintf("%s: %s used and %s dropped, in %s",
			s.Worker, display.Count(s.Rows, "row"), display.Integer(s.Dropped), display.Count(s.Files, "file"))})
	}
	if rest := len(sites) - listedSites; rest > 0 {
		facts = append(facts, Fact{"Site", fmt.Sprintf("and %s more, which the model's sources list", display.Integer(rest))})
	}
	return facts
}
