package kedge_test

import (
	"bytes"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/problems/glm"
)

func fitReading(t *testing.T, name string, data glm.DataOptions) *glm.Model {
	t.Helper()
	data.Label = "y"
	model, err := kedge.FitFiles(t.Context(), kedge.Job{Data: []string{filepath.Join("testdata", "reading", name)}, Shards: 3}, data, glm.Options{})
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
	return model
}

func TestFilesThatTheFirstReleaseMisread(t *testing.T) {
	for _, c := range []struct {
		name     string
		data     glm.DataOptions
		rows     int
		features []string
		// Each of these is checked if it is set.
		objective    float64
		coefficients []float64
	}{
		{"versions.csv", glm.DataOptions{Categorical: []string{"version"}}, 300, []string{"version=3.10", "version=3.11", "version=3.9", "x"}, 0.572781, nil},
		{"na-level.csv", glm.DataOptions{NotNA: []string{"NA"}}, 300, []string{"region=EU", "region=LATAM", "region=NA", "x"}, 0.554653, nil},
		{"region.parquet", glm.DataOptions{}, 300, []string{"region=EU", "region=NA"}, 0, nil},
		{"sentinel32.parquet", glm.DataOptions{NA: []string{"-999.9"}, Missing: "drop"}, 190, []string{"x"}, 0, []float64{2}},
		{"dose.parquet", glm.DataOptions{Categorical: []string{"dose"}}, 300, []string{"dose=0.2", "dose=0.3"}, 0, []float64{1, 2}},
		{"partitioned", glm.DataOptions{}, 200, []string{"x", "arm=treated"}, 0, []float64{-1, 10}},
		{"dask-index.parquet", glm.DataOptions{}, 200, []string{"x"}, 0.668131, nil},
	} {
		m := fitReading(t, c.name, c.data)
		near := func(got, want float64) bool { return math.Abs(got/want-1) < 2e-3 }
		if m.Rows != c.rows || !slices.Equal(m.Features, c.features) || c.objective != 0 && math.Abs(m.Objective-c.objective) > 1e-6 ||
			c.coefficients != nil && !slices.EqualFunc(m.Coefficients[0], c.coefficients, near) {
			t.Errorf("%s: got %d rows, objective %g, and %v for %q", c.name, m.Rows, m.Objective, m.Coefficients, m.Features)
		}
	}
}

func TestASavedModelOf32BitLevelsKnowsThemInText(t *testing.T) {
	var saved bytes.Buffer
	if err := fitReading(t, "dose.parquet", glm.DataOptions{Categorical: []string{"dose"}}).Write(&saved); err != nil {
		t.Fatal(err)
	}
	model, err := glm.Read(&saved)
	if err != nil {
		t.Fatal(err)
	}
	var got []float64
	score, err := model.Predict(t.Context(), glm.Input{Data: []string{"testdata/reading/dose.csv"}}, func(p glm.Prediction) error {
		got = append(got, math.Round(p.Values[0]))
		return nil
	})
	if err != nil || score.Notes != nil || !slices.Equal(got, []float64{0, 1, 2}) {
		t.Errorf("got %v, %+v, %v", got, score, err)
	}
}
