package dataset

import (
	"math"
	"math/big"
	"math/rand/v2"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

// awkwardRows has columns near 1e9, of scale 1e-12, constant, mostly zero, zero, and constant
// but for rows of no weight; and then the ones.
func awkwardRows(n int) (rows [][]float64, weights []float64) {
	random := rand.New(rand.NewPCG(5, 0))
	for i := range n {
		row, weight := []float64{1e9 + 1e-5*random.NormFloat64(), 1e-12 * random.NormFloat64(), 0.1, 0, 0, 0.7, 1}, random.ExpFloat64()
		if i%9 == 1 {
			row[3] = random.Float64()
		}
		if i%50 == 0 {
			row[5], weight = float64(i), 0
		}
		rows, weights = append(rows, row), append(weights, weight)
	}
	return rows, weights
}

func shardOf(rows [][]float64, weights []float64, dense bool) *Rows {
	const cols = 7
	s := &Rows{X: &linalg.Dense{Rows: len(rows), Cols: cols, Data: slices.Concat(rows...)}, Weight: weights, classes: 2}
	sparse := &linalg.Sparse{Rows: len(rows), Cols: cols, Start: []int{0}}
	for _, row := range rows {
		for j, x := range row {
			if x != 0 {
				sparse.Index, sparse.Value = append(sparse.Index, int32(j)), append(sparse.Value, x)
			}
		}
		sparse.Start, s.Y = append(sparse.Start, len(sparse.Index)), append(s.Y, math.Ceil(row[3]))
	}
	if !dense {
		s.X = sparse
	}
	return s
}

func exactMoments(rows [][]float64, weights []float64, j int) (mean, variance float64) {
	exact := func(x float64) *big.Float { return new(big.Float).SetPrec(400).SetFloat64(x) }
	total, sum, squares := exact(0), exact(0), exact(0)
	for i, row := range rows {
		term := exact(weights[i])
		total.Add(total, term)
		sum.Add(sum, term.Mul(term, exact(row[j])))
		squares.Add(squares, term.Mul(term, exact(row[j])))
	}
	mean, _ = sum.Quo(sum, total).Float64()
	variance, _ = squares.Sub(squares.Quo(squares, total), sum.Mul(sum, sum)).Float64()
	return mean, variance
}

func TestMomentsOfAwkwardColumns(t *testing.T) {
	rows, weights := awkwardRows(2000)
	for _, dense := range []bool{true, false} {
		var parts []Moments
		for _, cut := range [][2]int{{0, 0}, {0, 1}, {1, 700}, {700, 700}, {700, 2000}} {
			part, err := sent(shardOf(rows[cut[0]:cut[1]], weights[cut[0]:cut[1]], dense).Moments())
			if err != nil || part.Validate(&Encoding{Indices: Indices{Count: 6}, Classes: []string{"a", "b"}}) != nil {
				t.Fatalf("got %+v, %v", part, err)
			}
			parts = append(parts, part)
		}
		m, _ := pool(t, parts)
		for j, want := range []struct{ constant, full bool }{{false, true}, {false, true}, {true, true}, {false, false}, {true, false}, {true, false}} {
			mean, variance := exactMoments(rows, weights, j)
			if math.Abs(m.Mean[j]-mean) > 1e-13*math.Abs(mean) || math.Abs(m.Variance(j)-variance) > 1e-12*variance+1e-100 {
				t.Errorf("dense %v, feature %d: got %v and %v, want %v and %v", dense, j, m.Mean[j], m.Variance(j), mean, variance)
			}
			if (m.Variance(j) == 0) != want.constant || m.Full(j) != want.full {
				t.Errorf("dense %v, feature %d: variance %v, full %v", dense, j, m.Variance(j), m.Full(j))
			}
		}
		share := m.ClassWeight[1] / m.Weight
		if m.Rows != len(rows) || math.Abs(m.Label.Mean[0]-share) > 1e-14 || math.Abs(m.LabelVariance()-share*(1-share)) > 1e-14 {
			t.Errorf("dense %v: got %d rows, label %+v, class weights %v", dense, m.Rows, m.Label, m.ClassWeight)
		}
	}
}

func TestMomentsHaveTheSameBitsOnAnyNumberOfCores(t *testing.T) {
	rows, weights := awkwardRows(120_000)
	s := shardOf(rows, weights, true)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	one := s.Moments()
	runtime.GOMAXPROCS(5)
	if five := s.Moments(); !reflect.DeepEqual(one, five) {
		t.Errorf("got %+v, then %+v", one, five)
	}
}

func TestRescaleLeavesZerosAndOnes(t *testing.T) {
	for _, dense := range []bool{true, false} {
		s := shardOf([][]float64{{3, 0, 1, 0, 0, 0, 1}, {5, 2, 1, 0, 0, 0, 1}}, nil, dense)
		s.Rescale([]float64{4, 0, 0, 0, 0, 0}, []float64{2, 0.5, 3, 1, 1, 1})
		if got := rowsOf(s); !reflect.DeepEqual(got, [][]float64{{-2, 0, 3, 0, 0, 0, 0}, {2, 1, 3, 0, 0, 0, 0}}) {
			t.Errorf("dense %v: got %v", dense, got)
		}
	}
}

func TestFoldsAreEvenOnRegularData(t *testing.T) {
	var sizes [8]int
	for _, fold := range mustLoad(t, files("x,y\n"+lines(8000, "%d,1")), 0, Options{Label: "y"}).shards[0].foldsByContent(len(sizes)) {
		sizes[fold]++
	}
	if slices.Min(sizes[:]) < 900 || slices.Max(sizes[:]) > 1100 {
		t.Errorf("got folds of %v", sizes)
	}
}
