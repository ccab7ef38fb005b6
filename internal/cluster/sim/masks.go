package sim

import (
	"encoding/binary"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/data/source"
)

// sites counts those of a masked job. Each has files of its own, and any further workers stand
// by for the first ones.
func (w *world) sites() int { return min(len(w.sources), w.cfg.Workers) }

// siteOf returns a worker's keys, or nil if the job is not masked.
func (w *world) siteOf(worker int) *mask.Site {
	if !w.problem.Job.Masked {
		return nil
	}
	key := func(site int) mask.Key { return mask.KeyOf([32]byte{1: byte(site), 2: byte(site >> 8)}) }
	site := &mask.Site{Key: key(worker % w.sites()), Required: true}
	for peer := range w.sites() {
		site.Peers = append(site.Peers, key(peer).Public())
	}
	return site
}

// truePlan returns a plan with the true files for those that sites have disguised.
func (w *world) truePlan(plan []cluster.Shard) []cluster.Shard {
	if !w.problem.Job.Masked {
		return plan
	}
	named := map[string]source.Source{}
	for file := range w.sources {
		named[file.Name] = file
	}
	plan = slices.Clone(plan)
	for i := range plan {
		plan[i].Pieces = slices.Clone(plan[i].Pieces)
		for k, piece := range plan[i].Pieces {
			plan[i].Pieces[k].Source = named[piece.Source.Name]
		}
	}
	return plan
}

// checkMasks looks at a message that a site sends.
func (w *world) checkMasks(from *process, m *cluster.Message) {
	switch {
	case !w.problem.Job.Masked || m.Kind != cluster.KindPart && (m.Reply == nil || m.Reply.Part == nil):
	case m.Kind == cluster.KindPart || m.Reply.Part.Masked == nil || m.Reply.Part.Subtotals != nil:
		w.violate("%s sent numbers without a mask", from.name)
	default:
		if wrong := w.masks.note(*m.Reply.Part.Masked); wrong != "" {
			w.violate("%s %s", from.name, wrong)
		}
	}
}

// usedMasks has, by the first word of each mask, a hash of what was sent under it.
type usedMasks map[uint64]uint64

// note says what is wrong with a share, if anything. Its first word is zero but for the mask,
// unless some number is below 10⁻³⁰⁰.
func (used usedMasks) note(share mask.Share) string {
	stream, content := binary.LittleEndian.Uint64(share.Needs)>>1, xxh3.Hash(share.Numbers)
	if stream == 0 {
		return "sent numbers without a mask"
	}
	if before, ok := used[stream]; ok && before != content {
		return "used one mask for two different values"
	}
	used[stream] = content
	return ""
}
