package solver

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/kedge/kedge/halpern"
)

// plantUneven draws a linear program around an optimum whose values span so many orders of
// magnitude, and whose multipliers so many. Both come in clusters that are loosely coupled.
func plantUneven(seed uint64, primalOrders, dualOrders float64) (p *Program, optimum float64) {
	r := rand.New(rand.NewPCG(seed, 2))
	p = &Program{Variables: []Variable{{Upper: inf}}}
	x := []float64{1}
	for cluster := range 2 + r.IntN(8) {
		share := min(float64(cluster), 1-float64(min(cluster/2, 1))*r.Float64())
		size, price := math.Pow(10, primalOrders*share), math.Pow(10, -dualOrders*share)
		first, count := len(x), 2+r.IntN(5)
		for range count {
			v, value := Variable{Upper: inf}, size*(1+r.Float64())
			if r.IntN(3) == 0 {
				v.Cost, value = price*(1+r.Float64()), 0
			}
			p.Variables, x = append(p.Variables, v), append(x, value)
		}
		for range count {
			i, activity, dual := len(p.Constraints), 0.0, price*float64(r.IntN(4))
			for _, j := range []int{0, first + r.IntN(count), first + r.IntN(count), first + r.IntN(count)} {
				a := float64(r.IntN(19) - 9)
				p.A, activity = append(p.A, Entry{i, j, a}), activity+a*x[j]
				p.Variables[j].Cost += a * dual
			}
			if dual == 0 {
				activity -= size
			}
			p.Constraints = append(p.Constraints, Constraint{Lower: activity, Upper: inf})
		}
	}
	// Rounded costs could leave a ray of all but no descent.
	for j := range p.Variables {
		p.Variables[j].Upper = 10 * math.Pow(10, primalOrders)
	}
	return p, objectiveAt(p, x)
}

func TestUnevenSolutionsAreFound(t *testing.T) {
	for name, orders := range map[string][2]float64{"far optimum": {8, 4}, "rare scenarios": {0, 14}} {
		for seed := range *seeds / 2 {
			t.Run(fmt.Sprintf("%s,seed=%d", name, seed), func(t *testing.T) {
				p, optimum := plantUneven(seed, orders[0], orders[1])
				whole := mustEnd(t, p, halpern.Settings{MaxIterations: 50_000}, halpern.Optimal)
				blocks, _, _ := solveSplit(t, p, seed)
				if off := max(math.Abs(whole.Objective-optimum), math.Abs(blocks.Objective-optimum)); blocks.Status != halpern.Optimal || off > 1e-6*(1+math.Abs(optimum)) {
					t.Errorf("objective %v, and in blocks %v at %v, want %v", whole.Objective, blocks.Status, blocks.Objective, optimum)
				}
			})
		}
	}
}
