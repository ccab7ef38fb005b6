// Package blocks solves a program in blocks as a job on a cluster. The blocks are MPS or QPS
// files, or the scenarios of an SMPS program, and their rows stay on the workers that read them.
package blocks

import (
	"cmp"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/tuning"
	"github.com/kedge/kedge/internal/usage"
)

// ServiceName is what workers register [Service] under.
const ServiceName = "program"

// Request states a job.
type Request struct {
	// Shared has names or patterns of the variables that the files have in common.
	Shared            []string
	Average, Maximize bool
	// FullSolution fetches every block's part of the solution.
	FullSolution bool

	// Settings gives the schedule, the tolerance and the limit on iterations.
	Settings halpern.Settings
	// MaxRounds is unlimited if 0.
	MaxRounds int
	// Observe, if set, is told of every check.
	Observe func(Progress)
}

// spec is what the workers are told, and what must be the same for a job to be resumed.
// Its encoding is part of a saved job's identity.
type spec struct {
	Shared    []string `msgpack:"shared"`
	Maximize  bool     `msgpack:"maximize"`
	Tolerance float64  `msgpack:"tolerance"`
}

// Job describes to the cluster the job of solving the files that the patterns match.
func (r Request) Job(patterns []string) (config cluster.JobConfig, err error) {
	stochastic := slices.ContainsFunc(patterns, IsCore)
	switch {
	case !stochastic && slices.ContainsFunc(patterns, IsSMPS):
		return config, usage.Errorf("an SMPS program is named by its core file: give the one that ends in .cor")
	case stochastic && (len(r.Shared) > 0 || r.Average):
		return config, usage.Errorf("an SMPS program shares its first stage and has its own probabilities: leave out --shared and --average")
	case !stochastic && len(r.Shared) == 0:
		return config, usage.Errorf("several files are blocks of one program: name the variables that they have in common with --shared, or give one file")
	}
	config = cluster.JobConfig{Service: ServiceName, Patterns: patterns, Division: cluster.ByFiles}
	if stochastic {
		config.Division = cluster.ByCores
	}
	config.Spec, err = wire.Marshal(spec{r.patterns(), r.Maximize, cmp.Or(r.Settings.Tolerance, tuning.DefaultTolerance)})
	return config, err
}

// patterns returns Shared, with any name such as x[1,2] that a list cut at its commas made whole.
func (r Request) patterns() (whole []string) {
	count := func(s, open, closed string) int { return strings.Count(s, open) - strings.Count(s, closed) }
	for _, piece := range r.Shared {
		if last := len(whole) - 1; last >= 0 && count(whole[last], "[", "]")+count(whole[last], "(", ")") > 0 {
			whole[last] += "," + piece
		} else {
			whole = append(whole, strings.TrimSpace(piece))
		}
	}
	return whole
}

// matcher returns a test of whether a name matches any of the patterns. Only * and ? are
// special, since the names of variables are full of brackets.
func matcher(patterns ...string) func(name string) bool {
	wildcards := strings.NewReplacer(`\*`, ".*", `\?`, ".")
	var alternatives []string
	for _, pattern := range patterns {
		alternatives = append(alternatives, wildcards.Replace(regexp.QuoteMeta(strings.ToValidUTF8(pattern, "?"))))
	}
	return regexp.MustCompile("^(?:" + strings.Join(alternatives, "|") + ")$").MatchString
}

// The extensions of an SMPS program's three files, the usual one first.
var (
	coreExtensions       = []string{".cor", ".core"}
	timeExtensions       = []string{".tim", ".time"}
	stochasticExtensions = []string{".sto", ".stoch", ".stoc"}
	compressions         = []string{"", ".gz", ".zst"}
)

// splitName returns a file's name without its extension, and the extension, ignoring compression.
func splitName(name string) (stem, extension string) {
	if slices.Contains(compressions, strings.ToLower(path.Ext(name))) {
		name = strings.TrimSuffix(name, path.Ext(name))
	}
	return strings.TrimSuffix(name, path.Ext(name)), path.Ext(name)
}

func hasExtension(name string, extensions ...string) bool {
	_, extension := splitName(name)
	return slices.Contains(extensions, strings.ToLower(extension))
}

// IsCore reports whether a name is that of an SMPS core file.
func IsCore(name string) bool { return hasExtension(name, coreExtensions...) }

// IsSMPS reports whether a name is that of any of an SMPS program's files.
func IsSMPS(name string) bool {
	return hasExtension(name, slices.Concat(coreExtensions, timeExtensions, stochasticExtensions)...)
}
