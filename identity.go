package kedge

import (
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster/identity"
	"github.com/kedge/kedge/internal/cluster/wire"
)

// problemSettings is what must be the same for a problem of one's own to be resumed.
type problemSettings struct {
	Dimension int
	Solver    consensus.Settings
}

func (p problemSettings) complete() problemSettings {
	p.Solver = p.Solver.WithDefaults()
	return p
}

// firstSolver is all the settings that the first release had.
type firstSolver struct {
	Schedule  string
	Tolerance float64
	MaxRounds int
}

// identities returns the canonical identity and then, if it had one, that in the first release.
func (p problemSettings) identities() ([][]byte, error) {
	canonical, err := identity.Of(p, problemSettings.complete)
	first, ok := identity.Expressed(canonical, struct {
		Dimension int
		Solver    firstSolver
	}{Solver: firstSolver{"auto", 1e-6, 5000}})
	if !ok {
		return [][]byte{canonical}, err
	}
	former, err := wire.Marshal(struct {
		Dimension, MaxRounds int
		Schedule             string
		Tolerance            float64
	}{first.Dimension, first.Solver.MaxRounds, first.Solver.Schedule, first.Solver.Tolerance})
	return [][]byte{canonical, former}, err
}
