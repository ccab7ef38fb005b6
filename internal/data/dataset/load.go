package dataset

import (
	"cmp"
	"context"
	"errors"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/kedge/kedge/internal/data/cell"
	"github.com/kedge/kedge/internal/data/formula"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/usage"
)

const (
	// countingShare is about how much of a load's time goes into counting the rows.
	countingShare = 0.2
	// Opening a small file takes as long as parsing it, so up to mostKept bytes of such files stay
	// in memory between the count and the parse.
	smallFile, mostKept = 32 << 10, 16 << 20
)

// Load reads the pieces of one shard. The context may name a [spill.Folder] to use, and a site's rules.
func Load(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) (*Raw, error) {
	matrix, inMemory := catalog.(Matrix)
	if inMemory {
		o = matrix.withRoles(o)
	}
	o = o.under(ctx)
	if err := cmp.Or(o.Validate(), o.checkUncut(pieces)); err != nil {
		return nil, err
	}
	if spill.Caches(ctx) && !inMemory { // a matrix has no digest to be known by
		return loadCached(ctx, catalog, pieces, o)
	}
	return parse(ctx, catalog, pieces, o)
}

// parse first counts the rows, so that all cores can then parse into one array of the right size.
func parse(ctx context.Context, catalog source.Catalog, pieces []source.Piece, o Options) (*Raw, error) {
	parsers.Add(1)
	defer parsers.Add(-1)
	raw := newRaw(o)
	var loaders []*loader
	var room extent
	var kept int64
	raw.pieces = make([]PieceSummary, len(pieces))
	for i, piece := range pieces {
		if err := checkPiece(piece); err != nil {
			return nil, err
		}
		raw.pieces[i].File = piece.Source
		l := &loader{raw: raw, piece: piece, summary: &raw.pieces[i], file: &handle{catalog: catalog, source: piece.Source}, at: room}
		if size := piece.Source.Size; size <= smallFile && kept+size <= mostKept {
			l.file.keep, kept = true, kept+size
		}
		l.file.meter = source.NewMeter(ctx, piece, countingShare, piece.Source.Size)
		if err := l.file.use(ctx, func() error { return l.prepare(ctx, piece) }); err != nil {
			return nil, err
		}
		l.file.meter.Finish()
		if l.in != nil {
			loaders, room = append(loaders, l), l.end
		} else if raw.first.Name == "" {
			raw.first = piece.Source
		}
	}
	source.UseOf(ctx).NoteColumns(raw.columnsRead())
	raw.memory = new(spill.Arena)
	err := raw.memory.Run(ctx, func() error { return raw.fill(ctx, loaders, room) })
	if err == nil {
		_, err = raw.inspect(nil)
	}
	if err != nil {
		raw.Close()
		return nil, err
	}
	return raw, nil
}

// Close frees rows that were not built.
func (r *Raw) Close() { r.memory.Close() }

func (r *Raw) fill(ctx context.Context, loaders []*loader, room extent) error {
	r.allocate(room)
	var placed []placement
	for i, l := range loaders {
		l.file.meter = source.NewMeter(ctx, l.piece, 1-countingShare, l.piece.Source.Size/int64(l.piece.Parts))
		if err := l.file.use(ctx, func() error { return l.fill(ctx, i) }); err != nil {
			return err
		}
		l.file.meter.Finish()
		placed, loaders[i] = append(placed, l.placed...), nil
	}
	r.compact(placed)
	roles := r.roles()
	columns := slices.Concat(r.features, roles[:])
	eachOnCores(len(columns), func(j int) {
		if c := columns[j]; c != nil {
			c.sortWords()
		}
	})
	return nil
}

// loader reads one piece into its room in a Raw.
type loader struct {
	raw     *Raw
	piece   source.Piece
	summary *PieceSummary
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
	how := reading{Options: l.raw.options, expected: l.raw.options.named()}
	if l.in, err = how.open(l.file); l.in == nil || err != nil {
		return inFile(piece.Source.Name, err)
	}
	how.ignoreIndex(l.in)
	l.in.addPartitions(how.rules.Partitions)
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
		if r.table = in.isTable(); !r.table && (r.features != nil || r.formula != nil) {
			return nil, usage.Errorf("%s: a sparse matrix has no columns for --formula to name, nor can other features stand beside it", in.name)
		}
		if r.first = file; r.table && in.header.Numbered {
			r.positions = len(names.exact) - in.partitions
		}
	}
	if r.table != in.isTable() || !r.table && in.besideMatrix != (r.label.name != "") {
		return nil, mixedFormats(r.first.Name, in.name)
	}
	b, err = r.bind(names, func(name string) error { return uneven(name, r.first.Name, "this file") })
	if !r.table && len(r.options.rules.Partitions) > 0 {
		r.note(in.name, "LIBSVM data has no columns, so none is read from the folders' names")
	}
	if err != nil || in.header == nil {
		return b, inFile(in.name, err)
	}
	b.noteTypes(in, r.formula)
	for j, name := range in.header.Names {
		if name != "" && b.columns[j] == nil && !names.isAmong(j, r.options.Drop) && !r.ignores(name) {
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

// noteTypes marks the columns that are partitions or categories, and sets aside features that
// cannot be read.
func (b *binding) noteTypes(in *input, model *formula.Model) {
	for j, c := range b.columns {
		if c == nil {
			continue
		}
		c.partition = c.partition || j >= len(b.columns)-in.partitions
		if order := in.header.TypeOf(j).Categories; order != nil {
			// A formula may calculate with a column that it also takes as it is.
			isTerm := c.kind == numeric && c.flag == "" && model != nil && model.Uses()[c.name] == formula.AsItIs|formula.InArithmetic
			if c.order = order; c.kind == guessed || isTerm {
				c.kind = categorical
			}
		}
		if name := in.header.TypeOf(j).Unreadable; name != "" && c.flag == "" {
			c.fault, b.uses[j] = c.fault.graver(&Fault{faultType, in.place(1), name}), cell.Ignored
		}
	}
}

// parsers counts the goroutines that are parsing, for any shard.
var parsers atomic.Int64

// takeIdleCore counts one more parser, unless every core has one.
func takeIdleCore() bool {
	n := parsers.Load()
	return n < int64(runtime.GOMAXPROCS(0)) && parsers.CompareAndSwap(n, n+1)
}

// fill parses the piece, which has so many others before it. Writers take turns to read a block,
// and parse it on their own. Each must learn the words anew, so one joins only on an idle core,
// and not for the last quarter.
func (l *loader) fill(ctx context.Context, before int) error {
	seen := newObserver(l, before)
	defer seen.summarize(l.summary, l.raw)
	lastHelp := l.end.rows - (l.end.rows-l.at.rows)/4
	var helpers sync.WaitGroup
	var work func()
	work = func() {
		w := newWriter(l.raw, l.in, l.binding)
		w.placeKey, w.observer = placeKey(l.piece.Source), seen.fork()
		buffer := buffers.Get().(*[]byte)
		defer buffers.Put(buffer)
		for ctx.Err() == nil {
			b, at, number, ok := l.take(buffer)
			if !ok {
				break
			}
			if at.rows+b.rows < lastHelp && takeIdleCore() {
				helpers.Go(func() {
					defer parsers.Add(-1)
					work()
				})
			}
			used, err := w.write(b, at)
			l.finish(number, placement{at, used}, err)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		l.raw.collect(w)
		seen.join(w)
	}
	work()
	helpers.Wait()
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
