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
package solver
