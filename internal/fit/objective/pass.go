package objective

import (
	"sync"

	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// sums says which sums a pass needs room for, beside the value.
type sums struct {
	vectors int
	hessian bool
}

// totals are a pass's sums over the rows.
type totals struct {
	Value   float64
	Vectors [][]float64
	// grams has the Gram matrix of each pair of outputs a ≥ b.
	grams [][]float64
}

// block is a run of rows short enough to stay in cache through all that is done with it.
type block struct {
	totals
	function *Function
	x        linalg.Matrix
	lo, hi   int
	// These have an entry for each row and output.
	prediction, slope, scratch []float64
}

// pass visits the rows of x block by block, and adds up the visits' values and sums. Stripes
// of rows run in parallel. Their number depends on the data alone, so the bits do too.
func (f *Function) pass(x linalg.Matrix, want sums, visit func(*block) float64) totals {
	rows, _ := x.Dims()
	stripes := make([]block, f.stripes(x, want))
	run := func(i int) {
		b, length := &stripes[i], max(1, min(linalg.BlockRows(x), rows, maxBlockEntries/f.outputs))
		b.init(f, x, want, length)
		end := rows * (i + 1) / len(stripes)
		for b.lo = rows * i / len(stripes); b.lo < end; b.lo = b.hi {
			b.hi = min(b.lo+length, end)
			b.Value += visit(b)
		}
	}
	var others sync.WaitGroup
	for i := 1; i < len(stripes); i++ {
		others.Go(func() { run(i) })
	}
	run(0)
	others.Wait()

	total := stripes[0].totals
	for i := 1; i < len(stripes); i++ {
		total.Value += stripes[i].Value
		addAll(total.Vectors, stripes[i].Vectors)
		addAll(total.grams, stripes[i].grams)
	}
	return total
}

const (
	maxBlockEntries = 1 << 13
	maxStripes      = 16
	// A stripe reads at least this many entries, and this many for each that it sums.
	stripeEntries = 1 << 18
	entriesPerSum = 8
)

func (f *Function) stripes(x linalg.Matrix, want sums) int {
	_, cols := x.Dims()
	size := cols * f.outputs
	summed := want.vectors * size
	if want.hessian {
		summed += size * size / 4
	}
	return max(1, min(maxStripes, x.Stored()*f.outputs/max(stripeEntries, entriesPerSum*summed)))
}

func (b *block) init(f *Function, x linalg.Matrix, want sums, length int) {
	_, cols := x.Dims()
	buffers := vectors(3, length*f.outputs)
	*b = block{function: f, x: x, prediction: buffers[0], slope: buffers[1], scratch: buffers[2]}
	b.Vectors = vectors(want.vectors, cols*f.outputs)
	if want.hessian {
		b.grams = vectors(linalg.PackedSize(f.outputs), cols*cols)
	}
}

func vectors(count, length int) [][]float64 {
	all := make([][]float64, count)
	for i := range all {
		all[i] = make([]float64, length)
	}
	return all
}

func addAll(sums, parts [][]float64) {
	for i := range sums {
		linalg.Axpy(sums[i], 1, parts[i])
	}
}

func (b *block) label() []float64  { return b.function.data.Label[b.lo:b.hi] }
func (b *block) weight() []float64 { return b.function.data.Weight[b.lo:b.hi] }
func (b *block) dual() []float64 {
	return b.function.dual[b.lo*b.function.outputs : b.hi*b.function.outputs]
}

// times returns the block's rows times a vector.
func (b *block) times(x []float64) []float64 {
	product := b.prediction[:len(b.dual())]
	b.x.Mul(product, x, b.function.outputs, b.lo, b.hi)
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
	b.x.AddMulTrans(b.Vectors[sum], b.weigh(rowSlopes), b.function.outputs, b.lo, b.hi)
}

// addHessian adds the curvature that the rows have at their duals.
func (b *block) addHessian() {
	curvature := b.slope[:b.hi-b.lo]
	for first := range b.function.outputs {
		for second := range first + 1 {
			b.function.loss.Curvature(curvature, b.dual(), b.label(), first, second)
			b.x.AddGram(b.grams[linalg.PackedSize(first)+second], b.weigh(curvature), b.lo, b.hi)
		}
	}
}

// hessian interleaves the Gram matrices into one packed lower triangle, or returns nil.
func (t totals) hessian(outputs int) []float64 {
	if t.grams == nil {
		return nil
	}
	size := len(t.Vectors[0])
	cols := size / outputs
	packed := make([]float64, 0, linalg.PackedSize(size))
	for i := range size {
		j, a := i/outputs, i%outputs
		if outputs == 1 {
			packed = append(packed, t.grams[0][j*cols:j*cols+j+1]...)
			continue
		}
		for other := range i + 1 {
			k, b := other/outputs, other%outputs
			packed = append(packed, t.grams[linalg.PackedSize(max(a, b))+min(a, b)][j*cols+k])
		}
	}
	return packed
}
