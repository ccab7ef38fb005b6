package fit

import (
	"cmp"
	"math"
	"slices"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/numeric/collinear"
)

// fewLevels is the most that a text column may have and still join the number columns in a block.
const fewLevels = 32

// factor is a text column, or a product of some, whose features are indicators that no row has two of.
type factor struct {
	collinear.Factor
	name string
}

// textColumnsOf finds the factors, of any size.
func textColumnsOf(encoding *dataset.Encoding) (factors []factor) {
	for _, in := range encoding.Indicators() {
		factors = append(factors, factor{collinear.Factor{First: int32(in.First), Levels: int32(in.Width + 1)}, in.Name})
	}
	return factors
}

// largeFactors finds those whose levels are kept out of blocks, in a fit too large for one block.
func (d *design) largeFactors() []factor {
	if d.columns()*d.outputs <= smallProblem {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(d.textColumns), func(f factor) bool { return f.Levels <= fewLevels || d.centresLevels(f) })
}

func (d *design) centresLevels(f factor) bool {
	return d.center != nil && slices.ContainsFunc(d.center[f.First:f.First+f.Levels-1], func(c float64) bool { return c != 0 })
}

// firstLevel names the level that has no feature, as if it had.
func (d *design) firstLevel(f factor) string {
	for _, column := range d.encoding().Columns {
		if column.Name == f.name && len(column.Levels) > 0 {
			return f.name + "=" + column.Levels[0]
		}
	}
	return "the first level of " + f.name
}

// unpenalisedLevels counts a factor's features that have no penalty.
func (d *design) unpenalisedLevels(f factor) (count int) {
	for level := range f.Levels - 1 {
		if d.unpenalised(int(f.First + level)) {
			count++
		}
	}
	return count
}

// isLevel reports whether a column belongs to a large factor.
func (d *design) isLevel(column int32) bool {
	return slices.ContainsFunc(d.factors(), func(f factor) bool { return f.Has(column) })
}

// blockAmong returns, in order, up to so many of the candidates that are no levels of large
// factors. If it must choose, it takes those whose means are largest beside their spread, as
// they are the likeliest to be collinear.
func (d *design) blockAmong(candidates []int32, column func(candidate int32) int32, most int) []int32 {
	block := slices.DeleteFunc(slices.Clone(candidates), func(k int32) bool { return d.isLevel(column(k)) })
	if len(block) <= most {
		return block
	}
	offCentre := func(k int32) float64 {
		if j := int(column(k)); j < len(d.mean) {
			return math.Abs(d.mean[j]) * d.scale[j]
		}
		return math.Inf(1)
	}
	slices.SortStableFunc(block, func(a, b int32) int { return cmp.Compare(offCentre(b), offCentre(a)) })
	block = block[:max(most, 1)]
	slices.Sort(block)
	return block
}
