package blocks

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/program/mps"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/usage"
)

// firstStage names the block of an SMPS program that is no scenario.
const firstStage = "the first stage"

// load reads a shard's blocks. companions is empty unless they are an SMPS program's.
func (s *session) load(ctx context.Context, plan cluster.Shard, companions []source.Source) (*shard, error) {
	h := &shard{description: description{Companions: companions}, release: func() {}}
	load := s.loadFiles
	if len(companions) > 0 {
		load = s.loadScenarios
	}
	if err := load(ctx, h, plan.Pieces); err != nil {
		h.release()
		return nil, err
	}
	h.description.Program = h.Describe()
	return h, nil
}

// hold charges the job for so many blocks like p.
func (h *shard) hold(ctx context.Context, p *solver.Program, blocks int) error {
	release, err := memory.Hold(ctx, float64(blocks)*p.Footprint())
	if err != nil {
		return err
	}
	earlier := h.release
	h.release = func() { earlier(); release() }
	return ctx.Err()
}

func (s *session) loadFiles(ctx context.Context, h *shard, pieces []source.Piece) error {
	h.Blocks = solver.NewBlocks(matcher(s.spec.Shared...))
	for _, piece := range pieces {
		var program *solver.Program
		var notes []string
		err := s.read([]source.Source{piece.Source}, func(files []mps.File) (err error) {
			program, notes, err = mps.Read(files[0].Name, files[0].Content, mps.Options{Maximize: s.spec.Maximize})
			return err
		})
		if err == nil {
			err = h.hold(ctx, program, 1)
		}
		if err == nil {
			err = h.Add(piece.Source.Name, program)
		}
		if err != nil {
			return err
		}
		h.description.Notes = append(h.description.Notes, notes...)
	}
	return nil
}

// loadScenarios builds, for part i of n of the core file, that share of the scenarios.
func (s *session) loadScenarios(ctx context.Context, h *shard, pieces []source.Piece) error {
	program, err := s.readTwoStage(pieces[0].Source, h.description.Companions)
	if err != nil {
		return err
	}
	count := program.Scenarios()
	h.Blocks, h.description.Scenarios = solver.NewBlocks(program.IsFirstStage), count
	for _, piece := range pieces {
		if piece.Part == 0 {
			h.description.Notes = program.Notes
			if err := h.Add(firstStage, program.FirstStage()); err != nil {
				return err
			}
		}
		from, to := count*piece.Part/piece.Parts, count*(piece.Part+1)/piece.Parts
		_, typical := program.Scenario(0)
		if err := h.hold(ctx, typical, to-from); err != nil {
			return fmt.Errorf("%d scenarios of %s: %w", to-from, piece.Source.Name, err)
		}
		for k := from; k < to; k++ {
			if err := errors.Join(ctx.Err(), h.Add(program.Scenario(k))); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *session) readTwoStage(core source.Source, companions []source.Source) (*mps.TwoStage, error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	if slices.Equal(s.companions, companions) {
		return s.twoStage, nil
	}
	var program *mps.TwoStage
	err := s.read(append([]source.Source{core}, companions...), func(files []mps.File) (err error) {
		program, err = mps.ReadTwoStage(files[0], files[1], files[2], mps.Options{Maximize: s.spec.Maximize})
		return err
	})
	if err == nil {
		s.twoStage, s.companions = program, companions
	}
	return program, err
}

// read opens the sources for the length of a call. It fails if one changes meanwhile.
func (s *session) read(sources []source.Source, parse func([]mps.File) error) (err error) {
	var files []mps.File
	for _, from := range sources {
		file, openErr := s.data.Open(from)
		if openErr != nil {
			return openErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		files = append(files, mps.File{Name: from.Name, Content: io.NewSectionReader(file, 0, from.Size)})
	}
	return parse(files)
}

// findCompanions returns the time file and the stochastic file beside a core file.
func (s *session) findCompanions(core string) (companions []source.Source, err error) {
	stem, _ := splitName(core)
	for _, extensions := range [][]string{timeExtensions, stochasticExtensions} {
		found, err := findFirst(s.data, stem, extensions)
		if err != nil {
			return nil, err
		}
		if found == nil {
			return nil, usage.Errorf("%s has no %s beside it: add that file, or to solve the core alone, rename it to end in .mps", core, stem+extensions[0])
		}
		companions = append(companions, *found)
	}
	return companions, nil
}

// IsLoneCore reports whether a name is that of a core file with neither of its companions.
func IsLoneCore(data source.Catalog, name string) bool {
	if !IsCore(name) {
		return false
	}
	stem, _ := splitName(name)
	found, err := findFirst(data, stem, slices.Concat(timeExtensions, stochasticExtensions))
	return found == nil && err == nil
}

func findFirst(data source.Catalog, stem string, extensions []string) (*source.Source, error) {
	for _, extension := range extensions {
		for _, compression := range compressions {
			for _, name := range []string{stem + extension + compression, stem + strings.ToUpper(extension) + compression} {
				sources, err := data.List(name)
				if err != nil {
					return nil, err
				}
				if len(sources) == 1 {
					return &sources[0], nil
				}
			}
		}
	}
	return nil, nil
}
