package fit

import (
	"math"
	"slices"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/internal/numeric/cg"
	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	// The ridge that makes a block definite, as a share of its diagonal. A whole Hessian gets the
	// least that rounding allows. A preconditioner's larger one keeps rounding error from growing
	// along the directions that change no prediction.
	exactRidge, preconditionerRidge = 1e-13, 1e-9
	// Conjugate gradients give up when the error has not fallen tenfold in so many rounds.
	cgPatience = 400
)

// hessian is the loss's Hessian in some coordinates of the working set, plus a ridge. Its vectors
// cover the working set, and are zero in the other coordinates.
//
// The coordinator holds the block of some columns. If that leaves out others, such as thousands
// of levels, it holds their diagonal, and solves by conjugate gradients at a round for each product.
type hessian struct {
	solver *solver
	link   *cluster.Link
	objective.Curvature
	// columns are those of the block.
	columns []int32
	outputs int
	active  []bool
	ridge   []float64

	// inBlock lists the active coordinates of the block, and factor solves with their part.
	inBlock []int
	factor  linalg.Cholesky
	// inverse has the reciprocal of the diagonal in the other active coordinates.
	inverse    []float64
	references []referenceLevel
	// sparse, unless nil, is a factor of the whole, which preconditions in place of all that.
	sparse *ldl.Factor
}

// referenceLevel is the direction that moves only the rows of a text column's first level: the
// intercept less all the other levels. It has so little curvature that a preconditioner without
// it takes half as many rounds again.
type referenceLevel struct {
	factor    int
	direction cluster.Vector
	curvature float64
}

// measureHessian takes a round. The query's Block and Diagonal are chosen here.
func (s *solver) measureHessian(q objective.CurvatureQuery, active []bool, ridge []float64) (h *hessian, err error) {
	h = &hessian{link: s.link, outputs: s.design.outputs, active: active, ridge: ridge, solver: s}
	h.columns, q.Diagonal = s.blockOf(active)
	q.Block = h.columns
	if h.Curvature, err = askCurvature.Ask(s.link, q); err != nil {
		return nil, err
	}
	if len(h.Slope) != len(active) || len(h.Block) != linalg.PackedSize(len(h.columns)*h.outputs) || q.Diagonal && len(h.Diagonal) != len(active) {
		return nil, cluster.ErrShape
	}
	if !q.Diagonal {
		h.Diagonal = nil
		h.factorBlock(exactRidge)
		return h, nil
	}
	h.factorBlock(preconditionerRidge)
	h.inverse = make([]float64, len(active))
	for i, curvature := range h.Diagonal {
		if curvature += ridge[i]; active[i] && curvature > 0 {
			h.inverse[i] = 1 / curvature
		}
	}
	for _, i := range h.inBlock {
		h.inverse[i] = 0
	}
	h.findReferences(s.design, s.Columns)
	return h, s.factorSparse(h)
}

// blockOf chooses the block's columns, as places in the working set, and reports whether that
// leaves out active ones.
func (s *solver) blockOf(active []bool) (block []int32, partial bool) {
	d := s.design
	block = slices.DeleteFunc(linalg.Sequence(len(s.Columns)), func(k int32) bool {
		return !slices.Contains(active[int(k)*d.outputs:][:d.outputs], true)
	})
	switch all := len(block); {
	case s.Iteration.Strategy.Dense && all > len(s.Columns)/4:
		return linalg.Sequence(len(s.Columns)), false // which spares the shards a copy
	case s.chooser.denseFits(all) && (s.Iteration.Strategy.Dense || s.chooser.densePays(all) || !s.chooser.manyLevels() && !matrixFree(s.Iteration.Strategy)):
		return block, false
	}
	return d.blockAmong(block, func(k int32) int32 { return s.Columns[k] }, smallProblem/d.outputs), true
}

func (h *hessian) factorBlock(relativeRidge float64) {
	var places []int
	for k, column := range h.columns {
		for c := range h.outputs {
			if i := int(column)*h.outputs + c; h.active[i] {
				h.inBlock, places = append(h.inBlock, i), append(places, k*h.outputs+c)
			}
		}
	}
	n := len(places)
	part, largest := make([]float64, n*n), 1e-100
	for a, i := range places {
		for b, k := range places[:a+1] {
			part[a*n+b] = h.Block[linalg.PackedSize(i)+k]
		}
		part[a*n+a] += h.ridge[h.inBlock[a]]
		largest = max(largest, part[a*n+a])
	}
	for a := range places {
		part[a*n+a] += relativeRidge * (part[a*n+a] + 1e-12*largest)
	}
	if !h.factor.FactorNearly(part, n) {
		h.inBlock = nil
	}
}

func (h *hessian) findReferences(d *design, working []int32) {
	const cancelled = 1e-12 // the share of the intercept's curvature that may be rounding error
	for c := range h.outputs {
		intercept := len(h.active) - h.outputs + c
		if !h.active[intercept] {
			continue
		}
		for f, factor := range d.factors() {
			r := referenceLevel{factor: f, curvature: h.Diagonal[intercept]}
			first, _ := slices.BinarySearch(working, factor.First)
			for k := first; working[k] < factor.First+factor.Levels-1; k++ {
				if i, size := k*h.outputs+c, 1/d.scale[working[k]]; h.active[i] {
					r.direction.Index, r.direction.Values = append(r.direction.Index, int32(i)), append(r.direction.Values, -size)
					r.curvature += (h.ridge[i] - h.Diagonal[i]) * size * size
				}
			}
			if r.curvature < cancelled*h.Diagonal[intercept] {
				r.curvature = 0
			}
			r.direction.Index, r.direction.Values = append(r.direction.Index, int32(intercept)), append(r.direction.Values, 1)
			h.references = append(h.references, r)
		}
	}
}

// Multiply implements cg.System.
func (h *hessian) Multiply(x []float64) ([]float64, error) {
	product, err := askProduct.Ask(h.link, x)
	if err == nil && len(product) != len(x) {
		err = cluster.ErrShape
	}
	if err != nil {
		return nil, err
	}
	for i := range product {
		if product[i] += h.ridge[i] * x[i]; !h.active[i] {
			product[i] = 0
		}
	}
	return product, nil
}

// Precondition implements cg.System. It is exact if the block is all there is.
func (h *hessian) Precondition(r []float64) []float64 {
	if h.sparse != nil {
		x := slices.Clone(r)
		h.sparse.Solve(x)
		return x
	}
	x, part := make([]float64, len(r)), make([]float64, len(h.inBlock))
	for i, inverse := range h.inverse {
		x[i] = inverse * r[i]
	}
	for a, i := range h.inBlock {
		part[a] = r[i]
	}
	if len(part) > 0 {
		h.factor.Solve(part, part)
	}
	for a, i := range h.inBlock {
		x[i] = part[a]
	}
	for _, reference := range h.references {
		if reference.curvature == 0 {
			continue
		}
		var slope float64
		for k, i := range reference.direction.Index {
			slope += reference.direction.Values[k] * r[i]
		}
		for k, i := range reference.direction.Index {
			x[i] += reference.direction.Values[k] * slope / reference.curvature
		}
	}
	return x
}

// solve returns about H⁻¹·b, and leaves the link a round for its caller to use that in.
func (h *hessian) solve(b []float64, enough func(cg.Iterate) bool) (cg.Iterate, error) {
	if h.Diagonal == nil {
		x := h.Precondition(b)
		return cg.Iterate{X: x, Decrease: linalg.Dot(x, b) / 2}, nil
	}
	milestone, reached, slow := math.Inf(1), 0, false
	solved, err := cg.Solve(h, b, func(it cg.Iterate) bool {
		if it.Error <= milestone/10 {
			milestone, reached = it.Error, it.Steps
		}
		if enough(it) || it.Steps-reached >= cgPatience || h.link.Limit-h.link.Rounds <= 1 {
			return true
		}
		slow = it.Steps == slowSolve && h.solver.wantFactor()
		return slow
	})
	if err != nil || !slow {
		return solved, err
	}
	if err := h.solver.factorSparse(h); err != nil {
		return solved, err
	}
	return h.solve(b, enough)
}

// level reports whether a residual slope is small enough for a proof, wherever it can be changed.
func (h *hessian) level(residual []float64, roundingSlope float64) bool {
	for i, r := range residual {
		if r = math.Abs(r); h.Diagonal[i] > 0 && (r > 0.9*roundingSlope || r > negligibleMove/10*h.Diagonal[i]) {
			return false
		}
	}
	return true
}

// solveNewton solves the systems of the strategies that have no dense metric.
func (s *solver) solveNewton(system consensus.NewtonSystem) (consensus.NewtonStep, error) {
	active := slices.Repeat([]bool{true}, len(system.At))
	for _, i := range system.Held {
		active[i] = false
	}
	h, err := s.measureHessian(objective.CurvatureQuery{Point: system.At, Newton: true}, active, system.Ridge)
	if err != nil {
		return consensus.NewtonStep{}, err
	}
	downhill := make([]float64, len(active))
	linalg.Axpy(downhill, -1, system.Gradient)
	size := func(gradient []float64) float64 { return linalg.Dot(gradient, h.Precondition(gradient)) }
	var first float64
	roundingSlope := s.termination().roundingSlope()
	// One step can finish a quadratic, and a restart would lose what the gradients have learnt.
	exact := loss.IsQuadratic(s.design.loss) && s.design.penalty(s.Strength).Differentiable()
	solved, err := h.solve(downhill, func(it cg.Iterate) bool {
		if it.Steps == 0 {
			first = it.Error
		}
		// A factor's first steps cost little, and leave a barrier's duals fit for a proof.
		return h.level(it.Residual, roundingSlope) || !exact && it.Error <= system.Accuracy*first && (h.sparse == nil || it.Steps >= 3)
	})
	stretch := max(2*solved.Decrease/max(first, math.SmallestNonzeroFloat64), 1)
	return consensus.NewtonStep{
		Move: solved.X, Decrease: solved.Decrease,
		Remaining: func(gradient []float64) float64 { return stretch * size(gradient) / 2 },
	}, err
}
