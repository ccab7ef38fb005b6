// Package fit is the job that fits a generalised linear model: the coordinator's side, which
// loads the data and solves one problem or a path of them, and the workers' side.
//
// The solvers see columns of unit spread (design.go), often only a working set of them
// (workingset.go). A method of package consensus is chosen for each problem (strategy.go) and
// stepped until the objective is proved or has stalled (termination.go). Up to 20 folds share
// their rounds and their passes over the rows with the fit of all the data.
//
// # The proof
//
// Any slopes of the rows' losses give a cut: a plane that lies below Σ fᵢ, and is built from sums
// over the shards. The least value of the cut plus the penalty g is a lower bound on the optimum.
// For that to be finite, the cut must be flat along whatever g leaves free, such as the
// intercept. So when the estimated gap is small enough, a Newton step shifts the rows' slopes to
// flatten it, and the bound counts only if the slope that remains is within the rounding error of
// its sum. A fit that is allowed ten rounds or more keeps its last two for this (proof.go).
//
// # Collinear columns
//
// A tiny slope proves nothing along a direction in which columns cancel. If the first Hessian shows
// one, among columns whose penalty is too weak to rule it out, each such column is replaced by its
// residual on the earlier ones, computed in doubled precision. A column that earlier ones determine
// to 14 or 15 digits is aliased. A text column with many levels is compared with the number
// columns, and up to six such with each other (conditioning.go). If rounding the coefficients could
// matter, one more round evaluates the model exactly as it is reported.
//
// # Many levels
//
// Where a dense metric would cost too much, the Newton steps of the fit and of the proof are solved
// by conjugate gradients, at one round for each product with the Hessian. The preconditioner is
// the exact block of the number columns and the diagonal of the levels. Weakly linked levels and
// kinks defeat it, so after a slow solve the coordinator factors the sparse Hessian, if there is
// one output and the rows are short (crossed.go).
package fit
