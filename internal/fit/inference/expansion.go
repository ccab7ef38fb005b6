package inference

import (
	"math"

	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// expander adds up one shard's expansion.
type expander struct {
	expansion
	request expansionRequest
	family  *loss.Family
	// A Point has m of the outputs, from the first on.
	m, first int
	// gradient and diagonal are over the stored columns.
	gradient, diagonal []float64
	hessian, squares   *gram
	// These have entries for a block's rows.
	scores, curvature, entry []float64
}

func (s *Responder) expand(request expansionRequest) (expansion, error) {
	p := request.Point
	outputs := s.Loss.Outputs()
	c, err := s.split(p, outputs)
	if err != nil {
		return expansion{}, err
	}
	m, stored := contrasts(outputs), c.x.StoredCols()
	e := expander{
		request: request, family: s.Family, m: m, first: outputs - m,
		gradient: make([]float64, stored*m), diagonal: make([]float64, stored*m),
		scores: make([]float64, blockRows*m), curvature: make([]float64, blockRows*m), entry: make([]float64, blockRows),
	}
	e.Gradient, e.Diagonal, e.Overlaps = make([]float64, len(p.Levels)), make([]float64, len(p.Levels)), c.overlaps
	if request.Hessian != noHessian {
		e.hessian = newGram(c, m)
	}
	if request.Squares {
		e.squares = newGram(c, m)
	}
	if request.Keys {
		s.eachCluster(0, 1, func(uint64, []int32) { e.Keys++ })
	}
	err = s.pass(p, e.add)
	e.Gradient = append(c.x.FromStored(e.gradient, m), e.Gradient...)
	e.Diagonal = append(c.x.SquaresFromStored(e.diagonal, m), e.Diagonal...)
	e.Hessian, e.Squares = e.hessian.finish(), e.squares.finish()
	return e.expansion, err
}

func (e *expander) add(b *block) {
	curvature := e.evaluate(b)
	scores := b.scores(e.scores)
	e.RowSquares += linalg.Dot(scores, scores)
	e.RowCurvature += linalg.Sum(curvature)
	b.x.Storage.AddMulTrans(e.gradient, scores, e.m, b.lo, b.hi)
	b.x.Storage.AddSquaresTrans(e.diagonal, curvature, e.m, b.lo, b.hi)
	b.eachLevel(func(i, level int, x float64) {
		e.Gradient[level] += x * scores[i]
		e.Diagonal[level] += x * x * curvature[i]
	})
	entry := e.entry[:b.hi-b.lo]
	e.hessian.add(b, func(a, c int) []float64 {
		if e.m == 1 && e.request.Hessian == observedHessian {
			return curvature
		}
		// With several outputs, the observed Hessian is the expected one.
		loss.Information(b.loss, entry, b.Block, e.first+a, e.first+c)
		if e.m == 1 {
			e.addPearson(b, entry)
		}
		for i, weight := range b.Weight {
			entry[i] *= weight
		}
		return entry
	})
	e.squares.add(b, func(a, c int) []float64 {
		for i := range entry {
			entry[i] = scores[i*e.m+a] * scores[i*e.m+c]
		}
		return entry
	})
	if e.request.Hessian == expectedHessian {
		e.addLikelihood(b)
	}
}

// evaluate adds the block's loss, and returns the weighted diagonals of its rows' Hessians.
func (e *expander) evaluate(b *block) []float64 {
	entry, curvature := e.entry[:b.hi-b.lo], e.curvature[:(b.hi-b.lo)*e.m]
	expands, direct := b.loss.(loss.Expander)
	if direct {
		e.Loss += expands.Expand(b.Block, entry)
	} else {
		e.Loss += b.loss.Evaluate(b.Block)
	}
	for c := range e.m {
		if !direct {
			loss.Information(b.loss, entry, b.Block, e.first+c, e.first+c)
		}
		for i, weight := range b.Weight {
			curvature[i*e.m+c] = weight * entry[i]
		}
	}
	return curvature
}

// addPearson uses that a row's squared Pearson residual is its squared slope over its information.
func (e *expander) addPearson(b *block, information []float64) {
	const least = 1e-100 // keeps the sum finite where a mean has underflowed
	for i, weight := range b.Weight {
		e.Pearson += weight * b.Slope[i] * b.Slope[i] / max(information[i], least)
	}
}

func (e *expander) addLikelihood(b *block) {
	distribution := e.family.Distribution
	for i, weight := range b.Weight {
		if weight == 0 {
			continue
		}
		e.Rows, e.Weight = e.Rows+1, e.Weight+weight
		if e.m > 1 { // Pearson's residual of a class is the odds against it
			against := -b.Slope[i*(e.m+1)+int(b.Label[i])]
			e.Pearson += weight * against / max(1-against, 0x1p-53)
		}
		if distribution == nil || distribution.Constant == nil {
			continue
		}
		if constant := distribution.Constant(b.Label[i], weight, e.request.Point.Parameter); math.IsNaN(constant) {
			e.Impossible++
		} else {
			e.Constant += constant
		}
	}
}

// gram adds up a matrix of blocks, as the rows' outer products times a small matrix for each row.
// A nil gram does nothing.
type gram struct {
	blocks
	x *linalg.View
	m int
	// stored has a Gram matrix of the stored columns for each pair of outputs a ≥ c.
	stored [][]float64
}

func newGram(c *columns, m int) *gram {
	g := &gram{x: c.x, m: m, stored: make([][]float64, linalg.PackedSize(m))}
	for pair := range g.stored {
		g.stored[pair] = make([]float64, c.x.StoredCols()*c.x.StoredCols())
	}
	g.Cross, g.Levels = make([]float64, len(c.levels)*len(c.dense)), make([]float64, len(c.levels))
	return g
}

func (g *gram) add(b *block, entry func(a, c int) []float64) {
	if g == nil {
		return
	}
	var weights []float64
	for a := range g.m {
		for c := range a + 1 {
			weights = entry(a, c)
			g.x.Storage.AddGram(g.stored[linalg.PackedSize(a)+c], weights, b.lo, b.hi)
		}
	}
	read := g.x.Reader()
	b.eachLevel(func(i, level int, x float64) {
		g.Levels[level] += weights[i] * x * x
		cross := g.Cross[level*len(b.dense):]
		index, value := read(b.lo + i)
		for at, j := range index {
			cross[j] += weights[i] * x * value[at]
		}
	})
}

func (g *gram) finish() blocks {
	if g == nil {
		return blocks{}
	}
	_, cols := g.x.Dims()
	g.Dense = make([]float64, linalg.PackedSize(cols*g.m))
	row := make([]float64, cols)
	for j := range cols {
		for a := range g.m {
			packed := g.Dense[linalg.PackedSize(j*g.m+a):][:j*g.m+a+1]
			for c := range g.m {
				g.x.GramRowFromStored(row[:j+1], g.stored[linalg.PackedSize(max(a, c))+min(a, c)], j)
				for k := 0; k*g.m+c < len(packed); k++ {
					packed[k*g.m+c] = row[k]
				}
			}
		}
	}
	return g.blocks
}
