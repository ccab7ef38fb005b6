package fit

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/collinear"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// This file is a shard's side of the inspection for collinear columns.

// gramQuery asks for a collinear.Gram of all the rows.
type gramQuery struct {
	Replacements  []collinear.Replacement
	Block, Levels []int32
}

// evaluate returns a column for each replacement.
func (sh *shard) evaluate(replacements []collinear.Replacement, memory linalg.Allocator) *linalg.Dense {
	rows, columns := sh.rows.Unscaled.Dims()
	values := &linalg.Dense{Rows: rows, Cols: len(replacements), Data: linalg.Make[float64](memory, rows*len(replacements))}
	collinear.Evaluate(values, replacements, columns, sh.rows.Unscaled.Reader())
	return values
}

// replaced returns the standardised rows with some columns replaced.
func (sh *shard) replaced(replacements []collinear.Replacement, memory linalg.Allocator) *linalg.View {
	x := linalg.ViewOf(sh.rows.X)
	if len(replacements) == 0 {
		return x
	}
	var columns []int32
	for _, r := range replacements {
		columns = append(columns, r.Feature)
	}
	return x.Replaced(columns, sh.evaluate(replacements, memory), memory)
}

func (p *part) allWeights() []float64 {
	return p.shard.weights(&p.shard.answerMemory, p.posed.design, func(int) bool { return true })
}

func (p *part) gram(q gramQuery) (g collinear.Gram, err error) {
	d, n := p.posed.design, len(q.Block)
	if !(basis{Replacements: q.Replacements}).valid(d.columns()-1) || !ascending(slices.Sorted(slices.Values(q.Block)), d.columns()) ||
		!ascending(q.Levels, d.columns()) || n > largestDense || n*len(q.Levels) > mostCross {
		return g, cluster.ErrShape
	}
	memory := &p.shard.answerMemory
	x, weight, label := p.shard.replaced(q.Replacements, memory), p.allWeights(), p.shard.rows.Y
	block, square, weighted := x.Select(q.Block, memory), make([]float64, n*n), linalg.Make[float64](memory, len(label))
	for i, y := range label {
		weighted[i] = weight[i] * y
	}
	withLabel := make([]float64, n+1)
	withLabel[n], g.WeightSquares = linalg.Dot(weighted, label), linalg.Dot(weight, weight)
	block.AddGram(square, weight, 0, len(label))
	block.AddMulTrans(withLabel[:n], weighted, 1, 0, len(label))
	for j := range n {
		g.Block = append(g.Block, square[j*n:][:j+1]...)
	}
	g.Block = append(g.Block, withLabel...)
	if len(q.Levels) == 0 {
		return g, nil
	}
	g.Cross, g.Squares = make([]float64, len(q.Levels)*(n+1)), make([]float64, len(q.Levels))
	numbersOf, levelsOf := block.Reader(), x.Select(q.Levels, memory).Reader()
	for i, w := range weight {
		columns, numbers := numbersOf(i)
		levels, values := levelsOf(i)
		for k, level := range levels {
			cross := g.Cross[int(level)*(n+1):]
			for at, j := range columns {
				cross[j] += w * values[k] * numbers[at]
			}
			cross[n] += values[k] * weighted[i]
			g.Squares[level] += w * values[k] * values[k]
		}
	}
	return g, nil
}

// partitions joins the levels that share a row, for each pair of the factors.
func (p *part) partitions(factors []collinear.Factor) (partitions []collinear.Partition, err error) {
	if len(factors) > mostPaired || slices.ContainsFunc(factors, func(f collinear.Factor) bool {
		return f.First < 0 || f.Levels < 1 || int(f.First)+int(f.Levels) > p.posed.design.columns()
	}) {
		return nil, cluster.ErrShape
	}
	pairs := pairsOf(len(factors))
	for _, pair := range pairs {
		partitions = append(partitions, collinear.NewPartition(factors[pair[0]], factors[pair[1]]))
	}
	row, levels := p.shard.rows.Unscaled.Reader(), make([]int32, len(factors))
	for i, weight := range p.allWeights() {
		if weight == 0 {
			continue
		}
		clear(levels)
		features, values := row(i)
		for at, j := range features {
			if f := slices.IndexFunc(factors, func(f collinear.Factor) bool { return f.Has(j) }); f >= 0 && values[at] != 0 {
				levels[f] = j - factors[f].First + 1
			}
		}
		for k, pair := range pairs {
			partitions[k].Join(levels[pair[0]], factors[pair[0]].Levels+levels[pair[1]])
		}
	}
	return partitions, nil
}

// exactLoss returns the loss of a model in the data's own units, one combination for each output,
// with its predictions summed in doubled precision.
func (p *part) exactLoss(model []collinear.Combination) (value float64, err error) {
	d, rows := p.posed.design, p.shard.rows
	var outputs []collinear.Replacement
	for _, combination := range model {
		outputs = append(outputs, collinear.Replacement{With: combination})
	}
	if len(model) != d.outputs || slices.ContainsFunc(model, func(c collinear.Combination) bool { return !validCombination(c, d.columns()) }) {
		return 0, cluster.ErrShape
	}
	predictions := p.shard.evaluate(outputs, &p.shard.answerMemory).Data
	linalg.Axpy(predictions, 1, rows.Offset)
	spare := func() []float64 { return linalg.Make[float64](&p.shard.answerMemory, len(predictions)) }
	return d.lossWith(p.posed.Parameter).Evaluate(loss.Block{Prediction: predictions, Label: rows.Y, Weight: p.allWeights(), Slope: spare(), Scratch: spare()}), nil
}
