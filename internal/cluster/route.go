package cluster

import (
	"cmp"
	"slices"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
)

// layout says which worker answers for each shard. It is sent only when it has changed.
type layout struct {
	Workers []Address `msgpack:"w"`
	// Owners has a place in Workers for each shard, or -1 if nobody can answer for it yet.
	Owners []int32 `msgpack:"o"`
}

// route tells the workers who answers a request, and where the parts of its sum go. Only
// parts of the same attempt are added up, so every slice of a total comes from the same
// answers, even if a replica has also given one.
type route struct {
	Attempt int `msgpack:"a"`
	// Serial numbers the layouts of a term from 1.
	Serial uint64  `msgpack:"s"`
	Layout *layout `msgpack:"l,omitempty"`

	// A reply of more than Direct numbers is added up by the workers, in slices of at least
	// Grain numbers. Without a Grain, all go straight to the coordinator.
	Direct int `msgpack:"d,omitempty"`
	Grain  int `msgpack:"g,omitempty"`
	// Numbers, if set, stands in for the length of each reply, as those differ.
	Numbers int `msgpack:"n,omitempty"`
	// Window is that of a masked sum.
	Window mask.Window `msgpack:"w,omitempty"`
}

// part is some subtotals of one slice of a sum, or a site's share of a masked one.
type part struct {
	Attempt   int                  `msgpack:"a"`
	Shards    int                  `msgpack:"n"` // in the plan
	Slice     summation.Slice      `msgpack:"s"`
	Subtotals []summation.Subtotal `msgpack:"t,omitempty"`
	Masked    *mask.Share          `msgpack:"m,omitempty"`
}

// progress is a reducer's answer to a probe. If nothing is Missing, it has sent its total.
type progress struct {
	Attempt int               `msgpack:"a"`
	Slice   int               `msgpack:"s"`
	Missing []summation.Range `msgpack:"m,omitempty"`
}

// reducers returns how many workers each add up a slice of a reply of so many numbers.
// With none, the coordinator does the adding.
func (r *route) reducers(numbers, workers int) int {
	if numbers = cmp.Or(r.Numbers, numbers); r.Grain == 0 || numbers <= r.Direct {
		return 0
	}
	return min(max(numbers/r.Grain, 1), workers, summation.MaxSlices)
}

// reducerOf returns the place, among so many workers, of the one that adds up a slice.
func reducerOf(slice summation.Slice, workers int) int { return slice.Index * workers / slice.Count }

// shardsOf returns the shards that a worker answers for.
func (l *layout) shardsOf(worker Address) (shards []int) {
	place := slices.Index(l.Workers, worker)
	for shard := 0; place >= 0 && shard < len(l.Owners); shard++ {
		if int(l.Owners[shard]) == place {
			shards = append(shards, shard)
		}
	}
	return shards
}

func (r *route) valid() bool {
	if r.Grain < 0 || r.Layout == nil {
		return r.Grain >= 0
	}
	return !slices.ContainsFunc(r.Layout.Workers, func(a Address) bool { return !a.validSender() })
}

func (p *part) valid() bool { return p.Shards > 0 && p.Shards <= maxPayload && p.Slice.Valid() }

func (p *part) size() (bytes int) {
	if p.Masked != nil {
		return len(p.Masked.Numbers)
	}
	for _, s := range p.Subtotals {
		bytes += len(s.Data)
	}
	return bytes
}
