// Package consensus describes a problem of your own for a Kedge cluster, and holds the
// settings and statuses that all distributed problems share.
//
// The problem is to minimise g(w) + Σ fᵢ(w), where each fᵢ is made from one file on a worker.
// You supply convex functions with their proximal operators, as a [Problem]. Package kedge
// runs it by the anchored ADMM, on a cluster or under simulated faults.
package consensus
