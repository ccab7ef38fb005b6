package rounds

import "github.com/kedge/kedge/internal/cluster/wire"

// request is the part of a round that all shards share.
type request struct {
	Metric Metric
	// Measure asks for a fresh metric at Origin, in place of the two argmins.
	Measure bool
	// Origin is the point that dense pulls are relative to.
	Origin wire.Floats
	// Pull is ΣMᵢ(tᵢ − Origin), where an absent Origin is zero.
	Pull wire.Floats
	// Accuracy is the error allowed in zᵢ, relative to its distance from w. Zero asks a
	// Hessian round for a single Newton step and a Proposal, in place of a Residual.
	Accuracy float64
	// Shards counts the shards that share the mean Hessian.
	Shards int
	// Refresh asks for fresh Hessians or diagonals.
	Refresh bool
	// Gamma scales a Diagonal metric, and Seed orders the work of its z-argmin.
	Gamma float64
	Seed  uint64
	// Smoothing is for a Barrier round.
	Smoothing Smoothing
}

// shardRequest is one shard's own part of a round.
type shardRequest struct {
	// Dual is the shard's part of the iterate.
	Dual wire.Floats
	// Reference is where the shard's Hessian was measured.
	Reference wire.Floats
}

type reply struct {
	// Point is w and Penalty is g(w), from the first shard only. A measurement needs no Point.
	Point   wire.Floats
	Penalty float64
	// Value is fᵢ(w).
	Value float64
	// Cut lies below fᵢ. A Diagonal step leaves out the slope, which follows from the rest.
	Cut Cut
	// Residual is w − zᵢ in the iterate's coordinates, and Distance is ‖w − zᵢ‖² in Mᵢ.
	Residual wire.Floats
	Distance float64

	// Curvature is a fresh Hessian or diagonal, measured at Reference.
	Curvature, Reference wire.Floats
	// Proposal is the pull, relative to w, of the shard's latest quadratic model.
	Proposal wire.Floats
	// Support lists the coordinates that a Separable shard depends on.
	Support []int32
}
