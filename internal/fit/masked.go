package fit

import (
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
)

// A masked fit asks these in place of outlines and summaries. All its other requests are sums, or
// are refused here.
var (
	askNames  = cluster.Gather[[]dataset.Outlined, dataset.Summary]{Kind: "names", OnlyNames: true}
	askCensus = cluster.Sum[[]dataset.Outlined, dataset.Census]{Kind: "census"}
)

const maskedNote = "the fit was masked, so it has no rows by site, and did not check whether sites repeat each other's rows or code a column differently"

func masked(link *cluster.Link) bool { return link.Cluster.Attendance().Masked() }

// errUnmaskable refuses what cannot be done from totals.
func errUnmaskable(what, remedy string) error {
	return usage.Errorf("--masked gives only totals over all sites, and %s: %s", what, remedy)
}

// maskedSurvey learns of the columns from their names and a census.
type maskedSurvey struct {
	link    *cluster.Link
	columns []dataset.Outlined
	census  dataset.Census
}

func (s *maskedSurvey) outlines() ([]dataset.Summary, error) {
	names, err := s.names()
	if err != nil {
		return nil, err
	}
	if s.columns, err = dataset.OutlinedColumns(names); err != nil {
		return nil, err
	}
	if s.census, err = askCensus.Ask(s.link, s.columns); err != nil {
		return nil, tooLarge(err)
	}
	return names, s.census.Restore(names, s.columns)
}

func (s *maskedSurvey) summaries() ([]dataset.Summary, error) {
	names, err := s.names()
	if err != nil {
		return nil, err
	}
	return names, s.census.Restore(names, s.columns)
}

func (s *maskedSurvey) names() ([]dataset.Summary, error) {
	names, err := gatherSummaries(s.link, askNames, s.columns)
	if err != nil {
		return nil, err
	}
	for i, shard := range s.link.Cluster.Shards() {
		names[i].Identify(shard.Pieces)
	}
	return names, s.link.Cluster.Attendance().CheckSites(func(shard int) bool { return names[shard].Rows > 0 })
}

// answerMasked answers either request. A site starts anew for each coordinator, so they come
// only before its rows are built.
func (s *summaries) answerMasked(task cluster.Task) (cluster.Answer, error) {
	s.mu.Lock()
	own := s.read[task.Index]
	s.mu.Unlock()
	switch {
	case own == nil:
		return nil, cluster.ErrShape
	case task.Kind == askNames.Kind:
		return cluster.Respond(askNames, task, own.Names)
	}
	return cluster.Respond(askCensus, task, func(columns []dataset.Outlined) (dataset.Census, error) { return own.Census(columns), nil })
}
