package cluster

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/kedge/kedge/internal/data/source"
)

const (
	// smallestShard is the least data worth a shard of its own, unless shards are asked for.
	smallestShard = 512 << 10
	// To bring the largest shard within evenEnough of the mean, sources are cut into
	// pieces as small as one part in finestCut of a shard.
	evenEnough = 1.1
	finestCut  = 4
)

// offer is a worker, as far as planning goes. Replicas may share their inventory.
type offer struct {
	*inventory
	cores int
}

// makePlan cuts the offered data into shards, each of which some worker holds whole. It
// makes the wanted number, or one for each core if that is 0, but never fewer than there
// are distinct sets of holders. The order of the offers makes no difference.
func makePlan(offers []offer, wanted int) []Shard {
	groups := groupByHolders(offers)
	if wanted == 0 {
		wanted = min(totalCores(offers), int(totalSize(slices.Concat(groups...))/smallestShard), MaxShards)
	}
	return dividePlan(groups, undivided(offers), wanted, cutGroup)
}

// dividePlan gives each group of sources its share of the wanted shards, or just one if it is
// to stay whole.
func dividePlan(groups [][]source.Source, whole map[source.Source]bool, wanted int, divide func([]source.Source, int) []Shard) []Shard {
	sizes := make([]float64, len(groups))
	for i, group := range groups {
		if !whole[group[0]] {
			sizes[i] = totalSize(group)
		}
	}
	counts := slices.Repeat([]int{1}, len(groups))
	apportion(counts, sizes, wanted)
	var plan []Shard
	for i, group := range groups {
		if whole[group[0]] {
			plan = append(plan, packWhole(group, 1)...)
		} else {
			plan = append(plan, divide(group, counts[i])...)
		}
	}
	slices.SortFunc(plan, func(a, b Shard) int { return comparePieces(a.Pieces[0], b.Pieces[0]) })
	return plan
}

// undivided returns the sources of the workers that answer for their data only as a whole.
func undivided(offers []offer) map[source.Source]bool {
	sources := map[source.Source]bool{}
	for _, o := range offers {
		for i := 0; o.Undivided && i < len(o.Sources); i++ {
			sources[o.Sources[i]] = true
		}
	}
	return sources
}

// wholeFilePlan makes one shard of each source.
func wholeFilePlan(offers []offer) (plan []Shard) {
	for _, s := range slices.SortedFunc(slices.Values(slices.Concat(groupByHolders(offers)...)), compareSources) {
		plan = append(plan, Shard{[]source.Piece{{Source: s, Parts: 1}}})
	}
	return plan
}

// groupByHolders returns the sources in order, grouped by the set of workers that hold them.
func groupByHolders(offers []offer) [][]source.Source {
	holders := map[source.Source][]byte{}
	seen := map[*inventory]bool{}
	for i, o := range offers {
		if !seen[o.inventory] {
			seen[o.inventory] = true
			for _, s := range o.Sources {
				holders[s] = binary.AppendUvarint(holders[s], uint64(i))
			}
		}
	}
	var groups [][]source.Source
	index := map[string]int{}
	for _, s := range slices.SortedFunc(maps.Keys(holders), compareSources) {
		i, ok := index[string(holders[s])]
		if !ok {
			i, groups = len(groups), append(groups, nil)
			index[string(holders[s])] = i
		}
		groups[i] = append(groups[i], s)
	}
	return groups
}

// apportion raises counts until they sum to total, each time where the parts are largest.
func apportion(counts []int, sizes []float64, total int) {
	for _, n := range counts {
		total -= n
	}
	for ; total > 0; total-- {
		best := 0
		for i := range counts {
			if sizes[i]*float64(counts[best]) > sizes[best]*float64(counts[i]) {
				best = i
			}
		}
		counts[best]++
	}
}

// cutGroup makes n shards of even size from as few pieces as it can.
func cutGroup(sources []source.Source, n int) []Shard {
	mean := totalSize(sources) / float64(n)
	var best []Shard
	least := math.Inf(1)
	for cut := 1; cut <= finestCut && least > evenEnough*mean; cut++ {
		if shards, largest := pack(cutSources(sources, mean/float64(cut), n), n); largest < least {
			best, least = shards, largest
		}
	}
	return best
}

// cutSources returns at least n pieces, of about the given size or smaller.
func cutSources(sources []source.Source, size float64, n int) []source.Piece {
	counts, sizes := make([]int, len(sources)), make([]float64, len(sources))
	for i, s := range sources {
		sizes[i] = float64(s.Size)
		counts[i] = max(1, int(math.Round(sizes[i]/max(size, 1))))
	}
	apportion(counts, sizes, n)
	var pieces []source.Piece
	for i, s := range sources {
		for part := range counts[i] {
			pieces = append(pieces, source.Piece{Source: s, Part: part, Parts: counts[i]})
		}
	}
	return pieces
}

// pack deals the pieces, largest first, each to the lightest of n shards.
func pack(pieces []source.Piece, n int) (shards []Shard, largest float64) {
	slices.SortStableFunc(pieces, func(a, b source.Piece) int { return cmp.Compare(pieceSize(b), pieceSize(a)) })
	shards, loads := make([]Shard, n), make([]float64, n)
	for i, piece := range pieces {
		if i >= n {
			i = slices.Index(loads, slices.Min(loads))
		}
		shards[i].Pieces = append(shards[i].Pieces, piece)
		loads[i] += pieceSize(piece)
	}
	for _, shard := range shards {
		slices.SortFunc(shard.Pieces, comparePieces)
	}
	return shards, slices.Max(loads)
}

func totalSize(sources []source.Source) (size float64) {
	for _, s := range sources {
		size += float64(s.Size)
	}
	return size
}

func pieceSize(p source.Piece) float64 { return float64(p.Source.Size) / float64(p.Parts) }

func compareSources(a, b source.Source) int {
	return cmp.Or(strings.Compare(a.Name, b.Name), strings.Compare(a.Digest, b.Digest), cmp.Compare(a.Size, b.Size))
}

func comparePieces(a, b source.Piece) int {
	return cmp.Or(compareSources(a.Source, b.Source), cmp.Compare(a.Part, b.Part))
}

func sourcesOf(plan []Shard) map[source.Source]bool {
	sources := map[source.Source]bool{}
	for _, shard := range plan {
		for _, piece := range shard.Pieces {
			sources[piece.Source] = true
		}
	}
	return sources
}

// Size is about how many bytes of its sources the shard covers.
func (s Shard) Size() int64 {
	size := 0.0
	for _, piece := range s.Pieces {
		size += pieceSize(piece)
	}
	return int64(math.Round(size))
}

// String names the shard's data, briefly.
func (s Shard) String() string {
	const most = 3
	var names []string
	for _, p := range s.Pieces[:min(most, len(s.Pieces))] {
		if p.Parts == 1 {
			names = append(names, p.Source.Name)
		} else {
			names = append(names, fmt.Sprintf("%s part %d of %d", p.Source.Name, p.Part+1, p.Parts))
		}
	}
	if len(s.Pieces) > most {
		names = append(names, fmt.Sprintf("and %d more", len(s.Pieces)-most))
	}
	return strings.Join(names, ", ")
}

func (s Shard) reads(name string) bool {
	return slices.ContainsFunc(s.Pieces, func(p source.Piece) bool { return p.Source.Name == name })
}
