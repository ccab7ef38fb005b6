package fit

import (
	"cmp"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// A dense metric fits up to largestDense coefficients, and denseTraffic matrix entries
	// from all the shards in a round. Up to smallProblem coefficients it is always used.
	smallProblem = 400
	largestDense = 4096
	denseTraffic = 1 << 27
	// In between it is used if factoring every shard's takes at most cheapFactoring
	// operations, plus densePasses for each entry of the data. Ten times that is
	// accepted once L-BFGS has stalled.
	cheapFactoring = 5e8
	densePasses    = 1000
	// With longRow entries in a row, a Gram matrix takes as long as fifty passes or more, and
	// Newton's method several times newtonPasses.
	longRow, newtonPasses = 1000, 100
	// slowRounds is how long one problem may take before the cost of a round no longer matters.
	slowRounds = 200
	// mostTogether folds share their rounds. More would save rounds, and cost vectors over the rows.
	mostTogether = 21
)

// difficulty is what the rounds so far have shown about the data. It only rises.
type difficulty int

const (
	easy difficulty = iota
	illConditioned
	slow
)

// chooser picks the strategy for each problem of a fit.
type chooser struct {
	design     *design
	settings   consensus.Settings
	shards     int
	difficulty difficulty
}

// check refuses a method that cannot fit the problem.
func (c *chooser) check() error {
	method, d := c.settings.Method, c.design
	if method == consensus.Auto {
		return nil
	}
	strategy := c.choose(d.columns())
	switch needs, _ := strategy.Needs(); {
	case needs.Smooth && d.piecewise():
		return usage.Errorf("--method %s needs a smooth loss, and %s loss has a kink: use barrier, admm or auto", method, d.options.Loss)
	case needs.Kinked && !d.piecewise():
		return usage.Errorf("--method %s is for a loss with a kink, and %s loss is smooth: use newton, lbfgs, admm or auto", method, d.options.Loss)
	case needs.Separable && d.groups != nil:
		return usage.Errorf("--method %s cannot fit a penalty on groups: use newton, admm or auto", method)
	case strategy.Dense && !c.denseFits(d.columns()):
		return usage.Errorf("--method %s needs a matrix of all %d coefficients from each of %d shards, which is too large: use admm or auto", method, d.columns()*d.outputs, c.shards)
	}
	return nil
}

// choose picks the strategy for a number of columns.
func (c *chooser) choose(columns int) consensus.Strategy {
	d := c.design
	// On a linear program a diagonal metric crawls, so the cost of a round does not matter.
	dense := c.denseFits(columns) && (c.densePays(columns) || d.linear())
	secondOrder := consensus.Newton
	if d.piecewise() {
		secondOrder = consensus.Barrier
	}
	switch method := cmp.Or(c.settings.Method, consensus.Auto); {
	case method == consensus.ADMM:
		// A sharp kink has no Hessian, and a rounded one's holds only until the next restart.
		return consensus.Strategy{Method: method, Dense: dense && (!d.piecewise() || d.rounded() && c.settings.Schedule == halpern.Auto)}
	case method != consensus.Auto:
		return consensus.Strategy{Method: method, Dense: method != consensus.LBFGS && !c.needsProducts(columns)}
	case c.needsProducts(columns):
		return consensus.Strategy{Method: secondOrder}
	case dense && !c.passesPay():
		return consensus.Strategy{Method: secondOrder, Dense: true}
	case !d.piecewise() && d.groups == nil && c.difficulty == easy && columns <= d.rows:
		// With more columns than rows, solving each shard pays for itself many times over.
		return consensus.Strategy{Method: consensus.LBFGS}
	default:
		return consensus.Strategy{Method: consensus.ADMM, Extrapolated: true}
	}
}

// passesPay reports whether L-BFGS is likely to end before a few Newton steps would: on long rows,
// under a ridge that keeps it quick and proves its result. Squared loss needs only one Gram matrix.
func (c *chooser) passesPay() bool {
	d := c.design
	return d.stored >= longRow*d.rows && d.columns() <= d.rows && c.difficulty == easy && d.options.L2 > 0 && d.unpenalisedFeatures == 0 &&
		d.groups == nil && !d.hasPath() && !d.piecewise() && !loss.IsQuadratic(d.loss)
}

// needsProducts reports whether Newton steps are best solved for by conjugate gradients: when many
// coefficients have no penalty to help a first-order method, and a dense metric is too costly.
func (c *chooser) needsProducts(columns int) bool {
	d := c.design
	if d.groups != nil || c.denseFits(columns) && c.densePays(columns) {
		return false
	}
	return c.manyLevels() || !c.denseFits(d.unpenalisedFeatures+1)
}

// manyLevels reports whether the unpenalised levels of large factors are more than a small problem.
func (c *chooser) manyLevels() bool {
	d, levels := c.design, 0
	if d.unpenalisedFeatures*d.outputs > smallProblem {
		for _, f := range d.factors() {
			levels += d.unpenalisedLevels(f)
		}
	}
	return levels*d.outputs > smallProblem
}

// matrixFree reports whether a strategy solves for Newton steps by conjugate gradients.
func matrixFree(s consensus.Strategy) bool {
	return !s.Dense && (s.Method == consensus.Newton || s.Method == consensus.Barrier)
}

// learn raises the difficulty if a problem on so many columns has taken too many rounds.
func (c *chooser) learn(current consensus.Strategy, evidence consensus.Evidence, columns, rounds int) {
	switch {
	case c.settings.Schedule != halpern.Auto || current.Dense || matrixFree(current) && (!c.design.piecewise() || c.design.crossed()):
	case rounds >= slowRounds && c.denseFits(columns):
		c.difficulty = slow
	case evidence.Stalled && (rounds >= newtonPasses || !c.passesPay()):
		c.difficulty = max(c.difficulty, illConditioned)
	}
}

func (c *chooser) denseFits(columns int) bool {
	size := columns * c.design.outputs
	return size <= smallProblem || size <= largestDense && c.shards*size*size/2 <= denseTraffic
}

func (c *chooser) densePays(columns int) bool {
	size := float64(columns * c.design.outputs)
	entries := size * float64(c.design.stored) / float64(c.design.columns())
	budget := cheapFactoring + densePasses*entries
	if c.difficulty == illConditioned {
		budget *= 10
	}
	return size <= smallProblem || c.difficulty == slow || float64(c.shards)*size*size*size/3 <= budget
}

// together is how many folds share their rounds. Each has its own metric and vectors on every
// shard, so large problems run fewer at a time.
func (c *chooser) together() int {
	const entries = 1 << 23
	columns := c.design.columns()
	size := columns * c.design.outputs
	each := 4 * size
	if c.choose(columns).Dense {
		each = size * size
	}
	return max(1, min(entries/each, mostTogether))
}
