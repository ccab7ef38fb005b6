package summary

import (
	"math"
	"slices"
	"sort"

	"github.com/kedge/kedge/problems/glm"
)

// Coefficient is one nonzero weight of a model.
type Coefficient struct {
	// Name is the feature's, followed by the class where there are several outputs.
	Name  string
	Value float64
	// Effect is the change in the prediction for one standard deviation of the feature.
	Effect float64
}

// Largest returns at most limit coefficients, by the size of their effect, and counts all
// that are not zero.
func Largest(m *glm.Model, limit int) (largest []Coefficient, nonzero int) {
	for output, values := range m.Coefficients {
		for feature, value := range values {
			if value == 0 {
				continue
			}
			nonzero++
			effect := Effect(m, feature, value)
			rank := sort.Search(len(largest), func(i int) bool { return math.Abs(largest[i].Effect) < math.Abs(effect) })
			if rank < limit {
				largest = slices.Insert(largest, rank, Coefficient{Name(m, output, feature), value, effect})
				largest = largest[:min(len(largest), limit)]
			}
		}
	}
	return largest, nonzero
}

// Effect scales a coefficient by its feature's standard deviation.
func Effect(m *glm.Model, feature int, value float64) float64 {
	if feature >= len(m.Deviations) || m.Deviations[feature] == 0 {
		return value
	}
	return value * m.Deviations[feature]
}

// Name names one coefficient.
func Name(m *glm.Model, output, feature int) string {
	if len(m.Coefficients) > 1 {
		return m.Features[feature] + " → " + m.Classes[output]
	}
	return m.Features[feature]
}
