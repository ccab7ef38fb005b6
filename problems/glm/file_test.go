package glm

import (
	"bytes"
	"os"
	"reflect"
	"strings"
	"testing"
)

const fixture = "testdata/model-format-1.json"

func TestFormat1FixtureOpensAndSurvivesSaving(t *testing.T) {
	f, err := Load(fixture)
	if err != nil {
		t.Fatal(err)
	}
	if f.Options.Loss != Logistic || f.Encoding.Label != "churned" || f.Classes[1] != "yes" ||
		f.Features[6] != "contract=two-year" || f.Coefficients[0][6] != -2.55050972117093 || f.Intercepts[0] != -0.9474192844025546 {
		t.Errorf("read %+v", f)
	}
	saved := bytes.NewBufferString("\ufeff")
	if err := f.Write(saved); err != nil {
		t.Fatal(err)
	}
	if again, err := Read(saved); err != nil || !reflect.DeepEqual(again, f) {
		t.Errorf("read back %+v, %v", again, err)
	}
}

func TestDamageIsNamed(t *testing.T) {
	good, err := os.ReadFile(fixture)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ from, to, want string }{
		{`"format":1`, `"rows":"in a new form","format":99`, "format 99"},
		{`"format":1,`, ``, "not a model"},
		{`{`, `x,y`, "not a model"},
		{"}}\n", ``, "cut short"},
		{"}}\n", `}}{}`, "more text"},
		{`"encoding"`, `"other"`, `no "encoding"`},
		{`"coefficients":[[`, `"coefficients":[[1,`, "12 coefficients for 11 features"},
		{`"coefficients":[[`, `"coefficients":[["1",`, "damaged"},
		{`"intercepts":[`, `"intercepts":[1,`, "2 intercepts"},
		{`"tenure_months"`, `"tenure"`, "features are not those"},
		{`["no","yes"]`, `["yes","no"]`, "classes are not those"},
		{`"logistic"`, `"poisson"`, "do not suit"},
		{`"logistic"`, `"cauchy"`, "unknown"},
	} {
		_, err := Read(strings.NewReader(strings.Replace(string(good), c.from, c.to, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("with %s: got %v, want %q", c.to, err, c.want)
		}
	}
}
