package solver

import (
	"cmp"
	"fmt"
	"math"

	"github.com/kedge/kedge/internal/usage"
)

// maxShared is the most shared variables that a program may have. Their linear system is dense,
// and every shard sends its share at each restart.
const maxShared = 4000

// add counts other blocks, but for their shared variables.
func (d *Description) add(other Description) {
	d.Blocks += other.Blocks
	d.Variables += other.Variables
	d.Constraints += other.Constraints
	d.Quadratic = d.Quadratic || other.Quadratic
	d.Minimized, d.Maximized = cmp.Or(d.Minimized, other.Minimized), cmp.Or(d.Maximized, other.Maximized)
	d.Conflict = cmp.Or(d.Conflict, other.Conflict)
}

// share adds a shared variable or tightens its bounds, and returns its place.
func (d *Description) share(places map[string]int, v SharedVariable) int {
	k, known := places[v.Name]
	if !known {
		k, places[v.Name], d.Shared = len(d.Shared), len(d.Shared), append(d.Shared, v)
	}
	held := &d.Shared[k]
	if v.Lower > held.Lower {
		held.Lower, held.LowerIn = v.Lower, v.LowerIn
	}
	if v.Upper < held.Upper {
		held.Upper, held.UpperIn = v.Upper, v.UpperIn
	}
	return k
}

// merge describes the whole program.
func merge(descriptions []Description) (whole Description, err error) {
	places := map[string]int{}
	for _, d := range descriptions {
		whole.add(d)
		for _, v := range d.Shared {
			whole.share(places, v)
		}
	}
	if whole.Minimized != nil && whole.Maximized != nil {
		return whole, usage.Errorf("%s is minimised and %s is maximised: give all blocks the same sense", *whole.Minimized, *whole.Maximized)
	}
	if len(whole.Shared) > maxShared {
		return whole, usage.Errorf("the blocks share %d variables, and at most %d can be shared: solve them as one program", len(whole.Shared), maxShared)
	}
	for _, v := range whole.Shared {
		if v.Lower > v.Upper && whole.Conflict == "" {
			whole.Conflict = fmt.Sprintf("variable %q is at least %v in %s, and at most %v in %s", v.Name, v.Lower, v.LowerIn, v.Upper, v.UpperIn)
		}
	}
	return whole, nil
}

// SharedNames lists the shared variables.
func (d *Description) SharedNames() []string {
	names := make([]string, len(d.Shared))
	for k, v := range d.Shared {
		names[k] = v.Name
	}
	return names
}

// sharedForm returns the box of the shared variables, without their costs.
func (d *Description) sharedForm() *form {
	bound := func(v float64) float64 {
		if isModest(v) {
			return v
		}
		return math.Copysign(math.Inf(1), v)
	}
	var p Program
	order := make([]int, len(d.Shared))
	for k, v := range d.Shared {
		order[k], p.Variables = k, append(p.Variables, Variable{Lower: bound(v.Lower), Upper: bound(v.Upper)})
	}
	return newForm(&p, order, 0)
}
