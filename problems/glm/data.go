package glm

import (
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/usage"
)

// DataOptions says how files are read, and what their columns are for. Its fields are the fit
// command's data flags, and one that is left empty is worked out from the content:
//
//	Label, Weight, Offset, Exposure string    the columns with these roles
//	Formula string                            the label and the features, in R's notation
//	Fold, Cluster string                      columns that group rows, for folds and for standard errors
//	Drop, Categorical, Numeric, Hash []string columns to leave out, or to read in a given way
//	HashBits int                              hashed levels share 2^HashBits features
//	Missing string                            "error", "drop" or "mean"
//	NA, NotNA []string                        spellings that are missing values, or are not
//	Format, Header, Delimiter, Decimal, Encoding string
type DataOptions = dataset.Options

// ErrInput matches, with errors.Is, every error that the data or the settings caused.
var ErrInput = usage.ErrInput
