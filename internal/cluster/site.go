package cluster

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// site is a worker's part in a masked job, for as long as it keeps its state under one leader.
type site struct {
	siteCard
	masker *mask.Masker
	// sources has the true one behind each that the coordinator was told of.
	sources map[source.Source]source.Source
	// round and attempt are those of the last share, and only grow.
	round   uint64
	attempt int
}

// siteCard is what a site's heartbeats say of it.
type siteCard struct {
	Key    mask.PublicKey
	Circle []mask.PublicKey
	// Nonce is never used again. It is in the label of every share, so no mask outlasts the
	// site's memory of having used it.
	Nonce string
}

func (w *Worker) newSite() *site {
	w.nonces++
	card := siteCard{w.masker.Public(), w.masker.Circle(), fmt.Sprint(w.address, "/", w.nonces)}
	return &site{siteCard: card, masker: w.masker, sources: map[source.Source]source.Source{}}
}

// maskingRefusal says why the worker cannot serve a job that is masked, or one that is not.
func (w *Worker) maskingRefusal(job *servedJob, masked bool) error {
	switch {
	case masked:
		return nil
	case job.announced.Masked:
		return usage.Errorf("it cannot mask: give it a --policy with a key, and with at least two other sites as peers")
	case w.cfg.Masking != nil && w.cfg.Masking.Required:
		return usage.Errorf("its policy has require-masking, and the job is not masked: add --masked")
	}
	return nil
}

// disguise replaces an inventory's sources, and returns the true ones by their stand-ins. A
// size would tell the number of rows, and a hash would confirm a guess at them.
func (s *site) disguise(found *inventory) map[source.Source]source.Source {
	const sizeStep = 16
	behind := map[source.Source]source.Source{}
	for i, file := range found.Sources {
		shown, marks := source.Source{Name: file.Name, Size: smallestShard}, []uint64(nil)
		for shown.Size*sizeStep <= file.Size {
			shown.Size *= sizeStep
		}
		for k, pseudonym := range s.masker.Pseudonyms(fmt.Sprintf("%q %s", file.Name, file.Digest)) {
			if s.Circle[k] == s.Key {
				shown.Digest = hex.EncodeToString(pseudonym[:16])
			} else {
				marks = append(marks, binary.LittleEndian.Uint64(pseudonym))
			}
		}
		found.Sources[i], found.Marks, behind[shown] = shown, append(found.Marks, marks), file
	}
	return behind
}

// shardOf returns the shard that the coordinator means by some pieces. The site may be nil.
func (s *site) shardOf(pieces []source.Piece) Shard {
	if s == nil {
		return Shard{pieces}
	}
	pieces = slices.Clone(pieces)
	for i, piece := range pieces {
		// One that was never listed gets a name that no file has.
		pieces[i].Source = s.sources[piece.Source]
	}
	return Shard{pieces}
}

// isIn reports whether a query has the site's present nonce.
func (s *site) isIn(q *query) bool {
	return len(q.Nonces) == len(s.Circle) && q.Nonces[slices.Index(s.Circle, s.Key)] == s.Nonce
}

// share adds up the site's replies, and masks the sum.
func (s *site) share(q *query, round uint64, r *route, replies []summation.Summands) (*mask.Share, error) {
	if !r.Window.Valid() || cmp.Or(cmp.Compare(round, s.round), cmp.Compare(r.Attempt, s.attempt)) <= 0 {
		return nil, errors.New("the coordinator asked for a mask that is not new, which no site gives")
	}
	sum, err := summation.Total(replies)
	if err != nil {
		return nil, err
	}
	if size := r.Window.Bytes(sum.Numbers()); size > maxPayload {
		return nil, errTooLarge(size)
	}
	s.round, s.attempt = round, r.Attempt
	share := s.masker.Mask(fmt.Sprintf("%q %d %d %v", q.Nonces, round, r.Attempt, r.Window), r.Window, sum)
	return &share, nil
}
