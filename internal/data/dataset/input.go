package dataset

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/frame"
	"github.com/kedge/kedge/internal/data/libsvm"
	"github.com/kedge/kedge/internal/data/number"
	"github.com/kedge/kedge/internal/data/parquetfile"
	"github.com/kedge/kedge/internal/data/source"
)

// input is a file whose format is known.
type input struct {
	name string
	// header is nil for LIBSVM data.
	header *cell.Header
	style  number.Style
	// typed says that the file has rows rather than lines, and types for its columns.
	typed bool
	// besideMatrix says that the features are a sparse matrix, and the header's columns only its
	// label and other roles.
	besideMatrix bool
	// above counts the lines above the rows, and partitions the last columns, which are folders.
	above, partitions int
	reader
}

func (in *input) isTable() bool { return in.header != nil && !in.besideMatrix }

// reader cuts a file, or one piece of it, into blocks.
type reader interface {
	// narrow keeps to one piece, and returns how much room its rows need at most.
	narrow(ctx context.Context, piece source.Piece) (extent, error)
	// next returns io.EOF after the last block. A block may lie in the buffer.
	next(buffer *[]byte, uses []cell.Use) (block, error)
}

// extent counts rows, and LIBSVM's index:value pairs.
type extent struct{ rows, pairs int }

func (e extent) plus(other extent) extent { return extent{e.rows + other.rows, e.pairs + other.pairs} }

// block is some rows, of a table, of sparse data or of both, for one goroutine to read.
type block struct {
	extent
	table  rowScanner
	sparse sparseScanner
	// cutLine is the number of the file's last line, if that may have been cut short.
	cutLine int
}

// rowScanner returns io.EOF after its last row.
type rowScanner interface{ Scan(*cell.Row) error }

// sparseScanner reads a row into room for all its pairs, and likewise returns io.EOF.
type sparseScanner interface {
	Scan(row *libsvm.Row, index []int32, value []float64) error
}

// reading is what opening a file takes.
type reading struct {
	Options
	// expected are the names that the file's columns should have.
	expected []string
	// streaming asks for every row, in small blocks, and promises to read each block before
	// it asks for the next.
	streaming bool
}

// recognise finds a file's format. It returns nil if the file holds nothing.
func (how reading) recognise(file *handle) (*input, error) {
	if matrix, ok := file.File.(matrixFile); ok {
		return matrix.open(file.source.Name), nil
	}
	head := make([]byte, max(parquetfile.MagicSize, len(frame.Signature)))
	n, err := file.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	content := io.NewSectionReader(file, 0, file.source.Size)
	if frame.Is(head[:n]) {
		return openFrame(file.source.Name, content)
	}
	if how.isParquet(head[:n]) {
		return how.openParquet(file.source.Name, content)
	}
	return how.openText(file.source.Name, content, content)
}

func (how reading) isParquet(head []byte) bool {
	return len(head) > 0 && (how.format() == formatParquet || how.format() == "" && parquetfile.Is(head))
}

// where names a row's place for an error.
func (in *input) where(line int) string {
	if in.typed {
		return fmt.Sprintf("row %d", line)
	}
	return fmt.Sprintf("line %d", line)
}

func (in *input) place(line int) Place {
	return Place{File: in.name, Line: line, Where: in.where(line), Units: in.header != nil && line == in.header.UnitsLine}
}

// handle is a file that is open only while it is in use, since a shard may have thousands.
// Reads fail once the work is cancelled.
type handle struct {
	source.File
	catalog source.Catalog
	source  source.Source
	stopped func() error
	// meter, unless nil, is told of the bytes read.
	meter *source.Meter
	// keep asks for the content to stay in memory after the first use.
	keep bool
}

func (h *handle) ReadAt(p []byte, offset int64) (int, error) {
	if err := h.stopped(); err != nil {
		return 0, err
	}
	h.meter.Read(len(p))
	return h.File.ReadAt(p, offset)
}

// StopAt implements source.ReadsAhead.
func (h *handle) StopAt(offset int64) {
	if file, ok := h.File.(source.ReadsAhead); ok {
		file.StopAt(offset)
	}
}

// use opens the file around some work. A file that changed or a cancelled context comes
// first among errors, since either can make a sound file look damaged.
func (h *handle) use(ctx context.Context, work func() error) (err error) {
	if err := h.open(); err != nil {
		return err
	}
	h.stopped = ctx.Err
	err = work()
	if changed := h.Close(); changed != nil {
		return changed
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return err
}

func (h *handle) open() (err error) {
	if _, kept := h.File.(keptFile); kept {
		return nil
	}
	if h.File, err = h.catalog.Open(h.source); err != nil || !h.keep {
		return err
	}
	if _, isMatrix := h.File.(matrixFile); isMatrix {
		return nil
	}
	content := make([]byte, h.source.Size)
	n, err := h.File.ReadAt(content, 0)
	if changed := h.Close(); changed != nil {
		return changed
	}
	if n < len(content) {
		return inFile(h.source.Name, err)
	}
	h.File = keptFile{bytes.NewReader(content)}
	return nil
}

type keptFile struct{ *bytes.Reader }

func (keptFile) Close() error { return nil }

// inFile puts the file's name before an error.
func inFile(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}

// share returns the range of a piece among n equal things.
func share(n int, piece source.Piece) (lo, hi int) {
	return n * piece.Part / piece.Parts, n * (piece.Part + 1) / piece.Parts
}

func checkPiece(piece source.Piece) error {
	const mostParts = 1 << 20
	if piece.Part < 0 || piece.Part >= piece.Parts || piece.Parts > mostParts {
		return fmt.Errorf("%s has no part %d of %d", piece.Source.Name, piece.Part+1, piece.Parts)
	}
	return nil
}
