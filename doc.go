// Package kedge runs consensus problems from Go.
//
// [Fit] fits a generalised linear model to a matrix in memory. For a problem of your own,
// describe it as a [consensus.Problem]: [Serve] makes a program its worker, [Solve] its
// coordinator, and [Simulate] tries it under faults.
package kedge
