package dataset

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// Without a fold column, a row's key is its place in its file, below a hash of the file.
	placeBits = 35
	// A fold column with up to groupsPerFold values for each fold is dealt by the coordinator.
	// With more, hashing leaves a fold empty less than once in a million times.
	groupsPerFold = 20
	// From hashedPerFold on, a site hashes values that its policy would not let it list.
	hashedPerFold = 5
)

// Group is the rows that have one value in the fold column.
type Group struct {
	Key  uint64
	Rows int
	Fold uint8 `msgpack:",omitempty"`
}

// placeKey returns the key of a file's first row. Files differ in it, or the same subject
// would be held out in each of twelve monthly files at once.
func placeKey(file source.Source) float64 {
	return float64(xxh3.HashString(file.Digest) >> (64 - KeyBits + placeBits) << placeBits)
}

// Folds returns each row's fold, counted from 0. It depends on neither shards nor workers.
// Call it before Rescale.
//
// Without a fold column, each run of k rows of a file is dealt one to each fold, in an order
// of its own. So folds are of nearly equal size, and neither sorted nor periodic rows bias them.
func (e *Encoding) Folds(rows *Rows) []uint8 {
	if e.Rules.Released {
		return rows.foldsByContent(e.Rules.Folds)
	}
	k, folds := uint64(e.Rules.Folds), linalg.Make[uint8](rows.Memory, len(rows.Key))
	if e.Fold != "" {
		dealt := make(map[uint64]uint8, len(e.Groups))
		for _, g := range e.Groups {
			dealt[g.Key] = g.Fold
		}
		for i, key := range rows.Key {
			fold, ok := dealt[uint64(key)]
			if folds[i] = fold; !ok {
				folds[i] = uint8(uint64(key) % k)
			}
		}
		return folds
	}
	order, shuffled := make([]uint8, k), uint64(math.MaxUint64)
	for i, key := range rows.Key {
		place := uint64(key) % (1 << placeBits)
		if run := uint64(key) - place%k; run != shuffled {
			shuffle(order, run)
			shuffled = run
		}
		folds[i] = order[place%k]
	}
	return folds
}

// shuffle fills order with the permutation that a seed picks.
func shuffle(order []uint8, seed uint64) {
	seed = mix(seed)
	for i := range order {
		seed += golden
		j := mix(seed) % uint64(i+1)
		order[i] = order[j]
		order[j] = uint8(i)
	}
}

// groups counts the rows of each value of the fold column, or returns nil if there are many.
func (r *Raw) groups() (groups []Group) {
	if r.options.Fold == "" {
		return nil
	}
	rows := map[float64]int{}
	for _, key := range r.vectors[keyRole] {
		if rows[key]++; len(rows) > groupsPerFold*r.options.rules.Folds {
			return nil
		}
	}
	if policy := r.options.policy; policy != nil && len(rows) >= hashedPerFold*r.options.rules.Folds {
		keys := disclosure.Numbers(func(i int32) float64 { return r.vectors[keyRole][i] })
		if policy.Parts(disclosure.Rows{Count: r.rows})[0].CheckLevels("", keys.Cells) != nil {
			return nil
		}
	}
	for _, key := range slices.Sorted(maps.Keys(rows)) {
		groups = append(groups, Group{Key: uint64(key), Rows: rows[key]})
	}
	return groups
}

// dealGroups gives each of a few groups, largest first, to the fold with the fewest rows.
func (e *Encoding) dealGroups(summaries []Summary) error {
	if e.Fold == "" {
		return nil
	}
	rows := map[uint64]int{}
	for _, s := range summaries {
		for _, g := range s.Groups {
			rows[g.Key] += g.Rows
		}
		if s.Rows > 0 && s.Groups == nil || len(rows) > groupsPerFold*e.Rules.Folds {
			return nil
		}
	}
	if len(rows) < e.Rules.Folds {
		return usage.Errorf("%s has %s, too few for --cv %d; use no more folds than that, or name another column with --fold",
			titleOf(e.Fold), display.Count(len(rows), "different value"), e.Rules.Folds)
	}
	sizes := make([]int, e.Rules.Folds)
	for _, key := range slices.SortedFunc(maps.Keys(rows), func(a, b uint64) int { return cmp.Or(rows[b]-rows[a], cmp.Compare(a, b)) }) {
		fold := slices.Index(sizes, slices.Min(sizes))
		sizes[fold] += rows[key]
		e.Groups = append(e.Groups, Group{Key: key, Fold: uint8(fold)})
	}
	return nil
}
