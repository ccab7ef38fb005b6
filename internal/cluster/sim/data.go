package sim

import (
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// listData asks the problem's catalog, once, what each pattern matches.
func (w *world) listData() error {
	for _, pattern := range w.problem.Job.Patterns {
		sources, err := w.problem.Catalog.List(pattern)
		if err != nil {
			return err
		}
		if len(sources) == 0 {
			return usage.Errorf("no file matches %q: check the path", pattern)
		}
		w.matches[pattern] = sources
		for _, s := range sources {
			if _, ok := w.sources[s]; !ok {
				w.sources[s] = len(w.sources)
			}
		}
	}
	return nil
}

// share is the part of the data that one worker holds.
type share struct {
	world  *world
	worker int
}

func (w *world) shareOf(worker int) source.Catalog { return share{w, worker} }

// holds deals the files round a ring of workers, or the workers round a ring of files.
func (s share) holds(file source.Source) bool {
	number, ok := s.world.sources[file]
	replicas, ring := s.world.cfg.Replicas, min(len(s.world.sources), len(s.world.workers))
	return ok && (replicas == 0 || (s.worker%ring-number%ring+ring)%ring < replicas)
}

func (s share) List(pattern string) ([]source.Source, error) {
	return slices.DeleteFunc(slices.Clone(s.world.matches[pattern]), func(file source.Source) bool { return !s.holds(file) }), nil
}

func (s share) Open(file source.Source) (source.File, error) {
	if !s.holds(file) {
		return nil, fmt.Errorf("%s is not on this worker", file.Name)
	}
	return s.world.problem.Catalog.Open(file)
}
