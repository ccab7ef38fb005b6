package dataset

import (
	"cmp"
	"context"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
)

// LineCounts has the lines in each piece of a text. With them a worker reads only its own
// pieces, and still knows each row's line, which errors name and folds depend on.
type LineCounts struct {
	// File is a hash, since workers that lack the file are sent it too.
	File  uint64
	Lines []int
}

func hashOf(file source.Source) uint64 { return xxh3.HashString(file.Name + "\x00" + file.Digest) }

// uncounted stands for the lines of a piece that is no span of a text.
const uncounted = -1

// WorthCounting reports whether a piece leaves so much of its file to others that reading it all
// would take longer than a round.
func WorthCounting(piece source.Piece) bool { return piece.Parts > 1 && piece.Source.Size >= 4<<20 }

// CountLines is a shard's side of [JoinCounts]. It reads no more of a file than its start and the pieces.
func CountLines(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) (counts []int, err error) {
	o = o.under(ctx)
	if err := cmp.Or(o.Validate(), o.checkUncut(pieces)); err != nil {
		return nil, err
	}
	if !spill.Caches(ctx) {
		return countLines(ctx, catalog, pieces, o)
	}
	key, err := shardKey(pieces, o)
	if err != nil {
		return nil, err
	}
	key = spill.NewKey(key[:], []byte("line counts"))
	var scratch spill.Arena
	defer scratch.Close()
	if entry := scratch.Load(ctx, key); len(entry) == 1 && wire.Unmarshal(entry[0], &counts) == nil {
		return counts, nil
	}
	if counts, err = countLines(ctx, catalog, pieces, o); err != nil {
		return nil, err
	}
	entry, err := wire.Marshal(counts)
	if err != nil {
		return nil, err
	}
	return counts, spill.Store(ctx, key, entry)
}

func countLines(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) ([]int, error) {
	counts := slices.Repeat([]int{uncounted}, len(pieces))
	for i, piece := range pieces {
		if err := checkPiece(piece); err != nil {
			return nil, err
		}
		if !WorthCounting(piece) {
			continue
		}
		file := &handle{catalog: catalog, source: piece.Source}
		err := file.use(ctx, func() error {
			// What is wrong with the content is for Load to say, which knows the line.
			if in, _ := (reading{Options: o, expected: o.named()}).open(file); in != nil {
				if r, isText := in.reader.(*textReader); isText {
					if span, _ := r.rememberedSpan(ctx, piece); span != nil {
						counts[i] = span[1].Lines
					}
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return counts, nil
}

// JoinCounts takes the count of each of a job's pieces, and returns those of the files whose every
// piece has one.
func JoinCounts(pieces []source.Piece, counts []int) (files []LineCounts) {
	place := map[source.Source]int{}
	for i, piece := range pieces {
		if counts[i] < 0 {
			continue
		}
		if _, known := place[piece.Source]; !known {
			place[piece.Source] = len(files)
			files = append(files, LineCounts{hashOf(piece.Source), slices.Repeat([]int{uncounted}, piece.Parts)})
		}
		files[place[piece.Source]].Lines[piece.Part] = counts[i]
	}
	return slices.DeleteFunc(files, func(c LineCounts) bool { return slices.Contains(c.Lines, uncounted) })
}
