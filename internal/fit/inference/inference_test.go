package inference

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/internal/testkit/testcluster"
	"github.com/kedge/kedge/problems/glm"
)

const (
	sampleRows = 400
	// The columns are three numbers, the indicators of a factor, and the ones.
	numbers, indicators = 3, 9
	sampleWidth         = numbers + indicators + 1
)

// sample is weighted counts, in clusters that span the shards.
type sample struct {
	x                  *mat.Dense
	label, weight, key []float64
}

func newSample() sample {
	random := rand.New(rand.NewPCG(1, 2))
	s := sample{x: mat.NewDense(sampleRows, sampleWidth, nil)}
	for i := range sampleRows {
		row, level := s.x.RawRowView(i), random.IntN(indicators+1)
		for j := range numbers {
			row[j] = random.NormFloat64() + float64(level)/5
		}
		row[numbers+level], row[sampleWidth-1] = 1, 1
		s.label = append(s.label, math.Floor(math.Exp(row[0]/2+random.NormFloat64())))
		s.weight = append(s.weight, float64(random.IntN(4)))
		s.key = append(s.key, float64(scramble(uint64(i/20+random.IntN(3)), 0)>>(64-dataset.KeyBits)))
	}
	return s
}

type session []*Responder

func (s session) Answer(_ context.Context, task cluster.Task) (cluster.Answer, error) {
	return s[task.Index].Answer(task)
}

func (session) Close() {}

func (s sample) link(shards int) *cluster.Link {
	var parts session
	for k := range shards {
		lo, hi := k*sampleRows/shards, (k+1)*sampleRows/shards
		x := &linalg.Dense{Rows: hi - lo, Cols: sampleWidth, Data: s.x.RawMatrix().Data[lo*sampleWidth : hi*sampleWidth]}
		parts = append(parts, &Responder{
			X: linalg.ViewOf(x), Label: s.label[lo:hi], Weight: s.weight[lo:hi], Key: s.key[lo:hi],
			Family: loss.Named(glm.Poisson), Loss: loss.New(glm.Options{Loss: glm.Poisson}, 0),
		})
	}
	c := &testcluster.Cluster{Plan: make([]cluster.Shard, shards), Open: func() (cluster.Session, error) { return parts, nil }}
	return &cluster.Link{Cluster: c, Limit: math.MaxInt}
}

// textbook follows the manual's formulas with plain matrices. It also returns Newton's step.
func (s sample) textbook(t *testing.T, w []float64, kind glm.StandardErrors, clustered bool) (errors, step []float64) {
	t.Helper()
	var inverse, variance mat.Dense
	information, meat := mat.NewSymDense(sampleWidth, nil), mat.NewSymDense(sampleWidth, nil)
	gradient, scores := mat.NewVecDense(sampleWidth, nil), map[float64][]float64{}
	var n, pearson float64
	for i, weight := range s.weight {
		if weight == 0 {
			continue
		}
		key, mean := float64(i), math.Exp(floats.Dot(s.x.RawRowView(i), w))
		if clustered {
			key = s.key[i]
		}
		if scores[key] == nil {
			scores[key] = make([]float64, sampleWidth)
		}
		floats.AddScaled(scores[key], weight*(mean-s.label[i]), s.x.RawRowView(i))
		information.SymRankOne(information, weight*mean, s.x.RowView(i))
		n, pearson = n+1, pearson+weight*(mean-s.label[i])*(mean-s.label[i])/mean
	}
	for _, score := range scores {
		meat.SymRankOne(meat, 1, mat.NewVecDense(sampleWidth, score))
		floats.Add(gradient.RawVector().Data, score)
	}
	if err := inverse.Inverse(information); err != nil {
		t.Fatal(err)
	}
	variance.CloneFrom(&inverse)
	if g := float64(len(scores)); kind == glm.RobustErrors {
		variance.Product(&inverse, meat, &inverse)
		variance.Scale(g/(g-1)*(n-1)/(n-sampleWidth), &variance)
	} else if kind == glm.QuasiErrors {
		variance.Scale(pearson/(n-sampleWidth), &variance)
	}
	for j := range sampleWidth {
		errors = append(errors, math.Sqrt(variance.At(j, j)))
	}
	gradient.MulVec(&inverse, gradient)
	return errors, gradient.RawVector().Data
}

func TestStandardErrorsFollowTheFormulas(t *testing.T) {
	s, all := newSample(), linalg.Sequence(sampleWidth)
	for _, c := range []struct {
		kind      glm.StandardErrors
		clustered bool
	}{{glm.ModelErrors, false}, {glm.QuasiErrors, false}, {glm.RobustErrors, false}, {glm.RobustErrors, true}} {
		for _, levels := range [][]int32{nil, all[numbers : sampleWidth-1]} {
			t.Run(fmt.Sprint(c, levels), func(t *testing.T) {
				link, w := s.link(1+len(levels)), make([]float64, sampleWidth)
				dense := slices.DeleteFunc(slices.Clone(all), func(j int32) bool { return slices.Contains(levels, j) })
				point, _, err := Converge(link, NewPoint(w, 1, dense, levels, 0))
				if err != nil {
					t.Fatal(err)
				}
				null := NewPoint(w, 1, all[sampleWidth-1:], nil, 0)
				point.Spread(w, 1)
				found, err := StandardErrors(link, Problem{
					Model: &glm.Model{
						Features: make([]string, sampleWidth-1), Coefficients: [][]float64{w[:sampleWidth-1]}, Intercepts: w[sampleWidth-1:],
						Options: glm.Options{Loss: glm.Poisson, StandardErrors: c.kind},
					},
					Point: point, Null: null, Clustered: c.clustered,
					Column: func(j int32) ([]int32, []float64) { return []int32{j}, []float64{1} },
				})
				if err != nil {
					t.Fatal(err)
				}
				want, step := s.textbook(t, w, c.kind, c.clustered)
				for j, got := range slices.Concat(found.StandardErrors[0], found.InterceptStandardErrors) {
					unknown := c.clustered && slices.Contains(levels, int32(j))
					if math.IsNaN(got) != unknown || math.Abs(got-want[j]) > 1e-9*want[j] || math.Abs(step[j]) > 1e-3*want[j] {
						t.Errorf("column %d has the standard error %g, want %g, and is %g from its optimum", j, got, want[j], step[j])
					}
				}
			})
		}
	}
}

func TestDirectoryFindsTheSharedKeysOfEveryBatch(t *testing.T) {
	const shards, batches = 7, 3
	s := newSample()
	holders := map[uint64][]int{}
	for k := range shards {
		for i := k * sampleRows / shards; i < (k+1)*sampleRows/shards; i++ {
			if key := uint64(s.key[i]); s.weight[i] > 0 {
				holders[key] = slices.Compact(append(holders[key], k))
			}
		}
	}
	for index := range batches {
		var want []uint64
		for key, holding := range holders {
			if len(holding) > 1 && key%batches == uint64(index) {
				want = append(want, key)
			}
		}
		slices.Sort(want)
		// So small a table has to grow.
		if got, err := sharedKeys(s.link(shards), batch{index, batches}, -62); err != nil || len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	}
}

func TestDecilesAreThoseOfTheSortedRows(t *testing.T) {
	s := newSample()
	s.weight = slices.Repeat([]float64{1}, sampleRows)
	deciles, err := Deciles(s.link(3), Point{Dense: []int32{0}, W: []float64{0.5}})
	if err != nil || len(deciles) != 10 {
		t.Fatal(deciles, err)
	}
	x, order := mat.Col(nil, 0, s.x), make([]int, sampleRows)
	floats.Argsort(x, order)
	for d, got := range deciles {
		var want Decile
		for rank := d * sampleRows / 10; rank < (d+1)*sampleRows/10; rank++ {
			want = Decile{want.Predicted + math.Exp(x[rank]/2)*10/sampleRows, want.Observed + s.label[order[rank]]*10/sampleRows}
		}
		if math.Abs(got.Predicted/want.Predicted-1) > 0.01 || math.Abs(got.Observed/want.Observed-1) > 0.1 {
			t.Errorf("decile %d is %v, want %v", d+1, got, want)
		}
	}
}
