package fit

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

// planted is a problem that is built around its optimum.
//
// Each site is a setting of the columns, with a few rows whose labels lie on either side of the
// planted prediction. Dividing the site's weight among them gives it any slope within a range.
// Sites come in pairs that share their levels and have opposite slopes, so the levels and the
// intercept are optimal, and the slopes are then solved for to balance the penalty.
//
// The data shows the well-conditioned latent numbers only in disguise. All are short binary
// fractions, so that a disguise rounds nothing.
type planted struct {
	random  *rand.Rand
	options glm.Options
	family  *loss.Family
	loss    loss.Loss
	// pattern gives each output's multiple of a coefficient.
	pattern   []float64
	disguises []string

	sites []site
	// Number j is scale·(shift + latent j), but the second is scale·(shift + latent 0 +
	// closeness·latent 1) if closeness is not zero. A copy of the first may follow the others.
	scale, shift []float64
	closeness    float64
	copied       bool
	// effects are the optimal coefficients of the latent numbers, in multiples of unit.
	effects                       []float64
	unit, labelShift, offsetShift float64
	hasOffset                     bool
}

// manyLevels is too many for a dense metric on five shards.
const manyLevels = 760

type site struct {
	latent                     []float64
	levels                     []int
	weight, offset, prediction float64
	// reach is the largest slope that the rows can give the site, either way.
	reach float64
	rows  []plantedRow
}

type plantedRow struct {
	label, slope, weight float64
	// outlier is added to the label, which it moves along a linear piece of the loss.
	outlier float64
}

func (p *planted) chance(n int) bool { return p.random.IntN(n) == 0 }

// disguised decides on a disguise, once in n times.
func (p *planted) disguised(name string, n int) bool {
	chosen := p.chance(n)
	if chosen {
		p.disguises = append(p.disguises, name)
	}
	return chosen
}

func (p *planted) fraction(size float64) float64 {
	return math.Round(64*size*max(-3, min(p.random.NormFloat64(), 3))) / 64
}

func (p *planted) powerOfTwo(least, most int) float64 {
	return math.Ldexp(1, least+p.random.IntN(most-least+1))
}

func (p *planted) piecewise() bool {
	_, ok := p.loss.(loss.Piecewise)
	return ok
}

func plant(random *rand.Rand, family *loss.Family) *planted {
	p := &planted{random: random, family: family, options: glm.Options{Loss: glm.Loss(family.Name)}, pattern: []float64{1}, unit: 1}
	if parameter := family.Parameter; parameter.Name != "" {
		value := p.options.Parameters()[parameter.Name]
		for *value == 0 || !parameter.Allows(*value) {
			*value = 0.1 + 1.8*random.Float64()
		}
	}
	if len(family.Links) > 1 {
		p.options.Link = glm.Link(family.Links[random.IntN(len(family.Links))].Name)
	}
	classes := 0
	switch family.Labels {
	case loss.TwoClasses:
		classes = 2
	case loss.ManyClasses:
		classes, p.pattern = 3, []float64{1, 0, -1}
	}
	p.loss = loss.New(p.options, classes)
	if family.Location && p.disguised("label", 3) {
		p.unit = p.powerOfTwo(-10, 10)
		p.labelShift = p.unit * p.powerOfTwo(0, 20)
	}
	p.drawNumbers()
	p.drawSites()
	for s := range p.sites {
		p.drawRows(&p.sites[s])
	}
	p.balance(p.drawPenalty())
	if family.Location && p.piecewise() && p.disguised("outliers", 3) {
		p.addOutliers()
	}
	return p
}

func (p *planted) drawNumbers() {
	numbers := 2 + p.random.IntN(4)
	p.scale, p.shift = slices.Repeat([]float64{1}, numbers), make([]float64, numbers)
	scaled, shifted := p.disguised("scales", 2), p.disguised("shifts", 2)
	for j := range numbers {
		if p.effects = append(p.effects, p.fraction(0.25)); scaled {
			p.scale[j] = p.powerOfTwo(-40, 40)
		}
		if shifted {
			p.shift[j] = p.powerOfTwo(0, 24)
		}
	}
	if p.disguised("near-duplicate", 2) {
		p.shift[1] = p.shift[0]
		p.closeness = max(p.powerOfTwo(-42, -6), 0x1p-42*p.shift[0])
	}
}

func (p *planted) drawSites() {
	var factors []int
	pairs := 30 + p.random.IntN(40)
	if p.disguised("many levels", 30) {
		factors = []int{manyLevels, 100, 40}[:1+p.random.IntN(3)]
		pairs = factors[0] * min(len(factors), 2)
	} else if p.disguised("levels", 3) {
		factors = []int{8, 3}[:1+p.random.IntN(2)]
	}
	var levelEffects [][]float64
	for f, levels := range factors {
		levelEffects = append(levelEffects, nil)
		for range levels {
			levelEffects[f] = append(levelEffects[f], p.fraction(0.25))
		}
	}
	weighted, totalWeight := p.disguised("weights", 3), p.powerOfTwo(-30, 30)
	if p.hasOffset = len(p.pattern) == 1 && p.disguised("offsets", 3); p.hasOffset {
		p.offsetShift = p.unit * math.Round(p.fraction(300))
	}
	for pair := range pairs {
		common := site{weight: totalWeight}
		if weighted {
			common.weight *= p.powerOfTwo(-10, 10)
		}
		for f, levels := range factors {
			level := p.random.IntN(levels)
			if f == 0 {
				level = pair % levels
			}
			common.levels, common.prediction = append(common.levels, level), common.prediction+p.unit*levelEffects[f][level]
		}
		p.sites = append(p.sites, p.drawSite(common), p.drawSite(common))
	}
}

func (p *planted) drawSite(s site) site {
	for _, effect := range p.effects {
		s.latent = append(s.latent, p.fraction(1))
		s.prediction += p.unit * effect * s.latent[len(s.latent)-1]
	}
	if p.hasOffset {
		s.offset = p.unit * p.fraction(0.3)
	}
	if p.piecewise() && !p.family.Location {
		// Between its kinks a margin loss is flat, so an offset puts the site on one.
		s.offset = math.Copysign(1, p.random.NormFloat64()) - s.prediction
	}
	s.prediction += s.offset
	return s
}

// slope is that of a row's loss, and at a kink the mean of its two.
func (p *planted) slope(prediction, label float64) float64 {
	var step float64
	if p.piecewise() {
		step = 0x1p-30 * p.unit
	}
	block := loss.Block{Prediction: []float64{prediction - step, prediction + step}, Label: []float64{label, label}, Slope: make([]float64, 2)}
	p.loss.Evaluate(block)
	return floats.Sum(block.Slope) / 2
}

func (p *planted) drawRows(s *site) {
	if len(p.pattern) > 1 {
		shares := p.loss.Predict(nil, floats.ScaleTo(make([]float64, len(p.pattern)), s.prediction, p.pattern))
		for class, share := range shares {
			s.rows = append(s.rows, plantedRow{label: float64(class), weight: share})
		}
		s.reach = slices.Min(shares)
		return
	}
	for _, side := range []float64{1, -1} {
		var row plantedRow
		for spread := 1.0; !(row.slope*side > 0); spread += 0.5 {
			if row.label = p.family.Simulate(p.fraction(spread)); p.family.Location {
				row.label = s.prediction + p.unit*row.label
			}
			row.slope = p.slope(s.prediction, row.label)
		}
		s.rows = append(s.rows, row)
	}
	if s.reach = min(s.rows[0].slope, -s.rows[1].slope); p.family.Location && p.chance(3) {
		s.rows = append(s.rows, plantedRow{label: s.prediction}) // which pins a kinked loss down
	}
}

// share divides a site's weight among its rows, so that their mean slope is as given.
func (p *planted) share(s *site, slope float64) {
	if len(p.pattern) > 1 {
		for class := range s.rows {
			s.rows[class].weight = s.weight * (s.rows[class].weight - slope*p.pattern[class])
		}
		return
	}
	left := s.weight
	if len(s.rows) == 3 {
		s.rows[2].weight = s.weight / 4
		left -= s.weight / 4
	}
	up, down := &s.rows[0], &s.rows[1]
	up.weight = (s.weight*slope - left*down.slope) / (up.slope - down.slope)
	down.weight = (left*up.slope - s.weight*slope) / (up.slope - down.slope)
}

func (p *planted) addOutliers() {
	far := p.unit * p.powerOfTwo(12, 60)
	for range 1 + p.random.IntN(len(p.sites)/6) {
		s := p.sites[p.random.IntN(len(p.sites))]
		if row := &s.rows[1]; p.slope(s.prediction, row.label+far) == row.slope {
			row.outlier = far
		}
	}
}

// unscaled returns number j of a site, less its shift and before its scale.
func (p *planted) unscaled(s site, j int) float64 {
	if j == 1 && p.closeness > 0 {
		return s.latent[0] + p.closeness*s.latent[1]
	}
	return s.latent[j]
}

// coefficients returns the optimal ones of the numbers as the data has them.
func (p *planted) coefficients() []float64 {
	coefficients := floats.ScaleTo(make([]float64, len(p.effects)), p.unit, p.effects)
	if p.closeness > 0 {
		coefficients[1] /= p.closeness
		coefficients[0] -= coefficients[1]
	}
	floats.Div(coefficients, p.scale)
	return coefficients
}

// penaltyScale multiplies a number's coefficient in the penalty.
func (p *planted) penaltyScale(j int) float64 {
	if p.options.NoStandardize {
		return p.options.PenaltyFactors[numberName(j)]
	}
	var values, weights []float64
	for _, s := range p.sites {
		values, weights = append(values, p.unscaled(s, j)), append(weights, s.weight)
	}
	return p.options.PenaltyFactors[numberName(j)] * p.scale[j] * stat.PopStdDev(values, weights)
}

func numberName(j int) string { return fmt.Sprint("x", j) }

// drawPenalty chooses the penalties and bounds, and returns a subgradient of them at the optimum.
func (p *planted) drawPenalty() (subgradient []float64) {
	o := &p.options
	if p.disguised("l1", 4) {
		o.L1 = 1
	}
	if p.disguised("l2", 4) {
		o.L2 = 1 / p.unit
	}
	bounded := len(p.pattern) == 1 && p.disguised("bounds", 5)
	p.copied = o.L1+o.L2 == 0 && !bounded && p.disguised("copy", 4)
	o.NoStandardize, o.PenaltyFactors = p.chance(2), map[string]float64{}
	o.Lower, o.Upper = map[string]float64{}, map[string]float64{}
	for f := range p.sites[0].levels {
		o.PenaltyFactors[fmt.Sprint("f", f)] = 0
	}
	for j, x := range p.coefficients() {
		o.PenaltyFactors[numberName(j)] = float64(min(p.random.IntN(4), 1))
		size := p.penaltyScale(j)
		slope := o.L2 * size * size * x
		if x != 0 {
			slope += math.Copysign(o.L1*size, x)
		}
		bounds := o.Upper
		if math.Signbit(x) {
			bounds = o.Lower
		}
		// A bound holds the coefficient back, or lies well beyond it.
		if holds := p.chance(2); bounded && holds {
			bounds[numberName(j)] = x
			slope += math.Copysign(p.scale[j]*p.random.Float64(), x)
		} else if bounded && p.chance(2) {
			bounds[numberName(j)] = 2*x + math.Copysign(p.unit/p.scale[j], x)
		}
		subgradient = append(subgradient, slope)
	}
	return subgradient
}

// balance gives the sites slopes that cancel the subgradient, after weakening the penalties as
// far as that needs, and adds slopes that cancel each other.
func (p *planted) balance(subgradient []float64) {
	floats.Div(subgradient, p.scale)
	if p.closeness > 0 {
		subgradient[1] = (subgradient[1] - subgradient[0]) / p.closeness
	}
	pairs, numbers := len(p.sites)/2, len(p.effects)
	// A pair's slope is its reach times an entry of the solution, which must stay below one.
	system, noise := mat.NewDense(numbers, pairs, nil), mat.NewVecDense(pairs, nil)
	reach, total := make([]float64, pairs), p.totalWeight()
	for k := range pairs {
		a, b := p.sites[2*k], p.sites[2*k+1]
		reach[k] = min(a.reach, b.reach) / 4
		noise.SetVec(k, p.random.NormFloat64())
		for j := range numbers {
			system.Set(j, k, -reach[k]*a.weight/total*(a.latent[j]-b.latent[j]))
		}
	}
	var balancing, product, explained mat.VecDense
	product.MulVec(system, noise)
	if balancing.SolveVec(system, mat.NewVecDense(numbers, subgradient)) != nil || explained.SolveVec(system, &product) != nil {
		panic("the latent numbers are not independent")
	}
	noise.SubVec(noise, &explained)
	noise.ScaleVec(1/noise.Norm(math.Inf(1)), noise)
	weakening := p.powerOfTwo(-6, 0) / max(1, balancing.Norm(math.Inf(1)))
	p.options.L1, p.options.L2 = weakening*p.options.L1, weakening*p.options.L2
	for k := range pairs {
		slope := reach[k] * (weakening*balancing.AtVec(k) + noise.AtVec(k))
		p.share(&p.sites[2*k], slope)
		p.share(&p.sites[2*k+1], -slope)
	}
}

func (p *planted) totalWeight() (total float64) {
	for _, s := range p.sites {
		total += s.weight
	}
	return total
}

// numbers returns a site's as the data has them.
func (p *planted) numbers(s site) (values []float64) {
	for j, scale := range p.scale {
		values = append(values, scale*(p.shift[j]+p.unscaled(s, j)))
	}
	if p.copied {
		values = append(values, -2*values[0])
	}
	return values
}

// job returns the problem as a CSV file with its rows in random order, and the request to fit it.
func (p *planted) job() (source.Memory, Request) {
	request := Request{Model: p.options}
	request.Data.Label, request.Data.Weight = "y", "weight"
	header := "y,weight"
	if p.hasOffset || p.piecewise() && !p.family.Location {
		request.Data.Offset, header = "offset", header+",offset"
	}
	for j := range p.numbers(p.sites[0]) {
		header += "," + numberName(j)
	}
	for f := range p.sites[0].levels {
		header += fmt.Sprint(",f", f)
		request.Data.Categorical = append(request.Data.Categorical, fmt.Sprint("f", f))
	}
	var lines [][]byte
	for _, s := range p.sites {
		var rest string
		if request.Data.Offset != "" {
			rest = "," + number(s.offset+p.offsetShift)
		}
		for _, x := range p.numbers(s) {
			rest += "," + number(x)
		}
		for _, level := range s.levels {
			rest += fmt.Sprint(",", level)
		}
		for _, row := range s.rows {
			lines = append(lines, []byte(number(row.label+p.labelShift+row.outlier)+","+number(row.weight)+rest))
		}
	}
	p.random.Shuffle(len(lines), func(a, b int) { lines[a], lines[b] = lines[b], lines[a] })
	return source.Memory{"planted.csv": append([]byte(header+"\n"), append(bytes.Join(lines, []byte("\n")), '\n')...)}, request
}
