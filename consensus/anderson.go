package consensus

import (
	"slices"

	"github.com/kedge/kedge/internal/numeric/linalg"
)

const (
	andersonMemory = 10
	// relaxation is the step along the residual: 1 is Douglas-Rachford, 2 Peaceman-Rachford.
	relaxation = 1.5
	// allowedRise is how far above the least residual an extrapolation may land, and
	// andersonPatience how many in a row may fail to lower it.
	allowedRise, andersonPatience = 2, 5
)

// differences holds the latest vector of a sequence, and its last few changes.
type differences struct {
	latest []float64
	// changes has the oldest first. Each is an earlier vector less the next. They only propose
	// anchors, so their last digits do not matter.
	changes []linalg.Rounded
}

// add appends x − step·direction to the sequence.
func (d *differences) add(x []float64, step float64, direction []float64) {
	if d.latest != nil {
		var change linalg.Rounded
		if len(d.changes) == andersonMemory {
			change = d.changes[0]
			d.changes = slices.Delete(d.changes, 0, 1)
		}
		linalg.Axpy(d.latest, -1, x)
		linalg.Axpy(d.latest, step, direction)
		change.Set(d.latest)
		d.changes = append(d.changes, change)
	}
	d.latest = append(d.latest[:0], x...)
	linalg.Axpy(d.latest, -step, direction)
}

// mix overwrites x with the latest vector less the weighted changes.
func (d *differences) mix(x, weights []float64) []float64 {
	copy(x, d.latest)
	for i, change := range d.changes {
		change.AddTo(x, -weights[i])
	}
	return x
}

// andersonProducts are the inner products of each change of the residual with the newest
// change, and with the latest residual.
type andersonProducts struct{ Newest, Latest []float64 }

// products takes them in the inverse of a diagonal metric.
func (d *differences) products(metric []float64) (p andersonProducts) {
	if len(d.changes) == 0 {
		return p
	}
	// A stretch at a time stays in cache through all its products.
	const stretch = 1024
	var newest, latest [stretch]float64
	p = andersonProducts{make([]float64, len(d.changes)), make([]float64, len(d.changes))}
	for lo := 0; lo < len(metric); lo += stretch {
		n := min(stretch, len(metric)-lo)
		clear(newest[:n])
		d.changes[len(d.changes)-1].Part(lo, lo+n).AddTo(newest[:n], 1)
		for k, m := range metric[lo : lo+n] {
			newest[k], latest[k] = newest[k]/m, d.latest[lo+k]/m
		}
		for i, change := range d.changes {
			part := change.Part(lo, lo+n)
			p.Newest[i] += part.Dot(newest[:n])
			p.Latest[i] += part.Dot(latest[:n])
		}
	}
	return p
}

// anderson is the coordinator's side of Anderson acceleration: from the shards' summed inner
// products it finds the mix of the last steps with the least residual. The zero value is empty.
type anderson struct {
	// gram has the rows of the lower triangle of the changes' inner products.
	gram [][]float64
	// lowest is the least residual since the last return, and failures counts the rounds since.
	lowest   float64
	failures int
	// cautious is set from a failed extrapolation to the end of an anchored epoch.
	cautious bool
}

func (a *anderson) add(products andersonProducts) {
	if len(a.gram) == andersonMemory {
		a.gram = a.gram[1:]
		for i := range a.gram {
			a.gram[i] = a.gram[i][1:]
		}
	}
	if len(products.Newest) > 0 {
		a.gram = append(a.gram, products.Newest)
	}
}

// weights solves the least-squares problem, given the latest residual's squared length.
func (a *anderson) weights(products andersonProducts, distance float64) []float64 {
	// The ridge also holds back changes that are lost in the rounding of the residual.
	const ridge = 1e-8
	size := len(a.gram)
	gram, weights := make([]float64, size*size), make([]float64, size)
	for i, row := range a.gram {
		copy(gram[i*size:], row)
		gram[i*size+i] += ridge * (row[i] + distance)
	}
	var factor linalg.Cholesky
	if size > 0 && factor.Factor(gram, size) {
		factor.Solve(weights, products.Latest)
	}
	return weights
}
