package dataset

import (
	"context"
	"errors"
	"io"
	"sort"
	"sync"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/text"
)

// A survey finds where a text's pieces begin, and how many rows each has. So that this happens
// once and not once for each piece, the process remembers its surveys.
var surveys = surveyCache{known: map[surveyKey]*survey{}}

// surveyKey is all that a survey's result depends on.
type surveyKey struct {
	// piece has the part everyPart in a survey of the whole text.
	piece   source.Piece
	charset string
	syntax  text.Syntax
	body    text.Mark
}

const everyPart = -1

func (r *textReader) surveyKey(piece source.Piece) surveyKey {
	return surveyKey{piece, r.charset, r.cutter.Syntax, r.cutter.At}
}

// survey returns marks that begin with a piece's start and end. Unless the other pieces' lines
// have been counted it reads the whole text, since only that tells a line break between records
// from one inside quotes.
func (r *textReader) survey(ctx context.Context, piece source.Piece) ([]text.Mark, error) {
	if piece.Parts == 1 {
		return findCuts(&r.cutter, piece.Source.Size, 1)
	}
	if span := r.countedSpan(ctx, piece); span != nil {
		return span, nil
	}
	whole := source.Piece{Source: piece.Source, Part: everyPart, Parts: piece.Parts}
	cuts, err := surveys.of(ctx, r.surveyKey(whole), func() ([]text.Mark, error) {
		if cuts := r.joinSpans(ctx, piece.Source, piece.Parts); cuts != nil {
			return cuts, nil
		}
		return findCuts(&r.cutter, piece.Source.Size, piece.Parts)
	})
	if err != nil {
		return nil, err
	}
	return cuts[piece.Part:], nil
}

type surveyCache struct {
	mu    sync.Mutex
	known map[surveyKey]*survey
}

type survey struct {
	// turn is a lock that a cancelled job can stop waiting for.
	turn chan struct{}
	cuts []text.Mark
}

func (c *surveyCache) of(ctx context.Context, key surveyKey, find func() ([]text.Mark, error)) (_ []text.Mark, err error) {
	s := c.lookUp(key)
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if s.cuts == nil {
		s.cuts, err = find()
	}
	return s.cuts, err
}

func (c *surveyCache) lookUp(key surveyKey) *survey {
	const mostSurveys = 256
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.known[key] == nil {
		if len(c.known) == mostSurveys {
			clear(c.known)
		}
		c.known[key] = &survey{turn: make(chan struct{}, 1)}
	}
	return c.known[key]
}

// findCuts reads a text in order, and returns the start of each piece and then its end.
func findCuts(cutter *text.Cutter, size int64, parts int) ([]text.Mark, error) {
	const stepsInPart = 32
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	var marks []text.Mark
	for {
		marks = append(marks, cutter.At)
		// Compressed text turns out longer than its file.
		step := int(max(1, min(blockSize, max(size, cutter.At.Offset)/int64(parts)/stepsInPart)))
		if parts == 1 {
			step = blockSize
		}
		if _, err := cutter.Next(buffer, step); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
	}
	start, length := marks[0].Offset, cutter.At.Offset-marks[0].Offset
	cuts := make([]text.Mark, parts+1)
	for part := range cuts {
		even := start + length*int64(part)/int64(parts)
		cuts[part] = marks[sort.Search(len(marks), func(i int) bool { return marks[i].Offset >= even })]
	}
	return cuts, nil
}

// buffers hold blocks of text.
var buffers = sync.Pool{New: func() any { return new([]byte) }}
