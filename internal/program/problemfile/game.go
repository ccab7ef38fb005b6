package problemfile

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/problems/prox"
)

const (
	// maxPayoffs bounds a game's matrix, which is held densely, twice.
	maxPayoffs = 100_000_000
	// maxProgramGame is the most strategies of the smaller side for which a game's linear
	// program is preferred. Beyond it, factorising costs more than PDHG's extra steps.
	maxProgramGame = 300
)

// game is a zero-sum game. The column player z pays the row player w the amount wᵀKz.
type game struct {
	minimax
	payoff *linalg.Dense
	spread float64 // the greatest payoff less the least
}

func newGame(m *matrix) (*Problem, error) {
	rows, cols := m.Dims()
	if float64(rows)*float64(cols) > maxPayoffs {
		return nil, fmt.Errorf("a %d × %d game is over the limit of %d payoffs: give it as a minimax problem over two simplices", rows, cols, maxPayoffs)
	}
	payoff := stored(m).dense().RawMatrix().Data
	g := game{payoff: &linalg.Dense{Rows: rows, Cols: cols, Data: payoff}, spread: floats.Max(payoff) - floats.Min(payoff)}
	g.minimax = g.centred()
	g.z, g.w = variable{"column", cols, m.columnLabels}, variable{"row", rows, m.rowLabels}
	return g.problem(), nil
}

func (g game) problem() *Problem {
	methods := []string{admmMethod, pdhg, dr, splitEAG, splitPopov}
	if rows, cols := g.payoff.Dims(); min(rows, cols) > maxProgramGame {
		methods[0], methods[1] = pdhg, admmMethod
	}
	p := newProblem(g, "game", fmt.Sprintf("zero-sum game, %d × %d", g.w.size, g.z.size), methods...)
	for _, label := range slices.Concat(g.w.labels, g.z.labels) {
		if strings.EqualFold(label, "total") || strings.EqualFold(label, "sum") {
			p.Notes = append(p.Notes, quote(label)+" is taken for a strategy: delete it if it only adds up the others")
		}
	}
	asMinimax := p.solve
	p.solve = func(ctx context.Context, method string, steps Steps, settings halpern.Settings) (*Result, error) {
		switch {
		case method != admmMethod:
			return asMinimax(ctx, method, steps, settings)
		case steps != (Steps{}):
			return nil, errProgramSteps
		}
		return g.solveAsProgram(ctx, settings)
	}
	return p
}

// centred moves the means of the rows and columns out of K and into f and g, and divides
// by the spread. On the simplices that is the same game, but ‖K‖ can be far smaller,
// and so the steps far longer.
func (g game) centred() minimax {
	rows, cols := g.payoff.Dims()
	k := &linalg.Dense{Rows: rows, Cols: cols, Data: make([]float64, rows*cols)}
	rowCost, columnCost := make([]float64, rows), make([]float64, cols)
	for i, payoff := range g.payoff.Data {
		k.Data[i] = (payoff - g.payoff.Data[0]) / cmp.Or(g.spread, 1)
	}
	for i := range rows {
		_, row := k.Row(i)
		rowCost[i] = -floats.Sum(row) / float64(cols)
		floats.AddConst(rowCost[i], row)
		floats.AddScaled(columnCost, 1/float64(rows), row)
	}
	for i := range rows {
		_, row := k.Row(i)
		floats.Sub(row, columnCost)
	}
	strategies := func(cost []float64) term {
		return functionTerm(len(cost), shift(prox.Simplex{Total: 1}, make([]float64, len(cost)), cost, 0))
	}
	return minimax{f: strategies(columnCost), g: strategies(rowCost), k: stored(k)}
}

// outcome returns the expected payoff, the duality gap, and the expected size of a payoff.
// The gap is what the two players together would gain by their best replies, and the
// game's value lies within it of the expected payoff.
func (g game) outcome(point []float64) (value, gap, stake float64) {
	z, w := point[:g.z.size], point[g.z.size:]
	k := stored(g.payoff)
	byRow, byColumn := k.apply(z), k.transposed().apply(w)
	for i, weight := range w {
		if weight > 0 {
			_, row := g.payoff.Row(i)
			for j, payoff := range row {
				stake += weight * math.Abs(payoff) * z[j]
			}
		}
	}
	return floats.Dot(w, byRow), max(floats.Max(byRow)-floats.Min(byColumn), 0), stake
}

func (g game) stopping() measure { return g.relativeGap }

// relativeGap is the gap relative to the stake, which payoffs that are never played cannot
// inflate. The spread bounds it when all payoffs share an offset, and when none is at stake.
func (g game) relativeGap(point []float64) float64 {
	if g.spread == 0 {
		return 0
	}
	_, gap, stake := g.outcome(point)
	return gap / min(max(stake, 1e-6*g.spread), g.spread)
}

func (g game) describe(result *Result, point []float64) {
	value, gap, _ := g.outcome(point)
	parts := cut(point, g.z, g.w)
	result.Objective, result.Gap, result.Solution = &value, &gap, []Vector{parts[1], parts[0]}
}
