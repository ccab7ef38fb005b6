package glm

import (
	"bytes"
	"fmt"
	"math"
	"testing"
)

func TestListsAreWrittenAsPackageJSONWould(t *testing.T) {
	for _, n := range []int{0, 3, 70_000} {
		m := Model{Features: []string{}, Classes: []string{`"deviations":[`}, Sources: []Source{{File: `"features":[]`}}}
		for j := range n {
			m.Features, m.Deviations = append(m.Features, fmt.Sprint("<x>=", j)), append(m.Deviations, math.Sqrt(float64(j)))
		}
		if n > 0 {
			m.Coefficients, m.Path = [][]float64{m.Deviations, make([]float64, n)}, []PathPoint{{Coefficients: [][]float64{}}}
		}
		var got bytes.Buffer
		want, _ := encodeJSON(file{m.format(), m})
		if err := m.Write(&got); err != nil || !bytes.Equal(got.Bytes(), want) {
			t.Errorf("%d features gave %v and %.300s, not %.300s", n, err, &got, want)
		}
	}
	if err := (&Model{Deviations: []float64{math.NaN()}}).Write(new(bytes.Buffer)); err == nil {
		t.Error("a NaN was written")
	}
}
