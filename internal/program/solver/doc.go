// Package solver solves linear and convex quadratic programs by the anchored ADMM.
//
// A program is a list of blocks, which have some variables in common. Its objective is the
// sum of theirs. [Blocks] holds some of the blocks, and a [Coordinator] the shared variables.
// The two take the same steps on their own entries, and each step's one linear solve is split
// between them by a Schur complement. So dividing a program into blocks costs no
// iterations, and [Solve], for one machine, is the case of one block with nothing shared.
//
// The coordinator sends every shard the same request, and hears the sum of the replies.
// [Shards] is that exchange, which may be a plain call or cross a network.
//
// # Method
//
//   - Ruiz passes equilibrate A, and the objective is divided by a typical cost.
//   - With w = (x, Ax), one side of the ADMM is the box that bounds w. The other is the
//     objective, with the link between x and Ax. The penalty ρ is diagonal.
//   - A step solves with the quasi-definite matrix [Q + ρₓ, Aᵀ; A, −1/ρₛ], whose sparse LDLᵀ is
//     ordered once, by approximate minimum degree, and recomputed at each restart. The unknown is
//     the correction to w, so the factor's rounding errors shrink with the residual.
//   - Restarts come at least every sixteenth of the run, and set ρ ← √(ρ·Δdual/Δprimal) as
//     [Penalty] describes. That takes the place of presolving and polishing.
//   - When the residual stalls, the iterate's drift is refined by plain steps on the recession
//     cone, and checked as a certificate. A ray of descent is followed by a second run, which
//     finds a feasible point or proves that there is none.
//
// In blocks, the shards send the sum of their Schur complements at a restart, which takes two
// rounds, and one vector at each step. A checkpoint holds only the shared part.
//
// # The residual
//
// The residual that is compared with the tolerance is the worst of:
//
//   - each constraint's violation, relative to 1, or to less for a row of small entries, so that
//     a large right-hand side does not loosen it;
//   - each variable's error in Qx + c = Aᵀ·duals + reduced costs, relative to its own cost plus
//     at most a hundredth of a typical cost;
//   - the duality gap, with no term allowed to cancel another, relative to the objective's size
//     plus the lesser of 1 and a typical cost.
//
// Each allows for rounding. A maximum is no sum, so the worst over the blocks is taken as their
// 8-norm, which is never less.
package solver
