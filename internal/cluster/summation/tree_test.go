package summation

import (
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/cluster/wire"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// randomVector is dense, sparse or empty, with values whose sum depends on their order.
func randomVector(rng *rand.Rand, size int) (v Vector, values []float64) {
	values, density := make([]float64, size), rng.Float64()*rng.Float64()*1.5
	v = Vector{Size: size, Index: []int32{}}
	for j := range values {
		if rng.Float64() < density {
			values[j] = rng.NormFloat64() * math.Pow(10, float64(rng.IntN(9)))
			v.Index, v.Values = append(v.Index, int32(j)), append(v.Values, values[j])
		}
	}
	if rng.IntN(3) == 0 {
		v = Vector{Size: size, Values: slices.Clone(values)}
	} else if len(v.Values) == 0 && rng.IntN(2) == 0 {
		v = Vector{}
	}
	return v, values
}

// pairwise adds neighbours, then neighbouring sums, and so on.
func pairwise(column []float64) float64 {
	for len(column) > 1 {
		var sums []float64
		for pair := range slices.Chunk(column, 2) {
			sums = append(sums, pair[0]+append(pair[1:], 0)[0])
		}
		column = sums
	}
	return column[0]
}

func TestTheTotalDoesNotDependOnWhoAddsWhat(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		shards, size, count := 1+rng.IntN(21), 1+rng.IntN(200), 1+rng.IntN(7)
		workers := make([]*Tree, 1+rng.IntN(5))
		for i := range workers {
			workers[i] = NewTree(shards, Whole)
		}
		replies, columns := make([]Summands, shards), make([][]float64, size)
		for shard := range replies {
			v, values := randomVector(rng, size)
			replies[shard] = Summands{v, {Size: 1, Values: []float64{1}}}
			for j, x := range values {
				columns[j] = append(columns[j], x)
			}
		}
		for _, shard := range rng.Perm(shards) {
			must(t, workers[(shard/3+rng.IntN(8)/7)%len(workers)].AddReply(shard, replies[shard]))
		}
		totals := make([]*Tree, count)
		for i := range totals {
			slice := Slice{i, count}
			adder := NewTree(shards, slice)
			for _, k := range rng.Perm(2 * len(workers)) { // each arrives twice
				must(t, adder.Add(workers[k/2].Subtotals(slice)))
			}
			totals[i] = NewTree(shards, slice)
			must(t, totals[i].Add(adder.Subtotals(slice)))
		}
		sliced, err := Join(totals...)
		must(t, err)
		inOnePlace, err := Total(replies)
		must(t, err)
		if !reflect.DeepEqual(sliced, inOnePlace) || sliced[1].Values[0] != float64(shards) {
			t.Fatalf("seed %d: %v in slices, and %v in one place", seed, sliced, inOnePlace)
		}
		for j, x := range sliced[0].Values {
			if want := pairwise(columns[j]); x != want {
				t.Fatalf("seed %d: coordinate %d is %v, want %v", seed, j, x, want)
			}
		}
	}
}

func TestATreeSaysWhatItLacks(t *testing.T) {
	tree := NewTree(7, Whole)
	for _, shard := range []int{1, 2, 3, 5} {
		must(t, tree.AddReply(shard, nil))
	}
	if got := tree.Missing(); tree.Complete() || len(tree.Subtotals(Whole)) != 3 || !slices.Equal(got, []Range{{0, 1}, {4, 5}, {6, 7}}) {
		t.Errorf("it lacks %v", got)
	}
	if err := tree.Add([]Subtotal{{Shards: Range{3, 5}}}); !errors.Is(err, ErrShape) {
		t.Errorf("a range that is no subtree gave %v", err)
	}
}

func TestZerosStayOffTheWire(t *testing.T) {
	values := make([]float64, 10_000)
	for _, nonzero := range []int{100, 5000, 10_000} {
		for j := 0; j < len(values); j += len(values) / nonzero {
			values[j] = 1
		}
		data := encode([]segment{{Vector: Vector{Size: len(values), Values: values}, to: len(values)}})
		if most := 4 + min(9*nonzero, 8*len(values)); len(data) > most {
			t.Errorf("%d nonzeros took %d bytes, want at most %d", nonzero, len(data), most)
		}
	}
}

func TestRepliesKeepTheirShape(t *testing.T) {
	type fold struct {
		Loss  float64
		Slope []float64
	}
	type reply struct {
		Rows  int
		Held  Vector
		Folds []fold
	}
	sum := func(replies ...reply) (total reply, err error) {
		flat := make([]Summands, len(replies))
		for i := range replies {
			if flat[i], err = Flatten(replies[i]); err != nil {
				return total, err
			}
		}
		all, err := Total(flat)
		if err != nil {
			return total, err
		}
		return Unflatten[reply](all)
	}
	a := reply{2, Vector{3, []int32{2}, []float64{5}}, []fold{{1, []float64{1, 2}}}}
	got, err := sum(a, reply{Rows: 1, Folds: []fold{{Loss: 3}}})
	if want := (reply{3, Vector{3, nil, []float64{0, 0, 5}}, []fold{{4, []float64{1, 2}}}}); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	huge := reply{Folds: []fold{{Loss: math.MaxFloat64}}}
	for name, c := range map[string]struct {
		a, b reply
		want error
	}{
		"another length":  {a, reply{Folds: []fold{{Slope: []float64{1}}}}, ErrShape},
		"another count":   {a, reply{}, ErrShape},
		"unsorted":        {a, reply{Held: Vector{3, []int32{1, 0}, []float64{1, 1}}, Folds: a.Folds}, ErrShape},
		"not a number":    {a, reply{Folds: []fold{{Loss: math.NaN()}}}, wire.ErrNotFinite},
		"a sum too large": {huge, huge, wire.ErrNotFinite},
	} {
		if _, err := sum(c.a, c.b); !errors.Is(err, c.want) {
			t.Errorf("%s gave %v", name, err)
		}
	}
}

// FuzzSubtotals checks that whatever decodes can be added and encoded again.
func FuzzSubtotals(f *testing.F) {
	v, _ := randomVector(rand.New(rand.NewPCG(1, 0)), 40)
	f.Add(encode([]segment{{Vector: v, to: v.Size}}), []byte{40, 0}, uint8(0))
	f.Add([]byte{0xff, 0xff, 0xff, 0x7f, 0xff, 0x7f}, []byte{3, 1, 9}, uint8(2))
	f.Fuzz(func(_ *testing.T, a, b []byte, index uint8) {
		tree := NewTree(2, Slice{int(index), int(index) + 1})
		if tree.Add([]Subtotal{{Range{0, 1}, a}, {Range{1, 2}, b}}) == nil {
			tree.Subtotals(tree.Slice())
		}
	})
}
