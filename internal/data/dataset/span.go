package dataset

import (
	"bytes"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/text"
)

// A large plain text is cut at the line breaks after even offsets, so that each span can be surveyed
// alone. A span cannot tell whether it begins inside quotes, but the one before it can, as it then
// ends inside them. If none does, the cuts are between records and the spans are the pieces.

var errNoSpans = errors.New("the text can be read only from its start")

// span returns the start and end of a piece's span, with lines and rows counted from that start.
func (r *textReader) span(piece source.Piece) (_ []text.Mark, err error) {
	if r.length == 0 {
		return nil, errNoSpans
	}
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	var from, to text.Mark
	if from.Offset, err = r.spanStart(piece.Part, piece.Parts, buffer); err != nil {
		return nil, err
	}
	if to.Offset, err = r.spanStart(piece.Part+1, piece.Parts, buffer); err != nil {
		return nil, err
	}
	cutter := text.Cutter{Syntax: r.cutter.Syntax}
	for cutter.Text, err = r.reopen(from.Offset, to.Offset); err == nil; {
		_, err = cutter.Next(buffer, blockSize)
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	cutter.At.Offset = to.Offset
	return []text.Mark{from, cutter.At}, nil
}

func (r *textReader) spanStart(part, parts int, buffer *[]byte) (int64, error) {
	const typicalLine = 4 << 10
	body := min(r.cutter.At.Offset, r.length)
	even := body + (r.length-body)*int64(part)/int64(parts)
	if even == body || even == r.length {
		return even, nil
	}
	rest, err := r.reopen(even-1, r.length)
	if err != nil {
		return 0, err
	}
	lines, err := (&text.Cutter{Text: rest}).Next(buffer, typicalLine)
	return min(even+int64(bytes.IndexByte(lines, '\n')), r.length), err
}

// joinSpans surveys all of a large text's spans, and returns nil unless they are its pieces.
func (r *textReader) joinSpans(ctx context.Context, file source.Source, parts int) []text.Mark {
	if !WorthCounting(source.Piece{Source: file, Parts: parts}) {
		return nil
	}
	spans := make([][]text.Mark, parts)
	eachOnCores(parts, func(part int) {
		spans[part], _ = r.rememberedSpan(ctx, source.Piece{Source: file, Part: part, Parts: parts}) // reading it all will tell why
	})
	cuts := []text.Mark{r.cutter.At}
	for part, span := range spans {
		if span == nil {
			return nil
		}
		cuts[part].Offset = span[0].Offset
		cuts = append(cuts, span[1].After(cuts[part]))
	}
	return cuts
}

// countedSpan returns a piece's start and end from its span alone, or nil unless the lines of all
// the file's spans have been counted.
func (r *textReader) countedSpan(ctx context.Context, piece source.Piece) []text.Mark {
	at := slices.IndexFunc(r.counts, func(c LineCounts) bool { return c.File == hashOf(piece.Source) && len(c.Lines) == piece.Parts })
	if at < 0 {
		return nil
	}
	span, err := r.rememberedSpan(ctx, piece)
	if err != nil {
		return nil
	}
	start := text.Mark{Offset: span[0].Offset, Lines: r.cutter.At.Lines}
	for _, lines := range r.counts[at].Lines[:piece.Part] {
		start.Lines += lines
	}
	return []text.Mark{start, span[1].After(start)}
}

func (r *textReader) rememberedSpan(ctx context.Context, piece source.Piece) ([]text.Mark, error) {
	return surveys.of(ctx, r.surveyKey(piece), func() ([]text.Mark, error) { return r.span(piece) })
}
