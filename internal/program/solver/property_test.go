package solver

import (
	"flag"
	"fmt"
	"math"
	"testing"

	"github.com/kedge/kedge/halpern"
)

var seeds = flag.Uint64("seeds", 100, "how many programs each property test generates")

// forEachProgram checks a verdict on planted programs, with their objectives in several units.
func forEachProgram(t *testing.T, alter func(planted), want halpern.Status, check func(t *testing.T, p *Program, s *Solution, optimum float64)) {
	t.Helper()
	for seed := range *seeds {
		base := plant(seed)
		alter(base)
		for _, factor := range []float64{1, 1e-6, -1e6} {
			t.Run(fmt.Sprintf("seed=%d,factor=%g", seed, factor), func(t *testing.T) {
				p := scaled(base.Program, factor)
				check(t, p, mustEnd(t, p, halpern.Settings{MaxIterations: 10_000}, want), factor*base.optimum)
			})
		}
	}
}

func mustEnd(t *testing.T, p *Program, settings halpern.Settings, want halpern.Status) *Solution {
	t.Helper()
	s, err := Solve(t.Context(), p, settings)
	if err != nil {
		t.Fatal(err)
	}
	if s.Status != want {
		t.Fatalf("ended %v after %d iterations with residual %g, want %v", s.Status, s.Iterations, s.Residual, want)
	}
	return s
}

func TestPlantedOptimaAreFound(t *testing.T) {
	forEachProgram(t, func(planted) {}, halpern.Optimal, func(t *testing.T, p *Program, s *Solution, optimum float64) {
		if math.Abs(s.Objective-optimum) > 1e-6*math.Abs(optimum) {
			t.Errorf("objective %v, want %v", s.Objective, optimum)
		}
		checkFeasible(t, p, s.X)
		slopes, prices := timesQ(p, s.X), timesATransposed(p, s.Duals)
		for j, v := range p.Variables {
			if miss := v.Cost + slopes[j] - prices[j] - s.ReducedCosts[j]; math.Abs(miss) > 1e-6*(math.Abs(v.Cost)+math.Abs(optimum)) {
				t.Errorf("the duals miss the gradient of variable %d by %g", j, miss)
			}
		}
	})
}

func TestConflictsAreCertified(t *testing.T) {
	forEachProgram(t, func(p planted) { p.addConflict(1e-4) }, halpern.Infeasible, checkFarkas)
}

func TestDescentWithoutAFeasiblePointIsInfeasible(t *testing.T) {
	forEachProgram(t, func(p planted) { p.addRay(); p.addConflict(1e-4) }, halpern.Infeasible, checkFarkas)
}

func TestRaysAreCertified(t *testing.T) {
	forEachProgram(t, planted.addRay, halpern.Unbounded, func(t *testing.T, p *Program, s *Solution, _ float64) {
		checkFeasible(t, p, s.X)
		checkDescent(t, p, s.Ray)
	})
}

func checkDescent(t *testing.T, p *Program, ray []float64) {
	t.Helper()
	blocked := func(rate, lower, upper float64) bool {
		return rate > 1e-8 && upper < inf || rate < -1e-8 && lower > -inf
	}
	slope, bends := 0.0, timesQ(p, ray)
	for j, v := range p.Variables {
		slope += v.Cost * ray[j]
		if blocked(ray[j], v.Lower, v.Upper) || math.Abs(bends[j]) > 1e-6*math.Abs(p.Constant) {
			t.Errorf("variable %d ends the ray", j)
		}
	}
	for i, rate := range timesA(p, ray) {
		if c := p.Constraints[i]; blocked(rate, c.Lower, c.Upper) {
			t.Errorf("constraint %d ends the ray", i)
		}
	}
	if sense(p.Maximize)*slope >= 0 {
		t.Errorf("the objective does not improve along the ray: its slope is %g", slope)
	}
}

func checkFeasible(t *testing.T, p *Program, x []float64) {
	t.Helper()
	for j, v := range p.Variables {
		if !(v.Lower <= x[j] && x[j] <= v.Upper) {
			t.Errorf("variable %d is %v, outside [%v, %v]", j, x[j], v.Lower, v.Upper)
		}
	}
	for i, activity := range timesA(p, x) {
		if c := p.Constraints[i]; !(c.Lower-1e-6 <= activity && activity <= c.Upper+1e-6) {
			t.Errorf("constraint %d is %v, outside [%v, %v]", i, activity, c.Lower, c.Upper)
		}
	}
}

func checkFarkas(t *testing.T, p *Program, s *Solution, _ float64) {
	t.Helper()
	var least, allowed float64
	for j, weight := range timesATransposed(p, s.Ray) {
		if v := p.Variables[j]; math.Abs(weight) > 1e-8 {
			least += min(weight*v.Lower, weight*v.Upper)
		}
	}
	for i, weight := range s.Ray {
		if c := p.Constraints[i]; weight != 0 {
			allowed += max(weight*c.Lower, weight*c.Upper)
		}
	}
	if !(least > allowed) {
		t.Errorf("the weighted constraints allow %v, and x can reach %v", allowed, least)
	}
}
