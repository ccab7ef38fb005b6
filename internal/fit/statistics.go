package fit

import (
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/dataset"
)

// statistics is what a design needs to know of the rows: one shard's, or all of them.
type statistics struct {
	Moments dataset.Moments
	RowTotals
	// LogExposure is the logarithm of Exposure, exact even for huge offsets. The coordinator sets it.
	LogExposure float64
}

// RowTotals are the statistics that add up over shards as they are.
type RowTotals struct {
	// Stored counts the entries of the matrix.
	Stored int
	// Offset is Σ ω·offset, and Exposure is Σ ω·exp(offset).
	Offset, Exposure float64
	// HugeOffsets counts those that were cut short in Exposure.
	HugeOffsets int
	RawOffsets  rawOffsets
	LabelSteps  labelSteps
	FoldWeights wire.Floats
}

// shardStatistics are a shard's under some weights of its rows. Once the rounds begin they lack the
// features' spread, which is as large as several models and serves only a coordinator that resumes.
type shardStatistics struct {
	statistics
	weight []float64
}

// complete returns the statistics with the spread, which it measures again if need be.
func (s *shardStatistics) complete(rows *dataset.Rows) *statistics {
	whole := s.statistics
	if whole.Moments.Mean == nil {
		whole.Moments.Spread = (&dataset.Rows{X: rows.Unscaled, Y: rows.Y, Weight: s.weight}).Moments().Spread
	}
	return &whole
}

// statisticSums is a shard's share of the statistics of all rows.
type statisticSums struct {
	Moments dataset.MomentSums
	RowTotals
}

func measure(shard *dataset.Rows, fold []uint8, folds int) statistics {
	s := statistics{Moments: shard.Moments(), RowTotals: RowTotals{Stored: shard.X.Stored(), FoldWeights: make([]float64, folds)}}
	s.LabelSteps, s.RawOffsets = measureSteps(shard.Y), measureRawOffsets(shard)
	for i, offset := range shard.Offset {
		s.Offset += shard.WeightOf(i) * offset
		s.Exposure += shard.WeightOf(i) * math.Exp(max(-largestOffset, min(offset, largestOffset)))
		if math.Abs(offset) > largestOffset {
			s.HugeOffsets++
		}
	}
	for i, f := range fold {
		s.FoldWeights[f] += shard.WeightOf(i)
	}
	return s
}

func (s *statistics) validate(encoding *dataset.Encoding, folds int) error {
	if len(s.FoldWeights) != folds {
		return cluster.ErrShape
	}
	return s.Moments.Validate(encoding)
}

// answer gives a shard's share of one of the two sums that poolStatistics asks for.
func (s *statistics) answer(task cluster.Task, logLink bool) (cluster.Answer, error) {
	if task.Kind == askStatistics.Kind {
		sums := statisticSums{s.Moments.Sums(), s.RowTotals}
		if !logLink { // nothing then needs these, which all but give the largest offset
			sums.Exposure, sums.HugeOffsets, sums.RawOffsets = 0, 0, rawOffsets{}
		}
		answer, err := askStatistics.Reply(sums)
		return answer, tooLarge(err)
	}
	return cluster.Respond(askCenteredSums, task, s.Moments.SumsAbout)
}

// poolStatistics returns those of all rows, in one round, or two if a column's mean is large.
func poolStatistics(link *cluster.Link) (*statistics, error) {
	total, err := askStatistics.Ask(link, struct{}{})
	if err != nil {
		return nil, tooLarge(err)
	}
	moments, err := total.Moments.Pool(func(centers dataset.Centers) (dataset.PowerSums, error) {
		return askCenteredSums.Ask(link, centers)
	})
	return &statistics{Moments: moments, RowTotals: total.RowTotals}, err
}
