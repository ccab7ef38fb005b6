package sim

import (
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/summation"
)

// maskedToy has three sites, so that one of the four workers stands by.
func maskedToy() Problem {
	problem := toy{files: 3, rounds: 20}.problem()
	problem.Job.Masked, problem.Job.Shards = true, 5
	return problem
}

func TestMaskedJobsSurviveFaults(t *testing.T) {
	seeds := uint64(60)
	if testing.Short() {
		seeds = 10
	}
	want, moved := forecast(t, maskedToy(), Config{}), 0
	for seed := range seeds {
		report := trial(t, maskedToy(), Config{}, want, seed)
		if moved += report.Events[cluster.ShardMoved]; report.Violation != "" {
			t.Errorf("seed %d: %s", seed, report.Violation)
		}
	}
	if moved == 0 {
		t.Error("no site was ever replaced")
	}
}

func TestCheckerCatchesASiteThatDoesNotStartAnew(t *testing.T) {
	healthy := forecast(t, maskedToy(), Config{})
	keepSession := func(_ *process, m *cluster.Message) {
		if m.Request != nil {
			m.Request.Session = "the same"
		}
	}
	caught(t, "has not been through the same rounds", func(seed uint64) Report {
		return trial(t, maskedToy(), Config{tamper: keepSession, Faults: &Faults{WorkerCrashes: 2}}, healthy, seed)
	})
}

func TestCheckerCatchesAMaskThatIsUsedTwice(t *testing.T) {
	w, err := newWorld(maskedToy(), Config{}, 0, nil)
	if err != nil {
		t.Fatal(err)
	}
	masker, err := mask.NewMasker(*w.siteOf(0))
	if err != nil {
		t.Fatal(err)
	}
	for _, step := range []struct {
		label string
		value float64
		want  string
	}{{"first", 1, ""}, {"first", 1, ""}, {"second", 2, ""}, {"first", 2, "one mask for two different values"}} {
		got := w.masks.note(masker.Mask(step.label, mask.Usual, summation.Summands{{Size: 1, Values: []float64{step.value}}}))
		if !strings.Contains(got, step.want) || step.want == "" && got != "" {
			t.Errorf("%v under the %s mask: %q", step.value, step.label, got)
		}
	}
}
