package fit

import (
	"context"
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
)

var askLines = cluster.Gather[struct{}, []int]{Kind: "line counts"}

// countLines spends a round to spare each worker reading the whole of a large text that it shares.
// Workers in one process share that reading too, and masked sites give no count of their own.
func (j *job) countLines() ([]dataset.LineCounts, error) {
	var pieces []source.Piece
	shards := j.link.Cluster.Shards()
	for _, shard := range shards {
		pieces = append(pieces, shard.Pieces...)
	}
	if workers := j.link.Cluster.Attendance(); workers.Local || workers.Masked() || !slices.ContainsFunc(pieces, dataset.WorthCounting) {
		return nil, nil
	}
	counts, err := askLines.Ask(j.link, struct{}{})
	if err != nil {
		return nil, err
	}
	if !slices.EqualFunc(shards, counts, func(s cluster.Shard, lines []int) bool { return len(s.Pieces) == len(lines) }) {
		return nil, cluster.ErrShape
	}
	return dataset.JoinCounts(pieces, slices.Concat(counts...)), nil
}

func (s *session) countLines(ctx context.Context, shard cluster.Shard) (cluster.Answer, error) {
	counts, err := dataset.CountLines(ctx, s.data, shard.Pieces, s.request.Data)
	if err != nil {
		return nil, err
	}
	return askLines.Reply(counts)
}
