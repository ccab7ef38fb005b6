package summation

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/kedge/kedge/internal/cluster/wire"
)

// Range is the shards from First up to, but not including, End.
type Range struct {
	First int `msgpack:"f"`
	End   int `msgpack:"e"`
}

// Subtotal is one slice of the sum of a subtree's shards, as it travels.
type Subtotal struct {
	Shards Range      `msgpack:"s"`
	Data   wire.Bytes `msgpack:"d"`
}

// Tree adds up one slice of the shards' replies. Its subtrees are the ranges of 2ᵏ shards
// that start at a multiple of 2ᵏ, cut short at the last shard. Two subtrees are added as soon
// as both are there, and a shard that is there already is never taken again.
type Tree struct {
	shards int
	slice  Slice
	nodes  []node // disjoint and in order
}

type node struct {
	Range
	sum []segment
}

// NewTree returns an empty tree over so many shards.
func NewTree(shards int, slice Slice) *Tree { return &Tree{shards: shards, slice: slice} }

// Slice returns the slice that the tree adds up.
func (t *Tree) Slice() Slice { return t.slice }

// AddReply adds a shard's reply to a tree of the [Whole]. It leaves the reply unchanged.
func (t *Tree) AddReply(shard int, reply Summands) error {
	sum := make([]segment, len(reply))
	for i, v := range reply {
		sum[i] = segment{Vector: v, to: v.Size}
	}
	return t.insert(node{Range{shard, shard + 1}, sum})
}

// Add adds the subtotals of another tree.
func (t *Tree) Add(subtotals []Subtotal) error {
	for _, s := range subtotals {
		sum, err := decode(s.Data, t.slice)
		if err == nil {
			err = t.insert(node{s.Shards, sum})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *Tree) insert(n node) error {
	if !t.isSubtree(n.Range) {
		return ErrShape
	}
	i, _ := slices.BinarySearchFunc(t.nodes, n.First, func(n node, first int) int { return cmp.Compare(n.End-1, first) })
	if i < len(t.nodes) && t.nodes[i].First < n.End {
		return nil
	}
	t.nodes = slices.Insert(t.nodes, i, n)
	for {
		if t.siblings(i - 1) {
			i--
		} else if !t.siblings(i) {
			return nil
		}
		if err := t.nodes[i].absorb(t.nodes[i+1]); err != nil {
			return err
		}
		t.nodes = slices.Delete(t.nodes, i+1, i+2)
	}
}

// width is the least power of two that is at least the range's length.
func (r Range) width() int { return 1 << bits.Len(uint(r.End-r.First-1)) }

func (t *Tree) isSubtree(r Range) bool {
	return 0 <= r.First && r.First < r.End && r.End <= t.shards &&
		r.First%r.width() == 0 && r.End == min(r.First+r.width(), t.shards)
}

// siblings reports whether nodes i and i+1 are the two halves of a subtree.
func (t *Tree) siblings(i int) bool {
	if i < 0 || i+1 >= len(t.nodes) {
		return false
	}
	left, right := t.nodes[i], t.nodes[i+1]
	both := Range{left.First, right.End}
	return left.End == right.First && t.isSubtree(both) && both.width() == 2*(left.End-left.First)
}

func (n *node) absorb(right node) (err error) {
	if len(n.sum) != len(right.sum) {
		return ErrShape
	}
	for i := range n.sum {
		if n.sum[i], err = plus(n.sum[i], right.sum[i]); err != nil {
			return err
		}
	}
	n.End = right.End
	return nil
}

// Complete reports whether every shard has been added.
func (t *Tree) Complete() bool { return len(t.nodes) == 1 && t.nodes[0].Range == Range{0, t.shards} }

// Missing returns the shards that have not been added.
func (t *Tree) Missing() (gaps []Range) {
	next := 0
	for _, n := range t.nodes {
		if n.First > next {
			gaps = append(gaps, Range{next, n.First})
		}
		next = n.End
	}
	if next < t.shards {
		gaps = append(gaps, Range{next, t.shards})
	}
	return gaps
}

// Subtotals encodes one slice of what has been added: the tree's own slice, or any if the
// tree is of the [Whole].
func (t *Tree) Subtotals(slice Slice) []Subtotal {
	subtotals := make([]Subtotal, len(t.nodes))
	for i, n := range t.nodes {
		sum := slices.Clone(n.sum)
		for k := 0; slice != t.slice && k < len(sum); k++ {
			sum[k] = sum[k].cut(slice)
		}
		subtotals[i] = Subtotal{n.Range, encode(sum)}
	}
	return subtotals
}

// Join puts the total together from a complete tree for each slice, in order.
func Join(trees ...*Tree) (Summands, error) {
	first := trees[0].nodes[0].sum
	total := make(Summands, len(first))
	// A whole vector that has just been decoded needs no copy.
	inPlace := func(s segment) bool { return len(trees) == 1 && s.dense() && s.writable }
	for i, s := range first {
		if total[i].Size = s.Size; inPlace(s) {
			total[i].Values = s.Values
		} else if s.Size > 0 {
			total[i].Values = make([]float64, s.Size)
		}
	}
	for _, t := range trees {
		sum := t.nodes[0].sum
		if !slices.EqualFunc(sum, first, func(a, b segment) bool { return a.Size == b.Size }) {
			return nil, ErrShape
		}
		// Adding to zero also drops a zero's sign, which depends on whether it was sent.
		for i, s := range sum {
			if !inPlace(s) {
				s.addTo(total[i].Values[s.from:s.to])
				continue
			}
			for j := range s.Values {
				s.Values[j] += 0
			}
		}
	}
	if slices.ContainsFunc(total, func(v Vector) bool { return !v.Values.Finite() }) {
		return nil, wire.ErrNotFinite
	}
	return total, nil
}

// Total adds up the replies of all shards in one place.
func Total(replies []Summands) (Summands, error) {
	tree := NewTree(len(replies), Whole)
	for shard, reply := range replies {
		if err := tree.AddReply(shard, reply); err != nil {
			return nil, err
		}
	}
	return Join(tree)
}
