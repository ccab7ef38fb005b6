// Package halpern solves monotone equations, inclusions and minimax problems with the
// anchored methods of Tran-Dinh and Luo, "Halpern-Type Accelerated and Splitting
// Algorithms for Monotone Inclusions", called the paper here.
//
// Fill in the method that fits the problem and pass it to [Solve]:
//
//	G(x) = 0, or a smooth minimax problem     [Popov]
//	0 ∈ A(x) + B(x)                           [DouglasRachford]
//	the same with B Lipschitz                 [SplitEAG], [SplitPopov]
//	0 ∈ A(x) + B(x) + C(x), C cocoercive      [ThreeOperator]
//	min max f(z) + ⟨Kz, w⟩ − g(w)             [PDHG]
//	min f(z) + g(w) with Pz + Qw = r          package admm
//
// Each method pulls its iterate towards an anchor with the weight βₖ = 1/(k+2), which makes
// the residual fall as 1/k in the worst case, and seldom faster. The default [Schedule]
// therefore moves the anchor whenever the residual has fallen enough. [Anchored] selects
// a method's published form, and [Plain] the classic that it grew from.
//
// # Steps and restarts
//
// Each method's type gives its formula, and all share one [Update]. Varying steps follow
//
//	ηₖ₊₁ = ηₖ·βₖ₊₁(1 − βₖ² − sₖ) / (βₖ(1 − βₖ)(1 − sₖ))
//
// where sₖ is 4L²ηₖ² for [Popov] and [PDHG], Nηₖ² for [SplitEAG], 4Nηₖ² for [SplitPopov], and
// ηₖ/(2γ) for the rest. Each starts from the longest step that its theory allows, and refuses
// a longer one. Constants that are not given are estimated by power iteration.
//
// The paper has no [Reflected] schedule, restarts or adaptive γ. [Auto] restarts when the residual
// has fallen to 0.2 of the epoch's first, or to 0.8 and then risen, or when the epoch is a quarter
// of the run. γ then moves, at most tenfold, towards the value at which the primal and dual
// points travel equally far.
//
// # Bounds
//
// With G the residual, D = ‖u₀ − u*‖ and η* = lim ηₖ, the tests check these bounds at every
// iteration, and that the paper's Lyapunov functions never rise. For [ThreeOperator], read
// γ(1 − γ/(4ρ)) for γ.
//
//	varying steps    ‖Gₖ‖² ≤ 4(η₀‖G₀‖² + D²/η*) / (η*(k+1)(k+2))
//	constant steps   ‖Gₖ‖² ≤ 2(‖G₀‖² + 2D²/γ²) / (k(k+1))
//	reflected steps  ‖Gₖ‖  ≤ D / (γ(k+1))
//
// # Departures from the paper
//
//   - Line 2 of splitting Popov with resolvents only has J_γA(2yₖ − vₖ) for the printed J_γB,
//     since A would otherwise never appear. Line 5 is xₖ₊₁ = yₖ − (ηₖ/γ)(Δₖ − Δₖ₋₁), since only
//     that agrees with the forward form.
//   - Line 2 of PDHG has σK(2ŝ − ẑ) for σ(2ŝ − Kẑ), since K applies to both terms. Lines 4 and 6
//     subtract η(ŵ − r̂) where the paper adds it, since Popov's step subtracts all of G.
//   - The steps for three operators are multiplied by 1 − γ/(4ρ), or the bound fails.
//   - Popov's η₀ is at most 1/(2√3 L). The suggested 0.65/(2L) lies outside the theorem.
//   - The scaled steps settle at 0.43705 and 0.27629, just below the printed limits.
//
// The iterates of package admm equal those of the printed four lines, given u₀ = x₀ + γQw₀.
package halpern
