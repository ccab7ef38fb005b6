package problemfile

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/ui/display"
	"github.com/kedge/kedge/problems/prox"
)

// constrained is min f(z) + g(w) subject to Pz + Qw = r. Its points end with the duals.
type constrained struct {
	z, w, duals variable
	f, g        term
	p, q        linear
	r           []float64
	// The methods see z and w multiplied by these, and P and Q divided.
	unitZ, unitW float64
}

// balanced gives P and Q about the same norm, so that neither block is neglected.
// The units are powers of two, which cost no accuracy.
func (c constrained) balanced() constrained {
	unit := func(m linear) float64 { return math.Exp2(math.Round(math.Log2(m.norm()))) }
	c.unitZ, c.unitW = unit(c.p), unit(c.q)
	c.f, c.p = c.f.inUnits(c.unitZ), c.p.times(identity(c.p.cols, 1/c.unitZ))
	c.g, c.q = c.g.inUnits(c.unitW), c.q.times(identity(c.q.cols, 1/c.unitW))
	return c
}

// lagrangian is f(z) + g(w) − ⟨x, Pz + Qw − r⟩.
func (c constrained) lagrangian() minimax {
	cost := floats.ScaleTo(make([]float64, len(c.r)), -1, c.r)
	return minimax{f: beside(c.f, c.g), g: linearTerm(cost), k: c.constraints().negated()}
}

func (c constrained) stopping() measure { return c.lagrangian().stopping() }

func (c constrained) method(name string, steps Steps) (halpern.Method, error) {
	if name != admmMethod {
		return c.lagrangian().method(name, steps)
	}
	if err := checkFactorised(c.f, c.g); err != nil {
		return nil, err
	}
	f, g := exactBlock(c.f, c.p), exactBlock(c.g, c.q)
	if f.Argmin == nil || g.Argmin == nil {
		return c.projecting(steps)
	}
	return &admm.Method{F: f, G: g, R: c.r, Gamma: steps.Gamma}, nil
}

// constraints returns [P Q].
func (c constrained) constraints() linear {
	rows, cols := len(c.r), c.p.cols+c.q.cols
	return c.p.placed(rows, cols, 0, 0).plus(c.q.placed(rows, cols, 0, c.p.cols))
}

// exactBlock returns the block of h and M. It has no argmin unless there is a closed form:
// M is a multiple of the identity, or h is quadratic and the minimiser unique.
func exactBlock(h term, m linear) admm.Block {
	if m.scalar && m.multiple() != 0 {
		return admm.ProxBlock(h.size, m.multiple(), h.resolvent)
	}
	if h.affine == nil || h.size > maxFactorised {
		return admm.Block{}
	}
	system := newPencil(h.affine.linear, m.gram())
	if !system.isRegular() {
		return admm.Block{}
	}
	return admm.Block{Size: h.size, Argmin: func(v, image, target []float64, gamma float64) error {
		m.mulTrans(v, target)
		floats.Scale(gamma, v)
		floats.Sub(v, h.affine.offset)
		system.solve(v, gamma)
		m.mul(image, v)
		return nil
	}}
}

// projectingADMM splits the same problem another way: one block is (z, w) with f + g,
// and the other a copy that is confined to the constraints. Both argmins are then exact.
type projectingADMM struct {
	*admm.Method
	constraints mat.SVD
	rank        int
	duals       mat.VecDense
}

func (c constrained) projecting(steps Steps) (halpern.Method, error) {
	objective := beside(c.f, c.g)
	if err := checkDecomposed(len(c.r), objective.size); err != nil {
		return nil, err
	}
	matrix := c.constraints().dense()
	feasible, err := prox.Affine(matrix, c.r)
	if err != nil {
		return nil, fmt.Errorf("Pz + Qw = r: %w", err) //nolint:staticcheck // P is a matrix.
	}
	m := &projectingADMM{Method: &admm.Method{
		F: admm.ProxBlock(objective.size, 1, objective.resolvent),
		G: admm.ProxBlock(objective.size, -1, feasible.Prox),
		R: make([]float64, objective.size), Gamma: steps.Gamma,
	}}
	if m.constraints.Factorize(matrix.T(), mat.SVDThin) {
		m.rank = m.constraints.Rank(1e-13)
	}
	m.duals.ReuseAsVec(len(c.r))
	return m, nil
}

// Point turns the copy's multiplier, which is [P Q]ᵀx, back into x.
func (m *projectingADMM) Point() []float64 {
	zw, _, multiplier := m.Split(m.Method.Point())
	if m.rank > 0 {
		m.constraints.SolveVecTo(&m.duals, mat.NewVecDense(len(multiplier), multiplier), m.rank)
	}
	return slices.Concat(zw, m.duals.RawVector().Data)
}

func (c constrained) describe(result *Result, point []float64) {
	parts := cut(point, c.z, c.w, c.duals)
	result.Solution, result.Further = parts[:2], parts[2:]
	result.Objective = new(c.f.value(parts[0].Values) + c.g.value(parts[1].Values))
	floats.Scale(1/c.unitZ, parts[0].Values)
	floats.Scale(1/c.unitW, parts[1].Values)
}

func (c constrained) problem() *Problem {
	description := fmt.Sprintf("two-block problem in %d + %d unknowns with %s", c.z.size, c.w.size, display.Count(len(c.r), "constraint"))
	return newProblem(c.balanced(), "constrained", description, admmMethod, pdhg, dr, splitEAG, splitPopov, popov)
}
