package consensus_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/fit/objective"
	"github.com/kedge/kedge/problems/glm"
)

// TestIteratesEqualThePrintedADMM runs an L1 logistic fit through messages, and beside it the
// paper's four lines on the stacked problem with P = diag(Mᵢ^½), Q = −(Mᵢ^½), r = 0 and γ = 1.
func TestIteratesEqualThePrintedADMM(t *testing.T) {
	for name, dense := range map[string]bool{"hessian": true, "diagonal": false} {
		for _, schedule := range []halpern.Schedule{halpern.Anchored, halpern.AnchoredVarying} {
			t.Run(fmt.Sprint(name, "/", schedule), func(t *testing.T) { compareWithPaper(t, dense, schedule) })
		}
	}
}

func compareWithPaper(t *testing.T, dense bool, schedule halpern.Schedule) {
	data := makeShards()
	workers := newWorkers(data, glm.Logistic)
	link := &cluster.Link{Cluster: workers.cluster, Limit: math.MaxInt}
	iteration := newIteration(consensus.Strategy{Method: consensus.ADMM, Dense: dense})
	iteration.Schedule = schedule
	if _, err := iteration.Step(link, workers.Penalty); err != nil { // measures the metric
		t.Fatal(err)
	}
	paper := newPrinted(data, workers.metrics(dense, data))
	first := slices.Clone(paper.w)
	eta := 1.0
	if schedule == halpern.AnchoredVarying {
		eta = 0.9
	}
	for k := range 25 {
		if _, err := iteration.Step(link, workers.Penalty); err != nil {
			t.Fatal(err)
		}
		if !floats.EqualApprox(workers.w, paper.w, 1e-8) {
			t.Fatalf("w%d = %v, but the paper's is %v", k, workers.w, paper.w)
		}
		beta, nextBeta := 1/float64(k+2), 1/float64(k+3)
		paper.step(beta, eta)
		if schedule == halpern.AnchoredVarying {
			eta *= nextBeta * (2*(1-beta*beta) - eta) / (beta * (1 - beta) * (2 - eta))
		}
	}
	if floats.Distance(first, paper.w, 2) < 0.05 {
		t.Error("the iterates hardly moved, so their agreement shows little")
	}
}

// metrics returns the Mᵢ at the start.
func (s *workers) metrics(dense bool, data []objective.Data) []*mat.SymDense {
	zero := make([]float64, columns)
	floor := mat.NewSymDense(columns, nil)
	var metrics []*mat.SymDense
	for _, d := range data {
		_, hessian := derivatives(d, zero)
		floor.AddSym(floor, hessian)
		metrics = append(metrics, hessian)
	}
	floor.ScaleSym(1e-3/shards, floor)
	for i, metric := range metrics {
		metric.ScaleSym(1-1e-3, metric)
		metric.AddSym(metric, floor)
		if !dense {
			metric.CopySym(mat.NewDiagDense(columns, s.functions[i].Diagonal(zero)))
		}
	}
	return metrics
}

func derivatives(d objective.Data, z []float64) (slope []float64, hessian *mat.SymDense) {
	slope, hessian = make([]float64, columns), mat.NewSymDense(columns, nil)
	for i, label := range d.Label {
		_, row := d.X.Row(i)
		p := 1 / (1 + math.Exp(-floats.Dot(row, z)))
		floats.AddScaled(slope, rowWeight*(p-label), row)
		hessian.SymRankOne(hessian, rowWeight*p*(1-p), mat.NewVecDense(columns, row))
	}
	return slope, hessian
}

// printed is the paper's accelerated ADMM, with the stacked vectors kept shard by shard.
type printed struct {
	data         []objective.Data
	metric, root []*mat.SymDense
	u0, x        [][]float64
	w            []float64
}

func times(m mat.Matrix, x []float64) []float64 {
	var y mat.VecDense
	y.MulVec(m, mat.NewVecDense(len(x), x))
	return y.RawVector().Data
}

func solve(m mat.Matrix, x []float64) []float64 {
	var y mat.VecDense
	if err := y.SolveVec(m, mat.NewVecDense(len(x), x)); err != nil {
		panic(err)
	}
	return y.RawVector().Data
}

func newPrinted(data []objective.Data, metrics []*mat.SymDense) *printed {
	p := &printed{data: data, metric: metrics}
	for i, metric := range metrics {
		var root mat.SymDense
		if err := root.PowPSD(metric, 0.5); err != nil {
			panic(err)
		}
		slope, _ := derivatives(data[i], make([]float64, columns))
		p.root, p.u0 = append(p.root, &root), append(p.u0, solve(&root, slope))
	}
	p.finish(p.u0, [][]float64{make([]float64, columns), make([]float64, columns), make([]float64, columns)})
	return p
}

func (p *printed) step(beta, eta float64) {
	var tilde, pz [][]float64
	for i, root := range p.root {
		// z = argmin f(z) − ⟨x, Pz⟩ + ½‖Pz + Qw‖², by Newton's method.
		z := slices.Clone(p.w)
		for range 30 {
			slope, hessian := derivatives(p.data[i], z)
			floats.Sub(slope, times(root, p.x[i]))
			floats.Add(slope, times(p.metric[i], z))
			floats.Sub(slope, times(p.metric[i], p.w))
			hessian.AddSym(hessian, p.metric[i])
			floats.Sub(z, solve(hessian, slope))
		}
		// x̃ = βu₀ + (1 − β)x − (η − 1)Pz + (1 − β − η)Qw
		next := make([]float64, columns)
		floats.AddScaled(next, beta, p.u0[i])
		floats.AddScaled(next, 1-beta, p.x[i])
		floats.AddScaled(next, -(eta - 1), times(root, z))
		floats.AddScaled(next, -(1 - beta - eta), times(root, p.w))
		tilde, pz = append(tilde, next), append(pz, times(root, z))
	}
	p.finish(tilde, pz)
}

// finish sets w = argmin g(w) − ⟨x̃, Qw⟩ + ½‖Pz + Qw‖², and x = x̃ − (Pz + Qw).
func (p *printed) finish(tilde, pz [][]float64) {
	total, linear := mat.NewSymDense(columns, nil), make([]float64, columns)
	for i, root := range p.root {
		total.AddSym(total, p.metric[i])
		floats.Add(linear, times(root, pz[i]))
		floats.Sub(linear, times(root, tilde[i]))
	}
	p.w = make([]float64, columns)
	for range 500 {
		for j := range p.w {
			p.w[j] = 0
			pull := linear[j] - times(total, p.w)[j]
			p.w[j] = math.Copysign(max(math.Abs(pull)-l1, 0), pull) / total.At(j, j)
		}
	}
	p.x = nil
	for i, root := range p.root {
		x := floats.SubTo(make([]float64, columns), tilde[i], pz[i])
		floats.Add(x, times(root, p.w))
		p.x = append(p.x, x)
	}
}
