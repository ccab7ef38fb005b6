package dataset

import (
	"regexp"
	"slices"
)

// revision counts the changes in how files are read. A model keeps its own, so that new data
// is read as its own was. Revision 0, the first release, took the string NA in Parquet as
// missing, took 3.1 and 3.10 as one level, widened 32-bit levels digit for digit, and read
// no folder names.
const revision = 1

// Rules are what the coordinator decides before any row is read, beside the user's options.
type Rules struct {
	// Released reads as revision 0 did, for a job that was begun under it.
	Released bool
	// Partitions are the keys of folder names, such as year=2024, that are read as columns.
	Partitions []string
	// Folds is the number of folds of a cross-validation, or 0.
	Folds int
	// Counts are those of the texts that workers share.
	Counts []LineCounts `msgpack:",omitempty"`
}

// Apply returns the options with the rules in force.
func (r Rules) Apply(o Options) Options {
	o.rules = r
	return o
}

// isIndexName knows the names that data frames give to their row labels when they are saved.
var isIndexName = regexp.MustCompile(`^(?:__null_dask_index__|__index_level_\d+__|__natural_order__|Unnamed: 0(?:\.\d+)?)$`).MatchString

// ignoreIndex leaves out a saved index, unless it is asked for by name.
func (how reading) ignoreIndex(in *input) {
	if in.header == nil || how.rules.Released {
		return
	}
	for j, name := range in.header.Names {
		if name != "" && (name[0] == '_' || name[0] == 'U') && isIndexName(name) && !slices.Contains(how.expected, name) {
			in.header.Names[j] = ""
			in.header.Notes = append(in.header.Notes, titleOf(name)+" is the index of a data frame, and is ignored")
		}
	}
}
