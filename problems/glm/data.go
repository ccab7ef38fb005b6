package glm

import (
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
)

// DataOptions says how files are read, and what their columns are for. It has a field for
// each data flag of the fit command: Label, Weight, Offset, Drop, Missing, Format and so on.
// A field left empty is worked out from the content.
type DataOptions = dataset.Options

// ErrInput matches, with errors.Is, every error that the data or the settings caused.
var ErrInput = usage.ErrInput
