package cluster

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

// file is a source of so many MiB.
func file(name string, size float64) source.Source {
	return source.Source{Name: name, Digest: "d", Size: int64(size * (1 << 20))}
}

func offering(cores int, sources ...source.Source) offer {
	return offer{&inventory{Sources: sources}, cores}
}

func TestPlans(t *testing.T) {
	a, b, c, otherA := file("a", 60), file("b", 60), file("c", 60), file("a", 60)
	otherA.Digest = "e"
	for name, test := range map[string]struct {
		plan []Shard
		want string
	}{
		"replicas count once":       {makePlan([]offer{offering(1, a), offering(1, a)}, 0), "[a part 1 of 2 a part 2 of 2]"},
		"one name, two contents":    {makePlan([]offer{offering(1, a), offering(1, otherA)}, 1), "[a a]"},
		"no tiny shards":            {makePlan([]offer{offering(64, file("a", 0.1))}, 0), "[a]"},
		"tiny shards if asked for":  {makePlan([]offer{offering(1, file("a", 0))}, 2), "[a part 1 of 2 a part 2 of 2]"},
		"files are grouped":         {makePlan([]offer{offering(1, a, b, c)}, 0), "[a, b, c]"},
		"files are cut to be even":  {makePlan([]offer{offering(2, a, b, c)}, 0), "[a part 1 of 2, b part 1 of 2, c part 1 of 2 a part 2 of 2, b part 2 of 2, c part 2 of 2]"},
		"a shard for each core":     {ByCores.plan([]offer{offering(2, file("a", 0))}, 0), "[a part 1 of 2 a part 2 of 2]"},
		"files that are not cut":    {ByFiles.plan([]offer{offering(2, a, b, c)}, 0), "[a, c b]"},
		"no more shards than files": {ByFiles.plan([]offer{offering(2, a, b)}, 5), "[a b]"},
		"whole files":               {wholeFilePlan([]offer{offering(8, c, a), offering(8, b, a)}), "[a b c]"},
	} {
		if got := fmt.Sprint(test.plan); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func randomOffers(rng *rand.Rand) []offer {
	offers := make([]offer, 1+rng.IntN(4))
	for i := range offers {
		offers[i] = offering(1 + rng.IntN(8))
	}
	for f := range 1 + rng.IntN(12) {
		s, owner := file(fmt.Sprint(f), float64(rng.IntN(3))*rng.ExpFloat64()), rng.IntN(len(offers))
		for i, o := range offers {
			if i == owner || rng.IntN(2) == 0 {
				o.Sources = append(o.Sources, s)
			}
		}
	}
	return offers
}

func TestPlansCoverTheDataExactlyOnce(t *testing.T) {
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 0))
		offers, wanted := randomOffers(rng), rng.IntN(40)
		plan, groups := makePlan(offers, wanted), groupByHolders(offers)
		if wanted > 0 && len(plan) != max(wanted, len(groups)) {
			t.Fatalf("seed %d: %d shards, want %d", seed, len(plan), max(wanted, len(groups)))
		}
		pieces := map[source.Source][]source.Piece{}
		for _, shard := range plan {
			holds := func(o offer) bool {
				return !slices.ContainsFunc(shard.Pieces, func(p source.Piece) bool { return !slices.Contains(o.Sources, p.Source) })
			}
			if !slices.ContainsFunc(offers, holds) || slices.ContainsFunc(shard.Pieces, badPiece) {
				t.Fatalf("seed %d: no worker can answer for %v", seed, shard)
			}
			for _, p := range shard.Pieces {
				pieces[p.Source] = append(pieces[p.Source], p)
			}
		}
		for _, s := range slices.Concat(groups...) {
			want := make([]source.Piece, max(1, len(pieces[s])))
			for i := range want {
				want[i] = source.Piece{Source: s, Part: i, Parts: len(want)}
			}
			if slices.SortFunc(pieces[s], comparePieces); !slices.Equal(pieces[s], want) {
				t.Fatalf("seed %d: %s is planned as %v", seed, s.Name, pieces[s])
			}
		}
		if slices.Reverse(offers); !reflect.DeepEqual(plan, makePlan(offers, wanted)) {
			t.Fatalf("seed %d: the order of the workers changed the plan", seed)
		}
	}
}
