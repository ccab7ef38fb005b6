package collinear

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// No row has two levels of one factor, so their block of a Gram matrix is diagonal.

// eliminate returns the block's Gram matrix after regression on a factor's levels: the Schur
// complement.
func (g *Gram) eliminate(first, levels, width int) []float64 {
	complement := slices.Clone(g.Block)
	for level := first; level < first+levels; level++ {
		cross := g.Cross[level*width:][:width]
		for j, x := range cross {
			if x != 0 {
				linalg.Axpy(complement[packedAt(j, 0):], -x/g.Squares[level], cross[:j+1])
			}
		}
	}
	return complement
}

// levelMean returns the coefficient of a level in the regression of a mixture of the block's columns.
func (g *Gram) levelMean(level int, mixture []float64) float64 {
	if g.Squares[level] == 0 {
		return 0
	}
	return linalg.Dot(mixture, g.Cross[level*len(mixture):]) / g.Squares[level]
}

// Factor is a text column. Its first level has no feature, and the others have consecutive ones.
type Factor struct {
	// First is the feature of its second level.
	First  int32
	Levels int32
}

// Has reports whether a feature is one of the factor's.
func (f Factor) Has(feature int32) bool { return f.First <= feature && feature < f.First+f.Levels-1 }

// Partition joins the levels of two factors that occur in the same row. It has an entry for each
// level of the earlier and then of the later, which leads to the least level of its group.
type Partition []int32

// NewPartition returns the partition in which no levels are joined.
func NewPartition(a, b Factor) Partition { return linalg.Sequence(int(a.Levels + b.Levels)) }

func (p Partition) root(i int32) int32 {
	for p[i] != i {
		p[i] = p[p[i]]
		i = p[i]
	}
	return i
}

// Join puts two entries in one group.
func (p Partition) Join(i, k int32) {
	i, k = p.root(i), p.root(k)
	p[max(i, k)] = min(i, k)
}

// Merge joins what the partition of other rows joins, and reports whether that is one of the same levels.
func (p Partition) Merge(other Partition) bool {
	if len(other) != len(p) || slices.ContainsFunc(other, func(i int32) bool { return i < 0 || int(i) >= len(p) }) {
		return false
	}
	for i, k := range other {
		p.Join(int32(i), k)
	}
	return true
}

// Aliases returns a combination that is zero for each group but one, since a row has a level of
// the one factor in a group just when it has a level of the other there. Where one factor is
// nested in the other, every level of the coarser has its own group.
func (p Partition) Aliases(a, b Factor) (aliases []Combination) {
	groups := make([]Combination, len(p))
	for i := range int32(len(p)) {
		switch group := &groups[p.root(i)]; {
		case 0 < i && i < a.Levels:
			group.append(a.First+i-1, 1)
		case i > a.Levels:
			group.append(b.First+i-a.Levels-1, -1)
		}
	}
	// The first level of a is one less the others. The group with that of b is left out.
	first := Combination{Constant: 1}
	for level := range a.Levels - 1 {
		first.append(a.First+level, -1)
	}
	groups[0] = groups[0].Plus(1, first)
	groups[p.root(a.Levels)] = Combination{}
	return slices.DeleteFunc(groups, func(c Combination) bool { return len(c.Features) == 0 })
}
