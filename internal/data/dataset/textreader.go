package dataset

import (
	"context"
	"io"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/delimited"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/text"
)

// blockSize lets a block of text stay in the second-level cache from reading to parsing.
const blockSize = 256 << 10

// textReader reads a delimited table or, when it has no dialect, LIBSVM data.
type textReader struct {
	dialect *delimited.Dialect
	cutter  text.Cutter
	// reopen returns a range of the text. It is nil for a pipe.
	reopen  func(from, to int64) (io.Reader, error)
	charset string
	// length is the text's if any range of it can be read alone, and otherwise zero.
	length int64
	counts []LineCounts
	// end is where the piece ends, once the reader has been narrowed.
	end int64
}

// openText sniffs a stream. File is the same content if it can be read again, or nil.
func (how reading) openText(name string, stream io.Reader, file *io.SectionReader) (*input, error) {
	decoded, err := text.NewReader(stream, how.Encoding)
	if err != nil {
		return nil, err
	}
	lines, whole, err := text.Sample(decoded)
	if err != nil {
		return nil, err
	}
	r := &textReader{cutter: text.Cutter{Text: whole}, charset: how.Encoding, counts: how.rules.Counts}
	if file != nil {
		r.reopen, r.length = decoded.Reopener(file), decoded.PlainLength(file)
	}
	pairs, labelsOnly := libsvm.Sniff(lines)
	looksSparse := pairs || labelsOnly && len(how.expected) == 0
	if how.format() == formatLIBSVM || how.format() == "" && how.delimiter() == 0 && looksSparse {
		return &input{name: name, style: number.Plain, reader: r}, nil
	}
	r.dialect, err = delimited.Sniff(lines, delimited.Hints{
		Delimiter: how.delimiter(), Point: decimalNames[how.Decimal],
		Header: how.Header == "yes", NoHeader: how.Header == "no", Names: how.expected,
	})
	if err != nil || r.dialect == nil {
		return nil, err
	}
	r.dialect.KeepEmptyRows = how.streaming
	r.cutter.Syntax, r.cutter.At = r.dialect.Syntax(), r.dialect.Body
	_, err = io.CopyN(io.Discard, whole, r.dialect.Body.Offset)
	return &input{name: name, header: &r.dialect.Header, style: r.dialect.Style, above: r.dialect.Body.Lines, reader: r}, err
}

func (r *textReader) narrow(ctx context.Context, piece source.Piece) (extent, error) {
	cuts, err := r.survey(ctx, piece)
	if err != nil {
		return extent{}, err
	}
	from, to := cuts[0], cuts[1]
	r.cutter, r.end = text.Cutter{Syntax: r.cutter.Syntax, At: from}, to.Offset
	return between(from, to), nil
}

func (r *textReader) next(buffer *[]byte, uses []cell.Use) (_ block, err error) {
	if r.cutter.Text == nil {
		if r.cutter.Text, err = r.reopen(r.cutter.At.Offset, r.end); err != nil {
			return block{}, err
		}
	}
	from := r.cutter.At
	data, err := r.cutter.Next(buffer, blockSize)
	if err != nil {
		return block{}, err
	}
	b := block{extent: between(from, r.cutter.At)}
	if r.cutter.Unterminated && text.MayBeCut(data, r.cutter.Delimiter) {
		b.cutLine = r.cutter.At.Lines
	}
	if r.dialect == nil {
		b.sparse = libsvm.NewScanner(data, from.Lines)
	} else {
		b.table = r.dialect.Scanner(data, from.Lines, uses)
	}
	return b, nil
}

func between(from, to text.Mark) extent { return extent{to.Rows - from.Rows, to.Pairs - from.Pairs} }
