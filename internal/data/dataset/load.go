package dataset

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/source"
)

// Load parses the pieces of one shard. It first counts their rows, so that all cores can
// then parse into one array of the right size.
func Load(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) (*Raw, error) {
	if matrix, ok := catalog.(Matrix); ok {
		o = matrix.withRoles(o)
	}
	if err := o.Validate(); err != nil {
		return nil, err
	}
	raw := newRaw(o)
	var loaders []*loader
	var room extent
	for _, piece := range pieces {
		l := &loader{raw: raw, file: &handle{catalog: catalog, source: piece.Source}, at: room}
		if err := l.file.use(ctx, func() error { return l.prepare(ctx, piece) }); err != nil {
			return nil, err
		}
		if l.in != nil {
			loaders, room = append(loaders, l), l.end
		} else if raw.first.Name == "" {
			raw.first = piece.Source
		}
	}
	filled, err := memory.Reserve(raw.bytesFor(room))
	if err != nil {
		return nil, err
	}
	defer filled()
	raw.allocate(room)
	var placed []placement
	for i, l := range loaders {
		if err := l.file.use(ctx, func() error { return l.fill(ctx) }); err != nil {
			return nil, err
		}
		placed, loaders[i] = append(placed, l.placed...), nil
	}
	raw.compact(placed)
	return raw, nil
}

// loader reads one piece into its room in a Raw.
type loader struct {
	raw     *Raw
	file    *handle
	in      *input
	binding *binding

	mu sync.Mutex
	// at is where the next block goes, and end where the piece's room ends.
	at, end extent
	blocks  int
	placed  []placement
	// err is the fault of the earliest block, so that the same one is reported every time.
	err      error
	errBlock int
}

// prepare recognises the piece's format, matches its columns and counts its rows.
func (l *loader) prepare(ctx context.Context, piece source.Piece) (err error) {
	if err := checkPiece(piece); err != nil {
		return err
	}
	how := reading{Options: l.raw.options}
	for _, given := range how.roles() {
		how.expected = append(how.expected, given.name)
	}
	if l.in, err = how.open(l.file); l.in == nil || err != nil {
		return inFile(piece.Source.Name, err)
	}
	if l.binding, err = l.raw.adopt(l.in, piece.Source); err != nil {
		return err
	}
	room, err := l.in.narrow(ctx, piece)
	l.end = l.at.plus(room)
	return inFile(l.in.name, err)
}

// adopt matches a file's columns to the shard's, which the first file decides.
func (r *Raw) adopt(in *input, file source.Source) (b *binding, err error) {
	names := newMatcher(in.header)
	if r.label == nil {
		if r.layout, err = newLayout(names, r.options); err != nil {
			return nil, inFile(in.name, err)
		}
		if r.first = file; r.table && in.header.Numbered {
			r.positions = len(names.exact)
		}
	}
	if r.table != (in.header != nil) {
		return nil, mixedFormats(r.first.Name, in.name)
	}
	b, err = r.bind(names, func(name string) error { return uneven(name, r.first.Name, "this file") })
	if err != nil || !r.table {
		return b, inFile(in.name, err)
	}
	for j, name := range in.header.Names {
		if name != "" && b.columns[j] == nil && !names.isAmong(j, r.options.Drop) {
			return nil, uneven(name, in.name, r.first.Name)
		}
	}
	for _, name := range r.options.Drop {
		if names.matches(name) != nil && !slices.Contains(r.matchedDrops, name) {
			r.matchedDrops = append(r.matchedDrops, name)
		}
	}
	r.note(in.name, in.header.Notes...)
	return b, nil
}

// fill parses the piece. The cores take turns to read a block, and parse it on their own.
func (l *loader) fill(ctx context.Context) error {
	blocks := 1 + int(l.raw.bytesFor(extent{l.end.rows - l.at.rows, l.end.pairs - l.at.pairs})/blockSize)
	onCores(blocks, func() {
		w := newWriter(l.raw, l.in, l.binding)
		buffer := buffers.Get().(*[]byte)
		defer buffers.Put(buffer)
		for ctx.Err() == nil {
			b, at, number, ok := l.take(buffer)
			if !ok {
				break
			}
			used, err := w.write(b, at)
			l.finish(number, placement{at, used}, err)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.raw.collect(w)
	})
	return inFile(l.in.name, l.err)
}

// take reads the next block and gives it room, unless the piece has ended or failed.
func (l *loader) take(buffer *[]byte) (b block, at extent, number int, ok bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return b, at, 0, false
	}
	b, err := l.in.next(buffer, l.binding.uses)
	at, l.at = l.at, l.at.plus(b.extent)
	if l.at.rows > l.end.rows || l.at.pairs > l.end.pairs {
		err = errOverflow
	}
	if l.blocks++; err != nil && !errors.Is(err, io.EOF) {
		l.err, l.errBlock = err, l.blocks
	}
	return b, at, l.blocks, err == nil
}

func (l *loader) finish(number int, p placement, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err != nil && (l.err == nil || number < l.errBlock) {
		l.err, l.errBlock = err, number
	}
	if p.used.rows > 0 {
		l.placed = append(l.placed, p)
	}
}
