// Package rounds is the consensus iteration: it minimises g(w) + Σ fᵢ(w), where each fᵢ
// lives with a shard. It knows no loss function and no network.
//
// The method is the anchored ADMM with a metric Mᵢ for each shard. One round is
//
//	worker:       w  = argmin g(w) + ½ Σⱼ ‖w − tⱼ‖²_Mⱼ
//	worker:       zᵢ = argmin fᵢ(z) + ½ ‖z − (2w − tᵢ)‖²_Mᵢ
//	coordinator:  tᵢ ← βₖtᵢ⁰ + (1 − βₖ)tᵢ + (ηₖ/γ)(zᵢ − w)
//
// The Auto schedule also proposes anchors by extrapolation, and returns to its best point
// and these steps when a proposal fails. Each [Metric] has two files: the coordinator's
// side, such as hessian.go, and the shard's, such as hessian_shard.go. An [Iteration] holds
// all the state, and a [Responder] only caches.
package rounds
