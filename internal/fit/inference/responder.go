package inference

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Responder answers this package's requests from one shard's rows.
type Responder struct {
	// X has the design's columns. Weight is as in the data, and may be nil, like Offset and Key.
	X                          *linalg.View
	Label, Weight, Offset, Key []float64
	// LabelShift is what has been taken off the labels.
	LabelShift float64
	Family     *loss.Family
	Loss       loss.Loss
	// Memory holds what grows with the rows.
	Memory linalg.Allocator
	// BinRows is the fewest rows that a bin of predictions may have, unless it has none.
	BinRows int

	columns *columns
	// byKey lists the rows that have a positive weight, in the order of their keys.
	byKey []int32
}

// Answers reports whether a request is one of this package's.
func Answers(kind cluster.RequestKind) bool {
	return slices.Contains([]cluster.RequestKind{askExpansion.Kind, askScore.Kind, askHistogram.Kind, askDirectory.Kind, askClusters.Kind}, kind)
}

// Answer answers a request of this package.
func (s *Responder) Answer(task cluster.Task) (cluster.Answer, error) {
	switch task.Kind {
	case askExpansion.Kind:
		return cluster.Respond(askExpansion, task, s.expand)
	case askScore.Kind:
		return cluster.Respond(askScore, task, s.scoreParameter)
	case askHistogram.Kind:
		return cluster.Respond(askHistogram, task, s.histogram)
	case askDirectory.Kind:
		return cluster.Respond(askDirectory, task, s.directory)
	}
	return cluster.Respond(askClusters, task, s.clusterScores)
}

// columns is the shard's matrix, split as a Point splits it.
type columns struct {
	dense, levels []int32
	x             *linalg.View
	// level is each row's place in levels, or −1, and value its entry there.
	level    []int32
	value    []float64
	overlaps int
}

func (s *Responder) split(p Point, outputs int) (*columns, error) {
	_, width := s.X.Dims()
	all := slices.Sorted(slices.Values(slices.Concat(p.Dense, p.Levels)))
	if len(p.Dense) == 0 || all[0] < 0 || int(all[len(all)-1]) >= width || len(p.W) != len(slices.Compact(all))*contrasts(outputs) ||
		!slices.IsSorted(p.Dense) || outputs > 1 && len(p.Levels) > 0 {
		return nil, cluster.ErrShape
	}
	if c := s.columns; c != nil && slices.Equal(c.dense, p.Dense) && slices.Equal(c.levels, p.Levels) {
		return c, nil
	}
	s.columns = &columns{dense: p.Dense, levels: p.Levels, x: s.X.Select(p.Dense, s.Memory)}
	if len(p.Levels) > 0 {
		s.findLevels(s.columns, width)
	}
	return s.columns, nil
}

func (s *Responder) findLevels(c *columns, width int) {
	place := slices.Repeat([]int32{-1}, width)
	for k, j := range c.levels {
		place[j] = int32(k)
	}
	c.level, c.value = linalg.Make[int32](s.Memory, len(s.Label)), linalg.Make[float64](s.Memory, len(s.Label))
	read := s.X.Reader()
	for i := range c.level {
		c.level[i] = -1
		index, value := read(i)
		for at, j := range index {
			if place[j] < 0 || value[at] == 0 {
				continue
			}
			if c.level[i] >= 0 {
				c.overlaps++
			}
			c.level[i], c.value[i] = place[j], value[at]
		}
	}
}

// block is a run of rows with their predictions at a point.
type block struct {
	loss.Block
	*columns
	lo, hi int
	loss   loss.Loss
}

// blockRows is short enough for a block's vectors to stay in cache.
const blockRows = 2048

// pass visits the rows block by block.
func (s *Responder) pass(p Point, visit func(*block)) error {
	b := block{loss: s.Loss}
	outputs := b.loss.Outputs()
	var err error
	if b.columns, err = s.split(p, outputs); err != nil {
		return err
	}
	m, w := contrasts(outputs), make([]float64, len(p.Dense)*outputs)
	for k := range p.Dense {
		copy(w[(k+1)*outputs-m:], p.W[k*m:][:m])
	}
	w, ofLevels := b.x.ToStored(w, outputs), p.W[p.denseSize():]
	buffer, ones := make([]float64, 3*blockRows*outputs), slices.Repeat([]float64{1}, blockRows)
	for b.lo = 0; b.lo < len(s.Label); b.lo = b.hi {
		b.hi = min(b.lo+blockRows, len(s.Label))
		size := (b.hi - b.lo) * outputs
		b.Block = loss.Block{
			Prediction: buffer[:size], Slope: buffer[size : 2*size], Scratch: buffer[2*size : 3*size],
			Label: s.Label[b.lo:b.hi], Weight: ones[:b.hi-b.lo],
		}
		if s.Weight != nil {
			b.Weight = s.Weight[b.lo:b.hi]
		}
		b.x.Storage.Mul(b.Prediction, w, outputs, b.lo, b.hi)
		if s.Offset != nil {
			linalg.Axpy(b.Prediction, 1, s.Offset[b.lo:b.hi])
		}
		b.eachLevel(func(i, level int, x float64) { b.Prediction[i] += x * ofLevels[level] })
		visit(&b)
	}
	return nil
}

// eachLevel visits the block's rows that have a level, counting them from the block's start.
func (b *block) eachLevel(visit func(i, level int, x float64)) {
	if b.level == nil {
		return
	}
	for i, level := range b.level[b.lo:b.hi] {
		if level >= 0 {
			visit(i, int(level), b.value[b.lo+i])
		}
	}
}

// scores sets dst to the weighted slopes of an evaluated block, in the outputs that a Point has.
func (b *block) scores(dst []float64) []float64 {
	outputs := b.loss.Outputs()
	m := contrasts(outputs)
	for i, weight := range b.Weight {
		for c := range m {
			dst[i*m+c] = weight * b.Slope[(i+1)*outputs-m+c]
		}
	}
	return dst[:len(b.Weight)*m]
}
