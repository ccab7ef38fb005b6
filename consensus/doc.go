// Package consensus minimises g(w) + Σ fᵢ(w), where each fᵢ stays on the worker that holds its
// data. It knows no loss function and no network.
//
// To solve a problem of your own, supply convex functions with their proximal operators as a
// [Problem]. Package kedge runs it, on a cluster or under simulated faults.
//
// # The anchored ADMM
//
// Each shard has a positive definite metric Mᵢ and a share tᵢ of the dual. One round is
//
//	worker:       w  = argmin g(w) + ½ Σⱼ ‖w − tⱼ‖²_Mⱼ
//	worker:       zᵢ = argmin fᵢ(z) + ½ ‖z − (2w − tᵢ)‖²_Mᵢ
//	coordinator:  tᵢ ← βₖtᵢ⁰ + (1 − βₖ)tᵢ + (ηₖ/γ)(zᵢ − w)
//
// The w-argmin needs only ΣMᵢtᵢ, and the update is linear. So the coordinator hears only sums:
// it chooses the step, applies it to ΣMᵢtᵢ and broadcasts both, and each worker applies the same
// step to its own shares. When a share is lost, the epoch restarts at the best point.
//
// # What stays compatible
//
// [Problem]'s fields, [Function], [ContextFunction], [Result], [Settings], [Method], [Status] and
// [Progress] are for your programs, and later releases keep them.
//
// The rest is exported for Kedge's own jobs. It needs a cluster that only they can reach, and may
// change in any release. An [Iteration] is the coordinator's side of every method, and a
// [Responder] is a worker's.
package consensus
