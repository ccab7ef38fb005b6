// Package qp solves linear and convex quadratic programs,
//
//	minimise ½xᵀQx + cᵀx + constant   subject to   l ≤ Ax ≤ u and bounds on x,
//
// by the anchored ADMM. Every verdict is checked on the program as it was given: an optimum
// by its residuals and duality gap, infeasibility and unboundedness by a certificate.
package qp

// Program is a linear or quadratic program. Names are optional, and appear in errors.
type Program struct {
	Name        string
	Maximize    bool
	Constant    float64
	Variables   []Variable
	Constraints []Constraint
	// A has a row for each constraint and a column for each variable.
	A []Entry
	// Q has a row and a column for each variable. It is symmetric: give one triangle, and each
	// entry off the diagonal stands for its mirror image too.
	Q []Entry
}

// Variable is one unknown, with its entry of c. A missing bound is an infinity.
type Variable struct {
	Name         string
	Cost         float64
	Lower, Upper float64
}

// Constraint bounds one entry of Ax. A missing bound is an infinity.
type Constraint struct {
	Name         string
	Lower, Upper float64
}

// Entry is an entry of a sparse matrix, counted from 0. Entries at one place add up.
type Entry struct {
	Row, Column int
	Value       float64
}
