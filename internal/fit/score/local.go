package score

import (
	"context"
	"io"
	"os"
	"strings"

	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/modelfile"
	"github.com/kedge/kedge/internal/usage"
)

// Local scores this machine's files, in bounded memory.
type Local struct {
	Model   *modelfile.File
	Options dataset.Options
	// Stdin is what the pattern "-" reads.
	Stdin io.Reader
	// Observe, if not nil, is told the number of rows so far.
	Observe func(rows int)
}

// stream passes one file's rows to each, a batch at a time.
type stream func(ctx context.Context, each func(*dataset.Batch) error) (dataset.Findings, error)

// Run passes emit a prediction for every row of the files that the patterns match, in the
// patterns' order and then by name.
func (l Local) Run(ctx context.Context, patterns []string, emit func(Prediction) error) (*Result, error) {
	streams, err := l.find(patterns)
	if err != nil {
		return nil, err
	}
	scorer := newScorer(&l.Model.Model)
	for _, read := range streams {
		found, err := read(ctx, func(batch *dataset.Batch) error {
			if l.Observe != nil {
				l.Observe(scorer.result.Rows)
			}
			return scorer.score(batch, emit)
		})
		if err != nil {
			return nil, err
		}
		scorer.result.Findings.Merge(found)
	}
	if scorer.result.Rows == 0 {
		return nil, usage.Errorf("there are no rows in %s; check the step that wrote the data", strings.Join(patterns, ", "))
	}
	return &scorer.result, nil
}

// find resolves all patterns first, so that a mistyped one fails before anything is printed.
func (l Local) find(patterns []string) ([]stream, error) {
	var streams []stream
	catalog := source.NewLocal(nil)
	for _, pattern := range patterns {
		if info, err := os.Stat(pattern); pattern == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			streams = append(streams, l.pipe(pattern))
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
				return dataset.Stream(ctx, catalog, source.Piece{Source: file, Parts: 1}, l.Model.Encoding, l.Options, each)
			})
		}
	}
	return streams, nil
}

// pipe bypasses the catalog, which would hold all of a pipe's content in memory.
func (l Local) pipe(name string) stream {
	return func(ctx context.Context, each func(*dataset.Batch) error) (dataset.Findings, error) {
		// A read from a quiet pipe cannot be cancelled, so another goroutine waits in it.
		relay, feed := io.Pipe()
		defer relay.Close()
		defer context.AfterFunc(ctx, func() { feed.CloseWithError(ctx.Err()) })()
		go func() { feed.CloseWithError(l.drain(feed, name)) }()
		title := name
		if name == "-" {
			title = "standard input"
		}
		return dataset.StreamReader(ctx, title, relay, l.Model.Encoding, l.Options, each)
	}
}

func (l Local) drain(to io.Writer, name string) error {
	from := l.Stdin
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return usage.Errorf("cannot read the data: %w", err)
		}
		defer file.Close()
		from = file
	}
	_, err := io.Copy(to, from)
	return err
}
