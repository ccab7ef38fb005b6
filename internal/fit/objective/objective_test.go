package objective

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/data/spill"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/numeric/linalg"
	"github.com/kedge/kedge/problems/glm"
)

// The sample has three numbers, five levels of which the last never occurs, and the intercept.
const (
	columns = 9
	absent  = 7
)

// sample is a shard stored as a fit stores it, with the same rows written out.
type sample struct {
	Data
	loss  loss.Loss
	plain [][]float64
}

func newSample(name glm.Loss, rows int) sample {
	random, classes := rand.New(rand.NewPCG(1, 2)), 2
	if name == glm.Multinomial {
		classes = 3
	}
	s := sample{loss: loss.New(glm.Options{Loss: name}, classes)}
	numbers, codes := linalg.NewNumbers(linalg.Int16, rows, []float64{10, 10, 10, 1}, nil), linalg.NewCodes(rows, []int{6}, false, nil)
	center, scale := []float64{50, 0, 0, 0, 0, 0, 0, 0}, []float64{0.5, 1, 0.25, 2, 3, 2, 1, 1}
	for i := range rows {
		row, level := make([]float64, columns), random.IntN(5)
		for j := range 3 {
			row[j] = (10*center[j] + float64(random.IntN(41)-20)) / 10
		}
		numbers.Set(i, append(row[:3:3], 1))
		if codes.Set(i, []int32{int32(level)}); level > 0 {
			row[2+level] = 1
		}
		for j := range scale {
			row[j] = (row[j] - center[j]) * scale[j]
		}
		row[columns-1] = 1
		s.plain, s.Label = append(s.plain, row), append(s.Label, float64(random.IntN(classes)))
		s.Weight = append(s.Weight, float64(i%3)/float64(rows))
		if classes == 2 {
			s.Offset = append(s.Offset, random.NormFloat64()/4)
		}
	}
	stored := &linalg.Compact{Rows: rows, Numbers: []linalg.Numbers{numbers}, Codes: []linalg.Codes{codes}}
	s.X = linalg.NewView(stored, []int32{0, 1, 2, 5, 6, 7, 8, 9, 3}).Standardized(center, scale, nil)
	return s
}

func (s sample) function(working []int32, compact bool) *Function {
	f := New(s.Data, s.loss, 1)
	f.Restrict(WorkingSet{Columns: working, Compaction: map[bool]Compaction{true: DropEmpty}[compact]})
	return f
}

// value is the objective by its definition, at a point over some columns.
func (s sample) value(working []int32, at []float64) (total float64) {
	outputs := s.loss.Outputs()
	for i, row := range s.plain {
		prediction := make([]float64, outputs)
		if s.Offset != nil {
			prediction[0] = s.Offset[i]
		}
		for e, w := range at {
			prediction[e%outputs] += row[working[e/outputs]] * w
		}
		total += s.Weight[i] * s.loss.Evaluate(loss.Block{Prediction: prediction, Label: s.Label[i : i+1]})
	}
	return total
}

func (s sample) point(working []int32, seed uint64) []float64 {
	random, at := rand.New(rand.NewPCG(seed, 0)), make([]float64, len(working)*s.loss.Outputs())
	for i := range at {
		at[i] = random.NormFloat64() / 4
	}
	return at
}

func moved(at []float64, i int, step float64) []float64 {
	at = slices.Clone(at)
	at[i] += step
	return at
}

func requireNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %v, want %v", what, got, want)
	}
}

var (
	smoothLosses = []glm.Loss{glm.Squared, glm.Logistic, glm.Poisson, glm.Multinomial}
	// The first is a view of all the rows, and the second a copy.
	workingSets = [][]int32{linalg.Sequence(columns), {1, 4, absent, 8}}
)

func TestExpansionsMatchDifferences(t *testing.T) {
	const step = 1e-5
	for _, name := range smoothLosses {
		for _, working := range workingSets {
			s, what := newSample(name, 60), fmt.Sprint(name, working)
			f, at := s.function(working, false), s.point(working, 1)
			e := f.Expand(at, true)
			requireNear(t, what+" value", e.Value, s.value(working, at), 1e-12)
			for i := range at {
				above, below := moved(at, i, step), moved(at, i, -step)
				requireNear(t, what+" slope", e.Slope[i], (s.value(working, above)-s.value(working, below))/(2*step), 1e-7)
				upper, lower := f.Expand(above, false), f.Expand(below, false)
				requireNear(t, what+" later value", upper.Value, s.value(working, above), 1e-12)
				for j := range i + 1 {
					requireNear(t, what+" Hessian", e.Hessian[linalg.PackedSize(i)+j], (upper.Slope[j]-lower.Slope[j])/(2*step), 1e-7)
				}
			}
		}
	}
}

func TestTheFullCutTouchesAtItsPointAndLiesBelowElsewhere(t *testing.T) {
	all, working := workingSets[0], workingSets[1]
	for _, name := range append(smoothLosses, glm.Hinge) {
		s := newSample(name, 60)
		at, outputs := s.point(working, 1), s.loss.Outputs()
		cut, whole := s.function(working, true).FullCut(at), make([]float64, columns*outputs)
		for k, j := range working {
			copy(whole[int(j)*outputs:], at[k*outputs:][:outputs])
		}
		requireNear(t, fmt.Sprint(name, " cut"), cut.Constant+linalg.Dot(cut.Slope, whole), s.value(all, whole), 1e-12)
		for seed := range uint64(20) {
			if other := s.point(all, seed); cut.Constant+linalg.Dot(cut.Slope, other) > s.value(all, other)+1e-12 {
				t.Errorf("%s: the cut lies above the loss at %v", name, other)
			}
		}
	}
}

func TestTheSupportLeavesOutAbsentLevels(t *testing.T) {
	s := newSample(glm.Squared, 60)
	f := s.function(workingSets[1], true)
	if got := f.Support(); !slices.Equal(got, []int32{0, 1, 3}) {
		t.Fatalf("got %v", got)
	}
	diagonal := f.Diagonal(make([]float64, 3))
	for k, j := range []int{1, 4, 8} {
		want := 0.0
		for i, row := range s.plain {
			want += s.Weight[i] * row[j] * row[j]
		}
		requireNear(t, "the diagonal", diagonal[k], want, 1e-12)
	}
}

// requireProx checks a z-argmin by its duality gap, which is how far its cut lies below the loss.
func requireProx(ctx context.Context, t *testing.T, s sample) {
	t.Helper()
	working := slices.Delete(linalg.Sequence(columns), absent, absent+1)
	f := s.function(working, true)
	defer f.Close()
	center := s.point(working, 3)
	z, metric := slices.Clone(center), f.Diagonal(center)
	constant, err := f.Prox(ctx, z, consensus.Proximity{Center: center, Metric: metric, Accuracy: 1e-5})
	for i := range z {
		constant += metric[i] * (center[i] - z[i]) * z[i]
	}
	if requireNear(t, "the cut at z", constant, s.value(working, z), 1e-6); err != nil || slices.Equal(z, center) {
		t.Errorf("got %v at %v", err, z)
	}
}

func TestCoordinateAscentClosesItsGapInMemoryAndOnDisk(t *testing.T) {
	t.Setenv("TMPDIR", t.TempDir())
	ctx := spill.WithFolder(memory.WithAccount(t.Context(), memory.NewBudget(1).Open()), spill.Temporary())
	for _, name := range append(smoothLosses, glm.Hinge) {
		t.Run(string(name), func(t *testing.T) {
			requireProx(ctx, t, newSample(name, 60))
			s := newSample(name, 9000)
			s.Memory = new(spill.Arena)
			err := s.Memory.Run(ctx, func() error {
				if f := New(s.Data, s.loss, 1); s.Memory.Streams() {
					f.Close()
					requireProx(ctx, t, s)
					return nil
				}
				return fmt.Errorf("the duals of %d rows stayed in memory", len(s.Label))
			})
			if err != nil || s.Memory.Streams() {
				t.Errorf("got %v, or a closed function kept a file", err)
			}
		})
	}
}

func TestAPassHasTheSameBitsOnAnyNumberOfCores(t *testing.T) {
	s, all := newSample(glm.Logistic, 220_000), workingSets[0]
	f, at := s.function(all, false), s.point(all, 1)
	if f.stripes(f.x, sums{}) < 4 {
		t.Fatal("the sample is too small for several stripes a core")
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := f.Expand(at, true)
	runtime.GOMAXPROCS(2)
	if two := f.Expand(at, true); !reflect.DeepEqual(one, two) {
		t.Errorf("got %v, then %v", one, two)
	}
	requireNear(t, "the value", one.Value, s.value(all, at), 1e-11)
}
