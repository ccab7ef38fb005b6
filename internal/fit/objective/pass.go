package objective

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/kedge/kedge/internal/cluster/lockstep"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// sums says which sums a pass needs room for, beside the value.
type sums struct {
	vectors int
	// The sum of squares has so many entries for each column.
	squares int
	hessian bool
}

// totals are a pass's sums over the rows. While it runs, they are in the stored columns.
type totals struct {
	Value   float64
	Vectors [][]float64
	Squares []float64
	// grams has the Gram matrix of each pair of outputs a ≥ b. These stay in the stored columns.
	grams [][]float64
	x     *linalg.View
}

// block is a run of rows short enough to stay in cache through all that is done with it.
type block struct {
	totals
	function *Function
	lo, hi   int
	// These have an entry for each row and output.
	prediction, slope, scratch []float64
	// factor is what the pass multiplies the rows by.
	factor *storedVector
}

// storedVector is a vector in the stored columns, which the first stripe to need it translates.
type storedVector struct {
	once   sync.Once
	values []float64
}

// passing is one function's pass over the rows.
type passing struct {
	function *Function
	x        *linalg.View
	want     sums
	visit    func(*block) float64
	factor   storedVector
	total    totals
}

// pass visits the rows of x block by block, and adds up the visits' values and sums.
func (f *Function) pass(x *linalg.View, want sums, visit func(*block) float64) totals {
	p := &passing{function: f, x: x, want: want, visit: visit}
	if f.wait != nil {
		f.wait(p)
	} else {
		runPasses([]*passing{p})
	}
	for i, sum := range p.total.Vectors {
		p.total.Vectors[i] = x.FromStored(sum, f.outputs)
	}
	if want.squares > 0 {
		p.total.Squares = x.SquaresFromStored(p.total.Squares, want.squares)
	}
	return p.total
}

// Together does some work with each of several functions of the same rows. They share their
// passes, so that a block is read once for all.
func Together(functions []*Function, work func(index int)) {
	if len(functions) == 1 {
		work(0)
		return
	}
	lockstep.Run(len(functions), func(index int, wait func(*passing)) {
		functions[index].wait = wait
		defer func() { functions[index].wait = nil }()
		work(index)
	}, runPasses)
}

// runPasses sets each pass's total. The cores take stripes of rows in turn, and add them up in
// order. The stripes depend on the data alone, so the bits do too.
func runPasses(passes []*passing) {
	first := passes[0].function
	rows, stripes := len(first.data.Label), 1
	length := min(rows, maxBlockEntries/first.outputs)
	for _, p := range passes {
		stripes, length = max(stripes, p.function.stripes(p.x, p.want)), max(1, min(length, linalg.BlockRows(p.x.Storage)))
	}
	added := make([]chan struct{}, stripes)
	for i := range added {
		added[i] = make(chan struct{})
	}
	var taken atomic.Int64
	work := func() {
		buffers, blocks := vectors(3, length*first.outputs), make([]block, len(passes))
		for k, p := range passes {
			blocks[k] = block{function: p.function, prediction: buffers[0], slope: buffers[1], scratch: buffers[2], factor: &p.factor}
		}
		for i := int(taken.Add(1)) - 1; i < stripes; i = int(taken.Add(1)) - 1 {
			visitStripe(passes, blocks, rows*i/stripes, rows*(i+1)/stripes, length)
			if i > 0 {
				<-added[i-1]
			}
			for k, p := range passes {
				if i == 0 {
					p.total, blocks[k].totals = blocks[k].totals, totals{}
				} else {
					p.total.add(blocks[k].totals)
				}
			}
			close(added[i])
		}
	}
	var others sync.WaitGroup
	for range min(stripes, runtime.GOMAXPROCS(0)) - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}

// visitStripe leaves in each pass's block its sums over the rows from lo to end.
func visitStripe(passes []*passing, blocks []block, lo, end, length int) {
	for k, p := range passes {
		blocks[k].reset(p.x, p.want, p.function.outputs)
	}
	for streams := passes[0].function.data.Memory.Streams(); lo < end; lo += length {
		for k, p := range passes {
			b := &blocks[k]
			b.lo, b.hi = lo, min(lo+length, end)
			b.Value += p.visit(b)
		}
		if streams {
			runtime.Gosched() // to the watcher that takes back the pages behind the pass
		}
	}
}

const (
	maxBlockEntries = 1 << 13
	maxStripes      = 16
	// A stripe reads at least this many entries, and this many for each that it sums.
	stripeEntries = 1 << 18
	entriesPerSum = 8
)

func (f *Function) stripes(x *linalg.View, want sums) int {
	size := x.StoredCols() * f.outputs
	summed := want.vectors*size + want.squares*x.StoredCols()
	if want.hessian {
		summed += size * size / 4
	}
	return max(1, min(maxStripes, x.Stored()*f.outputs/max(stripeEntries, entriesPerSum*summed)))
}

// reset zeroes the sums, and makes them if there are none.
func (t *totals) reset(x *linalg.View, want sums, outputs int) {
	if t.x != nil {
		t.Value = 0
		for _, sum := range t.all() {
			clear(sum)
		}
		return
	}
	cols := x.StoredCols()
	*t = totals{x: x, Vectors: vectors(want.vectors, cols*outputs), Squares: make([]float64, cols*want.squares)}
	if want.hessian {
		t.grams = vectors(linalg.PackedSize(outputs), cols*cols)
	}
}

func (t *totals) all() [][]float64 { return append(slices.Concat(t.Vectors, t.grams), t.Squares) }

func (t *totals) add(other totals) {
	t.Value += other.Value
	parts := other.all()
	for i, sum := range t.all() {
		linalg.Axpy(sum, 1, parts[i])
	}
}

func vectors(count, length int) [][]float64 {
	all := make([][]float64, count)
	for i := range all {
		all[i] = make([]float64, length)
	}
	return all
}

func (b *block) label() []float64  { return b.function.data.Label[b.lo:b.hi] }
func (b *block) weight() []float64 { return b.function.data.Weight[b.lo:b.hi] }
func (b *block) dual() []float64 {
	return b.function.dual[b.lo*b.function.outputs : b.hi*b.function.outputs]
}

// times returns the block's rows times a vector, which is the same throughout a pass.
func (b *block) times(x []float64) []float64 {
	product := b.prediction[:len(b.dual())]
	b.factor.once.Do(func() { b.factor.values = b.x.ToStored(x, b.function.outputs) })
	b.x.Storage.Mul(product, b.factor.values, b.function.outputs, b.lo, b.hi)
	return product
}

// predict returns the block's rows with their predictions at a point.
func (b *block) predict(at []float64) loss.Block {
	prediction := b.times(at)
	if offset := b.function.data.Offset; offset != nil {
		linalg.Axpy(prediction, 1, offset[b.lo:b.hi])
	}
	size := len(prediction)
	return loss.Block{Prediction: prediction, Label: b.label(), Weight: b.weight(), Slope: b.slope[:size], Scratch: b.scratch[:size]}
}

// weigh multiplies per-row values by the rows' weights, into the block's scratch.
func (b *block) weigh(values []float64) []float64 {
	weight, weighted := b.weight(), b.scratch[:len(values)]
	if len(values) == len(weight) {
		for i, w := range weight {
			weighted[i] = w * values[i]
		}
		return weighted
	}
	outputs := b.function.outputs
	for i, w := range weight {
		for at := i * outputs; at < (i+1)*outputs; at++ {
			weighted[at] = w * values[at]
		}
	}
	return weighted
}

// addSlope adds to one of the sums the slope in the coefficients, from those of the rows.
func (b *block) addSlope(sum int, rowSlopes []float64) {
	b.x.Storage.AddMulTrans(b.Vectors[sum], b.weigh(rowSlopes), b.function.outputs, b.lo, b.hi)
}

// addSquares adds to the sum of squares the diagonal of a Hessian, from the rows' curvature.
func (b *block) addSquares(curvature []float64) {
	b.x.Storage.AddSquaresTrans(b.Squares, b.weigh(curvature), len(curvature)/(b.hi-b.lo), b.lo, b.hi)
}

// addGram adds the Hessian of a loss with one output, from the rows' curvature.
func (b *block) addGram(curvature []float64) {
	b.x.Storage.AddGram(b.grams[0], b.weigh(curvature), b.lo, b.hi)
}

// addHessian adds the curvature that the rows have at their duals.
func (b *block) addHessian() {
	curvature := b.slope[:b.hi-b.lo]
	for first := range b.function.outputs {
		for second := range first + 1 {
			b.function.loss.Curvature(curvature, b.dual(), b.label(), first, second)
			b.x.Storage.AddGram(b.grams[linalg.PackedSize(first)+second], b.weigh(curvature), b.lo, b.hi)
		}
	}
}

// hessian interleaves the Gram matrices into one packed lower triangle, or returns nil.
func (t totals) hessian(outputs int) []float64 {
	if t.grams == nil {
		return nil
	}
	_, cols := t.x.Dims()
	packed, row := make([]float64, linalg.PackedSize(cols*outputs)), make([]float64, cols)
	for i := range cols * outputs {
		j, a, entries := i/outputs, i%outputs, packed[linalg.PackedSize(i):][:i+1]
		for b := range outputs {
			t.x.GramRowFromStored(row[:j+1], t.grams[linalg.PackedSize(max(a, b))+min(a, b)], j)
			for k := 0; k*outputs+b <= i; k++ {
				entries[k*outputs+b] = row[k]
			}
		}
	}
	return packed
}
