package glm

import (
	"context"
	"io"
	"math"
	"os"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/usage"
)

// Input is rows to predict: files of this machine, or else a matrix.
type Input struct {
	// Data has names, folders or patterns. Files are read in that order, and then by name.
	Data []string
	// Stdin is what the name "-" reads.
	Stdin io.Reader
	// Options may name other columns for the label, weight and offset than the fit did.
	Options DataOptions

	// X suits a model that was fitted to a matrix. Offset is nil, or has an entry for each row.
	X      mat.Matrix
	Offset []float64
}

// stream passes one file's rows to each, a batch at a time.
type stream func(ctx context.Context, each func(*dataset.Batch) error) (dataset.Findings, error)

// streams resolves all patterns first, so that a mistyped one fails before any row is read.
func (in Input) streams(encoding *dataset.Encoding) ([]stream, error) {
	var catalog source.Catalog = source.NewLocal(in.Stdin)
	patterns := in.Data
	switch {
	case (in.X == nil) == (len(in.Data) == 0):
		return nil, usage.Errorf("give either files or a matrix to predict")
	case in.X != nil:
		rows, _ := in.X.Dims()
		catalog, patterns = dataset.Matrix{X: in.X, Y: slices.Repeat([]float64{math.NaN()}, rows), Offset: in.Offset}, []string{""}
	}
	var streams []stream
	for _, pattern := range patterns {
		if info, err := os.Stat(pattern); pattern == "-" && source.Redirected(in.Stdin) == nil || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			streams = append(streams, in.pipe(pattern, encoding))
			continue
		}
		files, err := catalog.List(pattern)
		if err != nil {
			return nil, err
		}
		if len(files) == 0 {
			return nil, usage.Errorf("no data file matches %q; check the name and the working folder", pattern)
		}
		for _, file := range files {
			streams = append(streams, func(ctx context.Context, each func(*dataset.Batch) error) (dataset.Findings, error) {
				return dataset.Stream(ctx, catalog, source.Piece{Source: file, Parts: 1}, encoding, in.Options, each)
			})
		}
	}
	return streams, nil
}

// pipe bypasses the catalog, which would hold all of a pipe's content in memory.
func (in Input) pipe(name string, encoding *dataset.Encoding) stream {
	return func(ctx context.Context, each func(*dataset.Batch) error) (dataset.Findings, error) {
		// A read from a quiet pipe cannot be cancelled, so another goroutine waits in it.
		relay, feed := io.Pipe()
		defer relay.Close()
		defer context.AfterFunc(ctx, func() { feed.CloseWithError(ctx.Err()) })()
		go func() { feed.CloseWithError(in.drain(feed, name)) }()
		title := name
		if name == "-" {
			title = "standard input"
		}
		return dataset.StreamReader(ctx, title, relay, encoding, in.Options, each)
	}
}

func (in Input) drain(to io.Writer, name string) error {
	from := in.Stdin
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return usage.Errorf("cannot read the data: %w", err)
		}
		defer file.Close()
		from = file
	}
	if from == nil {
		return usage.Errorf(`"-" names standard input, and Stdin is nil`)
	}
	_, err := io.Copy(to, from)
	return err
}
