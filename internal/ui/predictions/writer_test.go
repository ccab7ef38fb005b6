package predictions

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/kedge/kedge/problems/glm"
)

func TestOutputKeepsTextAsText(t *testing.T) {
	model := &glm.Model{Options: glm.Options{Loss: glm.Logistic}, Classes: []string{"-1", `=f("a")`}}
	var csv, list strings.Builder
	for _, w := range []*Writer{NewCSVWriter(&csv, model, false), NewJSONWriter(&list, model, false)} {
		for _, p := range []glm.Prediction{{Known: true, Values: []float64{1, 0}}, {}, {Known: true, Class: 1, Values: []float64{0, 1}}} {
			if err := w.Write(p); err != nil {
				t.Fatal(err)
			}
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if want := "prediction,probability_-1,\"probability_=f(\"\"a\"\")\"\n-1,1,0\n\"\",,\n\"'=f(\"\"a\"\")\",0,1\n"; csv.String() != want {
		t.Errorf("got\n%swant\n%s", &csv, want)
	}
	var rows []*struct{ Prediction string }
	if err := json.Unmarshal([]byte(list.String()), &rows); err != nil || len(rows) != 3 || rows[1] != nil || rows[2].Prediction != `=f("a")` {
		t.Errorf("got %s: %v", &list, err)
	}
	for _, c := range [][2]string{{"+1", "+1"}, {"-1+2", "'-1+2"}, {" @a", "' @a"}, {"a;=b", `"a;'=b"`}, {"a-b", "a-b"}} {
		text, want := c[0], c[1]
		if got := cell(text); got != want {
			t.Errorf("cell(%q) = %s, want %s", text, got, want)
		}
	}
}
