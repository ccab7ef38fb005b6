package fit

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/problems/glm"
)

// tokenLog has eight text columns with long tails. With nested, every second is a coarser form of
// the one before it, which is as far from independent as factors can be.
func tokenLog(classes int, nested bool) (data source.Memory, columns []string) {
	random, text := rand.New(rand.NewPCG(3, 4)), []byte("y")
	for j := range 8 {
		columns, text = append(columns, fmt.Sprint("x", j)), fmt.Appendf(text, ",x%d", j)
	}
	for range 4000 {
		var row []byte
		level, signal := 0, random.NormFloat64()
		for j := range columns {
			if level /= 3; !nested || j%2 == 0 {
				level = int(float64(int(1000)>>j) * math.Pow(random.Float64(), 2))
			}
			row, signal = fmt.Appendf(row, ",t%d", level), signal+math.Sin(float64(level*level+j))/2
		}
		text = fmt.Appendf(text, "\n%d%s", max(0, min(int(signal+1), classes-1)), row)
	}
	return source.Memory{"log.csv": append(text, '\n')}, columns
}

// With the diagonal alone these take 24, 15, 38, 43 and 36 rounds.
func TestCouplingOfLevelsSavesRounds(t *testing.T) {
	for _, c := range []struct {
		classes int
		nested  bool
		options glm.Options
		most    int
	}{
		{2, false, glm.Options{Loss: glm.Logistic, L2: 3e-4}, 13},
		{2, false, glm.Options{Loss: glm.Logistic, L2: 3e-4, NoIntercept: true}, 11},
		{2, false, glm.Options{Loss: glm.Logistic, L1: 3e-4}, 26},
		{2, true, glm.Options{Loss: glm.Logistic, L2: 3e-4}, 38},
		{3, false, glm.Options{Loss: glm.Multinomial, L2: 3e-4}, 18},
	} {
		data, columns := tokenLog(c.classes, c.nested)
		c.options.NoStandardize = true
		request := Request{Data: dataset.Options{Label: "y", Categorical: columns}, Model: c.options, Solver: consensus.Settings{Method: consensus.LBFGS}}
		if model := optimum(t, data, request, 2); model.Rounds > c.most {
			t.Errorf("%+v took %d rounds, and should take at most %d", c, model.Rounds, c.most)
		}
	}
}
