package cluster

import "github.com/kedge/kedge/internal/data/source"

// Division says how a job's sources become shards.
type Division int

const (
	// BySize cuts sources into pieces of even size, in no more shards than their size is worth.
	BySize Division = iota
	// ByCores is BySize for sources that describe more work than their size tells.
	ByCores
	// ByFiles is ByCores for sources that cannot be cut.
	ByFiles
)

// plan makes the wanted number of shards, or chooses it if that is 0.
func (d Division) plan(offers []offer, wanted int) []Shard {
	if d == BySize {
		return makePlan(offers, wanted)
	}
	if wanted == 0 {
		wanted = min(totalCores(offers), MaxShards)
	}
	if d == ByCores {
		return makePlan(offers, wanted)
	}
	return dividePlan(groupByHolders(offers), undivided(offers), wanted, packWhole)
}

func totalCores(offers []offer) (cores int) {
	for _, o := range offers {
		cores += o.cores
	}
	return cores
}

// packWhole makes at most n shards of even size, and cuts no source.
func packWhole(sources []source.Source, n int) []Shard {
	pieces := make([]source.Piece, len(sources))
	for i, s := range sources {
		pieces[i] = source.Piece{Source: s, Parts: 1}
	}
	shards, _ := pack(pieces, min(n, len(pieces)))
	return shards
}
