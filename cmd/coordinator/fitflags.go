package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/glm"
)

// fitFlags states a fit, for the commands that run one and simulate one.
type fitFlags struct {
	data  glm.DataOptions
	model glm.Options
}

func (f *fitFlags) addTo(cmd *cobra.Command, patterns *[]string, solver *consensus.Settings) {
	addDataFlags(cmd, patterns, &f.data)
	addModelFlags(cmd, &f.model)
	addInferenceFlags(cmd, &f.model, &f.data)
	addSolverFlags(cmd, solver)
}

func (f *fitFlags) validate(solver consensus.Settings) error {
	return cmp.Or(checkModelFlags(f.model), checkSolverFlags(solver))
}
