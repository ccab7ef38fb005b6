package source

import (
	"context"
	"sync/atomic"
)

type progressKey struct{}

// WithProgress returns a context under which readers add to a counter. It has grown by the size
// of a piece when that piece is loaded, however many passes that took.
func WithProgress(ctx context.Context, bytes *atomic.Int64) context.Context {
	return context.WithValue(ctx, progressKey{}, bytes)
}

// Meter turns the reads of one pass over a piece into progress. A nil Meter does nothing.
type Meter struct {
	progress *atomic.Int64
	// worth is the progress that the pass makes by reading the expected bytes.
	worth, expected float64
	read            atomic.Int64
}

// NewMeter returns the meter of a pass that is the given share of loading a piece, or nil if
// nobody follows the progress.
func NewMeter(ctx context.Context, piece Piece, share float64, expected int64) *Meter {
	progress, ok := ctx.Value(progressKey{}).(*atomic.Int64)
	if !ok {
		return nil
	}
	return &Meter{progress: progress, worth: share * float64(piece.Source.Size) / float64(piece.Parts), expected: float64(max(expected, 1))}
}

// Read counts some bytes. It is safe for concurrent use.
func (m *Meter) Read(bytes int) {
	if m != nil {
		read := m.read.Add(int64(bytes))
		m.progress.Add(m.after(read) - m.after(read-int64(bytes)))
	}
}

// Finish counts what the pass did not need to read.
func (m *Meter) Finish() {
	if m != nil {
		m.Read(int(m.expected))
	}
}

func (m *Meter) after(read int64) int64 { return int64(m.worth * min(1, float64(read)/m.expected)) }
