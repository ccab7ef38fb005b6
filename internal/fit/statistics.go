package fit

import (
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// statistics is what a design needs to know of the rows: one shard's, or all of them.
type statistics struct {
	Moments dataset.Moments
	// Stored counts the entries of the matrix.
	Stored int
	// Offset is Σ ω·offset, and Exposure is Σ ω·exp(offset).
	Offset, Exposure float64
	// HugeOffsets counts those that were cut short in Exposure. The coordinator sets LogExposure,
	// which is exact.
	HugeOffsets int
	LogExposure float64
	RawOffsets  rawOffsets
	LabelSteps  labelSteps
	FoldWeights wire.Floats
}

func measure(shard *dataset.Shard, fold []uint8, folds int) statistics {
	s := statistics{Moments: shard.Moments(), Stored: shard.X.Stored(), FoldWeights: make([]float64, folds)}
	s.LabelSteps, s.RawOffsets = measureSteps(shard.Y), measureRawOffsets(shard)
	for i, offset := range shard.Offset {
		s.Offset += rowWeight(shard, i) * offset
		s.Exposure += rowWeight(shard, i) * math.Exp(max(-largestOffset, min(offset, largestOffset)))
		if math.Abs(offset) > largestOffset {
			s.HugeOffsets++
		}
	}
	for i, f := range fold {
		s.FoldWeights[f] += rowWeight(shard, i)
	}
	return s
}

func rowWeight(shard *dataset.Shard, i int) float64 {
	if shard.Weight == nil {
		return 1
	}
	return shard.Weight[i]
}

func (s *statistics) validate(encoding *dataset.Encoding, folds int) error {
	if len(s.FoldWeights) != folds {
		return cluster.ErrShape
	}
	return s.Moments.Validate(encoding)
}

func (s *statistics) merge(other statistics) {
	s.Moments.Merge(other.Moments)
	s.Stored += other.Stored
	s.Offset += other.Offset
	s.Exposure += other.Exposure
	s.HugeOffsets += other.HugeOffsets
	s.RawOffsets.Gain += other.RawOffsets.Gain
	s.RawOffsets.Unfit += other.RawOffsets.Unfit
	s.LabelSteps.Count += other.LabelSteps.Count
	s.LabelSteps.Exponents += other.LabelSteps.Exponents
	linalg.Axpy(s.FoldWeights, 1, other.FoldWeights)
}
