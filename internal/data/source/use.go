package source

import (
	"context"
	"slices"
	"sync"
)

// Use is what a job has done with a worker's files, for its audit log. It is safe for concurrent
// use, and a nil Use takes no notes.
type Use struct {
	mu      sync.Mutex
	columns []string
	model   []byte
}

type useKey struct{}

// WithUse returns a context whose readers tell the Use.
func WithUse(ctx context.Context, use *Use) context.Context {
	return context.WithValue(ctx, useKey{}, use)
}

// UseOf returns a context's Use, or nil.
func UseOf(ctx context.Context) *Use {
	use, _ := ctx.Value(useKey{}).(*Use)
	return use
}

// NoteColumns adds columns that were read.
func (u *Use) NoteColumns(names []string) {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.columns = slices.Compact(slices.Sorted(slices.Values(slices.Concat(u.columns, names))))
}

// NoteModel describes, in JSON, a model that the job's settings do not.
func (u *Use) NoteModel(model []byte) {
	if u == nil {
		return
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.model = model
}

// Notes returns the sorted columns, and the model or nil.
func (u *Use) Notes() (columns []string, model []byte) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.columns, u.model
}
