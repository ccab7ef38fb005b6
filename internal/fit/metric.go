package fit

import (
	"github.com/kedge/kedge/consensus/rounds"
	"github.com/kedge/kedge/halpern"
)

const (
	// A dense metric fits up to largestDense coefficients, and denseTraffic matrix entries
	// from all the shards in a round. Up to smallProblem coefficients it is always used.
	smallProblem = 400
	largestDense = 4096
	denseTraffic = 1 << 27
	// In between it is used if factoring every shard's takes at most cheapFactoring
	// operations, plus densePasses for each entry of the data. Ten times that is
	// accepted once secant steps have stalled.
	cheapFactoring = 5e8
	densePasses    = 1000
	// stubbornRounds is how long one problem may take before cost no longer matters.
	stubbornRounds = 200
)

// difficulty is what the rounds so far have shown about the data. It only rises.
type difficulty int

const (
	easy difficulty = iota
	illConditioned
	stubborn
)

func (j *job) reconsider(evidence rounds.Evidence) {
	switch {
	case j.settings.Schedule != halpern.Auto || j.Solver.Metric.Dense():
	case j.link.Rounds-j.Solver.FirstRound >= stubbornRounds && j.denseFits(len(j.Solver.Columns)):
		j.Difficulty = stubborn
	case evidence.Stalled:
		j.Difficulty = max(j.Difficulty, illConditioned)
	}
}

// chooseMetric picks the metric for a number of columns.
func (j *job) chooseMetric(columns int) rounds.Metric {
	auto, piecewise := j.settings.Schedule == halpern.Auto, j.design.piecewise()
	// On a linear program the diagonal metric crawls, so cost does not matter.
	dense := j.denseFits(columns) && (j.densePays(columns) || j.design.linear())
	switch {
	case dense && !piecewise:
		return rounds.Hessian
	case dense && auto:
		return rounds.Barrier
	case auto && !piecewise && j.design.groups == nil && j.Difficulty == easy && columns <= j.design.rows:
		// With more columns than rows, solving each shard pays for itself many times over.
		return rounds.Secant
	default:
		return rounds.Diagonal
	}
}

func (j *job) denseFits(columns int) bool {
	size := columns * j.design.outputs
	return size <= smallProblem || size <= largestDense && j.shards*size*size/2 <= denseTraffic
}

func (j *job) densePays(columns int) bool {
	size := float64(columns * j.design.outputs)
	entries := size * float64(j.design.stored) / float64(j.design.columns())
	budget := cheapFactoring + densePasses*entries
	if j.Difficulty == illConditioned {
		budget *= 10
	}
	return size <= smallProblem || j.Difficulty == stubborn || float64(j.shards)*size*size*size/3 <= budget
}
