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
package halpern
