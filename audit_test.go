package kedge_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/problems/glm"
)

type auditLine struct {
	Time                               time.Time
	Outcome, Reason, Coordinator, Kind string
	Files, Columns                     []string
	Model                              struct{ Data struct{ Formula string } }
	Rounds                             int
	BytesSent                          int `json:"bytes_sent"`
}

func (h *hospital) auditLines() (lines []auditLine) {
	log, err := os.ReadFile(h.worker.Audit)
	testbed.Must(h.t, err)
	for text := range strings.Lines(string(log)) {
		var line auditLine
		testbed.Must(h.t, json.Unmarshal([]byte(text), &line))
		lines = append(lines, line)
	}
	return lines
}

func TestTheAuditLogHasALineForEachJob(t *testing.T) {
	h := newHospital(t, "min-cell = 5", map[string]string{"data.csv": patients()})
	h.worker.Cache = t.TempDir()
	recorder, began := testbed.Record(t, h.broker), time.Now().Add(-time.Second)
	h.start(kedge.Work)
	var model *glm.Model
	for _, formula := range []string{"bmi ~ ward", "bmi ~ age", "bmi ~ age"} { // the last is read from the cache
		model, _ = h.fit(glm.DataOptions{Formula: formula}, glm.Options{})
	}
	_, err := kedge.Evaluate(t.Context(), h.job("*"), glm.DataOptions{}, model)
	testbed.Must(t, err)
	h.stop()

	var got []string
	logged, heard := 0, 0
	for _, line := range h.auditLines() {
		got, logged = append(got, fmt.Sprint(line.Outcome, " ", line.Kind, line.Files, line.Columns, line.Model.Data.Formula)), logged+line.BytesSent
		if line.Time.Before(began) || line.Coordinator == "" || line.Rounds == 0 || (line.Outcome == "refused") != strings.Contains(line.Reason, "min-cell") {
			t.Errorf("got %+v", line)
		}
	}
	want := "[refused fit[data.csv] [bmi ward]bmi ~ ward served fit[data.csv] [age bmi]bmi ~ age served fit[data.csv] [age bmi]bmi ~ age served score[data.csv] [age bmi]bmi ~ age]"
	if fmt.Sprint(got) != want {
		t.Errorf("got %q", got)
	}
	for _, message := range recorder.Messages() {
		heard += len(message)
	}
	const greetings = 200 // belong to no job
	if logged > heard || logged < heard-greetings {
		t.Errorf("the log has %d bytes sent, and the broker carried %d", logged, heard)
	}
}

func TestAJobThatCannotBeLoggedIsRefused(t *testing.T) {
	h := servePatients(t, "")
	fit := func() error {
		_, err := h.fit(glm.DataOptions{Formula: "bmi ~ age"}, glm.Options{})
		return err
	}
	testbed.Must(t, fit())
	testbed.Await(t, "the line's last version", func() bool {
		log, _ := os.ReadFile(h.worker.Audit) // it is read again
		return strings.Contains(string(log), `"served"`)
	})
	testbed.Must(t, errors.Join(os.Remove(h.worker.Audit), os.Mkdir(h.worker.Audit, 0o700)))
	recorder := testbed.Record(t, h.broker)
	if err := fit(); !errors.Is(err, kedge.ErrInput) || !strings.Contains(err.Error(), "audit log") || recorder.Heard([]byte("data.csv")) {
		t.Errorf("got %v, want a refusal before even a file's name is sent", err)
	}
	if err := kedge.Work(t.Context(), h.worker); !errors.Is(err, kedge.ErrInput) {
		t.Errorf("a new worker gave %v", err)
	}
	testbed.Must(t, errors.Join(os.Remove(h.worker.Audit), fit()))
}
