package inference

import (
	"math"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/numeric/linalg"
)

// Decile is a tenth of the rows' weight, in the order of their predictions. It is more where
// many rows have the same prediction.
type Decile struct {
	// Predicted and Observed are the means of the predicted and the actual labels.
	Predicted, Observed float64
}

// bins is so many that a decile's edges are found to within about a thousandth of the weight.
const bins = 2048

// histogramRequest places the bins. Without a Spread there is only one.
type histogramRequest struct {
	Point          Point
	Center, Spread float64
}

type histogram struct {
	// These are weighted sums for each bin.
	Weight, Predicted, Observed []float64
	// Linear and Squares add up the linear predictions and their squares.
	Linear, Squares float64
}

func (s *Responder) histogram(request histogramRequest) (histogram, error) {
	h := histogram{Weight: make([]float64, bins), Predicted: make([]float64, bins), Observed: make([]float64, bins)}
	var values []float64
	rows := make([]int, bins)
	err := s.pass(request.Point, func(b *block) {
		for i, weight := range b.Weight {
			linear, bin := b.Prediction[i], 0
			if z := linear - request.Center; request.Spread > 0 {
				bin = min(int(bins*(1+z/(request.Spread+math.Abs(z)))/2), bins-1)
			}
			values = b.loss.Predict(values[:0], b.Prediction[i:i+1])
			if h.Weight[bin] += weight; weight > 0 {
				rows[bin]++
			}
			h.Predicted[bin] += weight * (min(values[len(values)-1], 1e100) + s.LabelShift)
			h.Observed[bin] += weight * (b.Label[i] + s.LabelShift)
			h.Linear, h.Squares = h.Linear+weight*linear, h.Squares+weight*linear*linear
		}
	})
	if s.BinRows > 1 {
		h.coarsen(rows, s.BinRows)
	}
	return h, err
}

// coarsen moves each run of bins with enough rows into the middle one.
func (h *histogram) coarsen(rows []int, fewest int) {
	for lo, hi := range disclosure.Runs(rows, fewest) {
		var places, count int
		for bin := lo; bin < hi; bin++ {
			places, count = places+bin*rows[bin], count+rows[bin]
		}
		for _, sums := range [][]float64{h.Weight, h.Predicted, h.Observed} {
			total := linalg.Sum(sums[lo:hi])
			clear(sums[lo:hi])
			sums[places/count] = total
		}
	}
}

// Deciles compares the predictions of a model of one output with the labels, in two rounds.
func Deciles(link *cluster.Link, p Point) (deciles []Decile, err error) {
	h, err := askHistogram.Ask(link, histogramRequest{Point: p})
	if err != nil {
		return nil, err
	}
	total := linalg.Sum(h.Weight)
	center := h.Linear / total
	spread := math.Sqrt(max(h.Squares/total-center*center, 0))
	if h, err = askHistogram.Ask(link, histogramRequest{p, center, spread}); err != nil {
		return nil, err
	}
	if len(h.Weight) != bins || len(h.Predicted) != bins || len(h.Observed) != bins {
		return nil, cluster.ErrShape
	}
	var (
		sums    [10]Decile
		weights [10]float64
		below   float64
	)
	for bin, weight := range h.Weight {
		d := min(int(10*(below+weight/2)/total), 9)
		sums[d] = Decile{sums[d].Predicted + h.Predicted[bin], sums[d].Observed + h.Observed[bin]}
		weights[d], below = weights[d]+weight, below+weight
	}
	for d, weight := range weights {
		if weight > 0 {
			deciles = append(deciles, Decile{sums[d].Predicted / weight, sums[d].Observed / weight})
		}
	}
	return deciles, nil
}
