package cluster

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/usage"
)

// Attendance says which workers a job's rows come from, and which add none.
type Attendance struct {
	// Workers names, for each shard, the last worker that answered for it. In a local job the
	// names are empty.
	Workers []string
	// Local says that the workers are in the coordinator's process.
	Local bool
	// Notes tell of the workers that hold no data for the job, or data that it does not use.
	Notes []string
	// Sites has the shards of each site of a masked job.
	Sites [][]int
}

// Masked reports whether the workers give only totals and names.
func (a Attendance) Masked() bool { return a.Sites != nil }

// CheckSites refuses a site without rows, which would leave the others fewer to hide among.
func (a Attendance) CheckSites(hasRows func(shard int) bool) error {
	for _, shards := range a.Sites {
		if !slices.ContainsFunc(shards, hasRows) {
			return usage.Errorf("worker %s has no rows for the job, and --masked takes rows from every site: check its files, or take it out of every site's peers", a.Workers[shards[0]])
		}
	}
	return nil
}

func (c *Coordinator) attendance() *Attendance {
	a := &Attendance{Workers: make([]string, len(c.plan)), Local: c.cfg.Local}
	if c.cfg.Local {
		return a
	}
	for i, p := range c.placements {
		if p.proven != nil {
			a.Workers[i] = p.proven.name
		}
	}
	for _, s := range c.seats {
		a.Sites = append(a.Sites, s.shards)
	}
	// A worker that restarted is several members, and any one of them may speak for it.
	var idle, unlisted []string
	listed, gave := map[string]bool{}, map[string]bool{}
	for _, m := range c.members {
		if m.holding == nil {
			unlisted = append(unlisted, m.name)
			continue
		}
		listed[m.name], gave[m.name] = true, gave[m.name] || len(m.holding.Sources) > 0
		if extra := c.unplanned(m); extra != "" {
			a.Notes = append(a.Notes, fmt.Sprintf("worker %s came late or its data changed: %s, so it is not counted; --workers makes a job wait for all its workers", m.name, extra))
		} else if m.holding.Failure != nil {
			a.Notes = append(a.Notes, fmt.Sprintf("worker %s could not list its data: %s", m.name, m.holding.Failure.Text))
		} else if len(m.holding.Sources) == 0 {
			idle = append(idle, m.name)
		}
	}
	slices.Sort(a.Notes)
	a.Notes = slices.Compact(a.Notes)
	a.note(idle, gave, "gave no rows, having no file that matches "+strings.Join(c.cfg.Patterns, " "))
	a.note(unlisted, listed, "joined but never listed any data, so none of it is counted; --workers makes a job wait for all its workers")
	return a
}

// note says the same of all the workers but the excused.
func (a *Attendance) note(workers []string, excused map[string]bool, text string) {
	const mostNames = 20
	slices.Sort(workers)
	workers = slices.DeleteFunc(slices.Compact(workers), func(name string) bool { return excused[name] })
	if rest := len(workers) - mostNames; rest > 0 {
		workers = append(workers[:mostNames], fmt.Sprintf("and %d more", rest))
	}
	switch {
	case len(workers) == 1:
		a.Notes = append(a.Notes, "worker "+workers[0]+" "+text)
	case len(workers) > 1:
		a.Notes = append(a.Notes, "workers "+strings.Join(workers, ", ")+" "+text)
	}
}

// hearLoaded takes the bytes that a member has loaded so far, and reports the job's progress.
func (c *Coordinator) hearLoaded(m *member, loaded int64) {
	if loaded <= m.loaded || c.exchange == nil {
		return
	}
	c.loaded, m.loaded = c.loaded+loaded-m.loaded, loaded
	var total int64
	for i := range c.placements {
		total += c.placements[i].size
	}
	c.emit(Event{Kind: Loading, Loaded: min(c.loaded, total), Bytes: total})
}
