package summary

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/glm"
)

// Site is the rows that one worker gave.
type Site struct {
	Worker               string
	Files, Rows, Dropped int
}

// Sites adds up a model's sources by worker, in the order of their names.
func Sites(m *glm.Model) (sites []Site) {
	for _, s := range m.Sources {
		at, known := slices.BinarySearchFunc(sites, s.Worker, func(site Site, name string) int { return cmp.Compare(site.Worker, name) })
		if !known {
			sites = slices.Insert(sites, at, Site{Worker: s.Worker})
		}
		site := &sites[at]
		site.Files, site.Rows, site.Dropped = site.Files+1, site.Rows+s.Rows, site.Dropped+s.Dropped
	}
	return sites
}

// Sources says how many rows were left out, and how many each of several sites gave.
func Sources(m *glm.Model) (facts []Fact) {
	const listedSites = 12
	if m.Encoding != nil && m.Encoding.Dropped > 0 {
		facts = append(facts, Fact{"Left out", display.Count(m.Encoding.Dropped, "row") + " with missing values"})
	}
	sites := Sites(m)
	if len(sites) < 2 {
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
