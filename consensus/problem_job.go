package consensus

import (
	"cmp"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/usage"
)

// spec is what a worker must agree with.
type spec struct{ Dimension int }

func (p Problem) serviceName() string { return "problem " + p.Name }

func (p Problem) validate() error {
	switch {
	case p.Name == "" || p.Dimension < 1 || p.Load == nil:
		return usage.Errorf("problem %q is incomplete: set its Name, Dimension and Load", p.Name)
	case p.Start != nil && len(p.Start) != p.Dimension:
		return usage.Errorf("problem %q has %d dimensions but its Start has %d: make them equal", p.Name, p.Dimension, len(p.Start))
	}
	return nil
}

// Job describes to the cluster the job of solving the problem on the files that match, and
// returns the workers' side of it. Package kedge calls this and Run for you.
func (p Problem) Job(settings Settings, patterns []string) (config cluster.JobConfig, service cluster.Service, err error) {
	if err := cmp.Or(p.validate(), settings.Validate()); err != nil {
		return config, nil, err
	}
	if method := settings.WithDefaults().Method; method != Auto && method != ADMM {
		return config, nil, usage.Errorf("--method %s needs derivatives, and problem %q has only proximal operators: use admm or auto", method, p.Name)
	}
	if len(patterns) == 0 {
		return config, nil, usage.Errorf("problem %q was given no data: name its files in Data", p.Name)
	}
	encoded, err := wire.Marshal(spec{p.Dimension})
	return cluster.JobConfig{Service: p.serviceName(), Spec: encoded, Patterns: patterns, WholeFiles: true}, p.service(), err
}
