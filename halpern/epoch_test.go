package halpern

import "testing"

func TestExhausted(t *testing.T) {
	for name, c := range map[string]struct {
		schedule  Schedule
		before    int // steps of earlier epochs
		residuals []float64
		want      bool
	}{
		"fell far":            {Auto, 100, []float64{1, 0.5, 0.2}, true},
		"fell and turned":     {Auto, 100, []float64{1, 0.5, 0.6}, true},
		"turned too soon":     {Auto, 100, []float64{1, 0.85, 0.9}, false},
		"still falling":       {Auto, 100, []float64{1, 0.6, 0.5}, false},
		"a quarter of a run":  {Auto, 6, []float64{1, 1, 1}, true},
		"only auto restarts":  {Reflected, 0, []float64{1, 0.01}, false},
		"never before a step": {Auto, 0, []float64{1}, false},
	} {
		epoch, got := Epoch{Schedule: c.schedule, Total: c.before}, false
		for _, residual := range c.residuals {
			got = epoch.Exhausted(residual)
			epoch.Next()
		}
		if got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestScheduleNames(t *testing.T) {
	for want := Auto; want <= Reflected; want++ {
		var got Schedule
		if err := got.UnmarshalText([]byte(want.String())); err != nil || got != want {
			t.Errorf("%v came back as %v, error %v", want, got, err)
		}
	}
	if err := new(Schedule).UnmarshalText([]byte("fast")); err == nil {
		t.Error("an unknown name was accepted")
	}
}
