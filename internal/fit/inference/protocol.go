// Package inference measures a fitted model on the rows that it was fitted to: its standard
// errors, the most likely value of its family's parameter, and its predictions by decile. The
// coordinator hears only sums.
//
// It works in the coordinates of the fit's design, whose columns are well conditioned, and
// turns to the data's units last.
package inference

import (
	"slices"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

var (
	askExpansion = cluster.Sum[expansionRequest, expansion]{Kind: "expansion"}
	askScore     = cluster.Sum[Point, parameterScore]{Kind: "parameter-score"}
	askHistogram = cluster.Sum[histogramRequest, histogram]{Kind: "histogram"}
	askDirectory = cluster.Sum[directoryRequest, directory]{Kind: "directory"}
	askClusters  = cluster.Sum[clusterRequest, clusterScores]{Kind: "cluster-scores"}
)

// Point is a model in the design's coordinates. The coefficients of all other columns are zero.
type Point struct {
	// Levels are columns of which no row has more than one, so that their block of the Hessian
	// is diagonal. Only a model with one output has any. Dense are the rest.
	Dense, Levels []int32
	// W has the coefficients of Dense and then of Levels. Of several outputs the first is left
	// out, and the others are contrasts with it.
	W wire.Floats
	// Parameter is the family's. But for its own score, it must be that of the shards' loss.
	Parameter float64
}

// contrasts is the number of coefficients that a Point has for a column.
func contrasts(outputs int) int { return max(outputs-1, 1) }

// NewPoint takes some columns from a vector that has every output of every column.
func NewPoint(w []float64, outputs int, dense, levels []int32, parameter float64) Point {
	p := Point{Dense: dense, Levels: levels, Parameter: parameter}
	for _, j := range slices.Concat(dense, levels) {
		column := w[int(j)*outputs:][:outputs]
		if outputs == 1 {
			p.W = append(p.W, column[0])
		}
		for _, x := range column[1:] {
			p.W = append(p.W, x-column[0])
		}
	}
	return p
}

// Spread is the inverse of NewPoint. Several outputs' coefficients are made to sum to zero.
func (p Point) Spread(w []float64, outputs int) {
	m := contrasts(outputs)
	for k, j := range slices.Concat(p.Dense, p.Levels) {
		column, own := w[int(j)*outputs:][:outputs], p.W[k*m:][:m]
		var mean float64
		for _, x := range own[:outputs-1] {
			mean += x / float64(outputs)
		}
		column[0] = -mean
		for c, x := range own {
			column[outputs-m+c] = x - mean
		}
	}
}

// denseSize counts the coefficients of the Dense columns.
func (p Point) denseSize() int { return len(p.W) - len(p.Levels) }

// matrixKind chooses the Hessian that an expansion has.
type matrixKind uint8

const (
	noHessian matrixKind = iota
	observedHessian
	// expectedHessian is the Fisher information. It comes with the sums behind the dispersion
	// and the likelihood.
	expectedHessian
)

type expansionRequest struct {
	Point   Point
	Hessian matrixKind
	// Squares asks for the sum of the scores' outer products, and Keys for the count of keys.
	Squares, Keys bool
}

// expansion is the weighted loss near a point. Unlike the objective, it is a sum and no mean.
type expansion struct {
	Loss             float64
	Gradient         []float64
	Hessian, Squares blocks
	// Diagonal is that of the observed Hessian.
	Diagonal []float64
	// RowSquares and RowCurvature add up the rows' own squared scores and curvatures.
	RowSquares, RowCurvature float64
	// Overlaps counts the rows that have several of the Levels after all.
	Overlaps int

	// Rows counts those with a positive weight, and Impossible those whose label has no likelihood.
	Rows, Impossible          int
	Weight, Pearson, Constant float64
	// Keys counts a cluster once for each shard that has it.
	Keys int
}

// blocks is a symmetric matrix over a Point's coefficients.
type blocks struct {
	// Dense is a packed lower triangle. Cross has a row for each level, and Levels its diagonal.
	Dense, Cross, Levels []float64
}

func (b blocks) fits(p Point) bool {
	n := p.denseSize()
	return len(b.Dense) == linalg.PackedSize(n) && len(b.Cross) == n*len(p.Levels) && len(b.Levels) == len(p.Levels)
}

func expand(link *cluster.Link, request expansionRequest) (expansion, error) {
	e, err := askExpansion.Ask(link, request)
	p := request.Point
	if err == nil && (len(e.Gradient) != len(p.W) || len(e.Diagonal) != len(p.W) ||
		request.Hessian != noHessian && !e.Hessian.fits(p) || request.Squares && !e.Squares.fits(p)) {
		err = cluster.ErrShape
	}
	return e, err
}
