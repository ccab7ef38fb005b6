package solver

import (
	"context"
	"fmt"
	"slices"

	"github.com/kedge/kedge/internal/numeric/ldl"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// block is one program of some [Blocks].
type block struct {
	part
	name                   string
	maximize               bool
	variables, constraints []string // their names, the shared variables' first
	// places has each border variable's place among all the shared, and borderOf is its inverse.
	places   []int
	borderOf map[int]int
	factor   *ldl.Factor
}

// newBlock puts the shared variables first. It takes no memory for what previous, which may be
// nil, has too.
func newBlock(name string, p *Program, isShared func(string) bool, previous *block) *block {
	var shared, own []int
	for j, v := range p.Variables {
		if isShared(v.Name) {
			shared = append(shared, j)
		} else {
			own = append(own, j)
		}
	}
	order := slices.Concat(shared, own)
	b := &block{
		part: newPart(newForm(p, order, len(shared))), name: name, maximize: p.Maximize,
		variables: make([]string, len(order)), constraints: make([]string, len(p.Constraints)),
	}
	for k, j := range order {
		b.variables[k] = p.Variables[j].Name
	}
	for i, c := range p.Constraints {
		b.constraints[i] = c.Name
	}
	if previous != nil {
		b.variables, b.constraints = reuse(b.variables, previous.variables), reuse(b.constraints, previous.constraints)
	}
	return b
}

// blame puts the block's name before an error.
func (b *block) blame(err error) error {
	if b.name == "" {
		return err
	}
	return fmt.Errorf("%s: %w", b.name, err)
}

// locate finds the border among the shared variables.
func (b *block) locate(placeOf map[string]int, previous *block) error {
	b.places = make([]int, b.given.border)
	for j := range b.places {
		place, known := placeOf[b.variables[j]]
		if !known {
			return b.blame(fmt.Errorf("the coordinator does not know the shared variable %q", b.variables[j]))
		}
		b.places[j] = place
	}
	if previous != nil && slices.Equal(b.places, previous.places) {
		b.places, b.borderOf = previous.places, previous.borderOf
		return nil
	}
	b.borderOf = make(map[int]int, len(b.places))
	for j, place := range b.places {
		b.borderOf[place] = j
	}
	return nil
}

// gather copies the block's entries of a shared vector to the start of dst.
func (b *block) gather(dst, shared []float64) {
	for j, place := range b.places {
		dst[j] = shared[place]
	}
}

// analyze orders the linear system, unless the previous block's has the same pattern.
func (b *block) analyze(previous *block) (err error) {
	if previous != nil && b.given.hasPatternOf(previous.given) {
		b.main.reuse(previous.main.form)
		b.factor = previous.factor.Like(b.main.kkt)
	} else if b.factor, err = ldl.AnalyzeBordered(b.main.kkt, b.border); err != nil {
		return b.blame(tooLarge(err))
	}
	return nil
}

// refactor factors [Q + ρₓ, Aᵀ; A, −1/ρₛ] up to the border, and adds the Schur complement.
func (b *block) refactor(ctx context.Context, schur []float64, work workspace) error {
	shift := work.scratch[:b.size()]
	copy(shift, b.main.rho)
	for i := b.n; i < len(shift); i++ {
		shift[i] = -1 / shift[i]
	}
	if err := b.factor.Refactor(ctx, shift); err != nil {
		return err
	}
	b.factor.Complement(func(row, column int, value float64) {
		i, j := max(b.places[row], b.places[column]), min(b.places[row], b.places[column])
		schur[linalg.PackedSize(i)+j] += value
	})
	return nil
}

// beginSolve eliminates the block's own entries from the linear system, and adds what is left
// to the coordinator's right-hand side.
func (b *block) beginSolve(it *iteration, residual []float64, work workspace) {
	it.residual(work.vector, work.scratch)
	for j, r := range b.factor.Forward(it.solve, work.vector) {
		residual[b.places[j]] += r
	}
}

// finishSolve returns the block's violation, given the shared variables'.
func (b *block) finishSolve(it *iteration, shared []float64, work workspace) []float64 {
	violation := work.vector[:b.size()]
	b.gather(it.solve[b.size()-b.border:], shared)
	b.factor.Backward(violation, it.solve)
	for i := b.n; i < len(violation); i++ {
		violation[i] /= it.rho[i]
	}
	return violation
}

// assessAt adds the errors of the current point, whose shared part is x.
func (b *block) assessAt(x []float64, a *Assessment) {
	b.load(b.main)
	b.gather(b.w, x)
	b.assess(a, b.gradient)
	for j, k := range b.places {
		g := b.gradient(j)
		a.Slope[k] += g.slope
		a.SlopeSize[k] += g.slopeSize
		a.Price[k] += g.price
		a.PriceSize[k] += g.priceSize
	}
}
