package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/kedge/kedge/halpern"
)

// split deals a program's constraints, and whole its quadratic part, to some blocks. A variable
// that more than one block needs is shared, as are some that only one does. Each of its blocks
// gets an equal part of its cost, and one of them each of its bounds.
func split(whole *Program, seed uint64) (blocks []*Program, isShared func(string) bool) {
	r := rand.New(rand.NewPCG(seed, 1))
	blocks = make([]*Program, 2+r.IntN(4))
	for b := range blocks {
		blocks[b] = &Program{Maximize: whole.Maximize, Variables: []Variable{{Name: "spare"}}}
	}
	blocks[0].Constant = whole.Constant
	holders, places := make([][]int, len(whole.Variables)), map[[2]int]int{}
	place := func(b, j int) int {
		if !slices.Contains(holders[j], b) {
			holders[j], places[[2]int{b, j}] = append(holders[j], b), len(blocks[b].Variables)
			blocks[b].Variables = append(blocks[b].Variables, Variable{Name: strconv.Itoa(j), Lower: -inf, Upper: inf})
		}
		return places[[2]int{b, j}]
	}
	var rows [][2]int
	for _, c := range whole.Constraints {
		b := r.IntN(len(blocks))
		rows, blocks[b].Constraints = append(rows, [2]int{b, len(blocks[b].Constraints)}), append(blocks[b].Constraints, c)
	}
	for _, e := range whole.A {
		b := rows[e.Row][0]
		blocks[b].A = append(blocks[b].A, Entry{rows[e.Row][1], place(b, e.Column), e.Value})
	}
	for _, e := range whole.Q {
		for b := range 2 {
			blocks[b].Q = append(blocks[b].Q, Entry{place(b, e.Row), place(b, e.Column), e.Value / 2})
		}
	}
	shared := map[string]bool{}
	for j, v := range whole.Variables {
		if len(holders[j]) == 0 {
			place(r.IntN(len(blocks)), j)
		}
		in := func(b int) *Variable { return &blocks[b].Variables[place(b, j)] }
		in(holders[j][0]).Lower, in(holders[j][len(holders[j])-1]).Upper = v.Lower, v.Upper
		for _, b := range holders[j] {
			in(b).Cost = v.Cost / float64(len(holders[j]))
		}
		shared[strconv.Itoa(j)] = len(holders[j]) > 1 || r.IntN(5) == 0
	}
	return blocks, func(name string) bool { return shared[name] }
}

// solveSplit solves a program in blocks, and puts the variables and a ray of descent together again.
func solveSplit(t *testing.T, whole *Program, seed uint64) (o *Outcome, x, ray []float64) {
	t.Helper()
	blocks, isShared := split(whole, seed)
	shard := NewBlocks(isShared)
	for b, p := range blocks {
		if err := shard.Add(fmt.Sprint("block ", b), p); err != nil {
			t.Fatal(err)
		}
	}
	o, err := NewCoordinator(local{t.Context(), shard}, halpern.Settings{MaxIterations: 10_000}, State{}).Solve(t.Context(), true)
	if err != nil {
		t.Fatal(err)
	}
	x, ray = make([]float64, len(whole.Variables)), make([]float64, len(whole.Variables))
	for _, part := range append(o.Blocks, o.Shared) {
		for k, name := range part.Variables {
			if j, err := strconv.Atoi(name); err == nil {
				if x[j] = part.X[k]; o.Status == halpern.Unbounded {
					ray[j] = part.Ray[k]
				}
			}
		}
	}
	return o, x, ray
}

func TestBlocksGetTheVerdictOfTheWhole(t *testing.T) {
	for name, alter := range map[string]func(planted){
		"feasible":           func(planted) {},
		"infeasible":         func(p planted) { p.addConflict(1e-4) },
		"unbounded":          planted.addRay,
		"infeasible descent": func(p planted) { p.addRay(); p.addConflict(1) },
	} {
		for seed := range *seeds {
			t.Run(fmt.Sprintf("%s,seed=%d", name, seed), func(t *testing.T) {
				base := plant(seed)
				alter(base)
				p := scaled(base.Program, []float64{1, 1e-6, -1e6}[seed%3])
				want, err := Solve(t.Context(), p, halpern.Settings{})
				if err != nil {
					t.Fatal(err)
				}
				got, x, ray := solveSplit(t, p, seed)
				if got.Status != want.Status {
					t.Fatalf("ended %v after %d iterations, and the whole %v", got.Status, got.Iterations, want.Status)
				}
				if got.Status != halpern.Infeasible {
					checkFeasible(t, p, x)
				}
				if got.Status == halpern.Unbounded {
					checkDescent(t, p, ray)
				}
				if off := max(math.Abs(got.Objective-want.Objective), math.Abs(objectiveAt(p, x)-want.Objective)); got.Status == halpern.Optimal && off > 1e-6*math.Abs(want.Objective) {
					t.Errorf("objective %v, and the whole's %v", got.Objective, want.Objective)
				}
			})
		}
	}
}
