package identity

import (
	"cmp"
	"testing"
)

type earlier struct {
	Name   string `json:"name"`
	Bounds map[string]float64
}

type later struct {
	Bits   int
	Bounds map[string]float64
	Nested struct{ Named, Flag bool }
	Name   string `json:"name,omitempty"`
	Hook   func() `json:"-"`
}

func (l later) complete() later {
	l.Bits, l.Nested.Named = cmp.Or(l.Bits, 20), l.Name != ""
	return l
}

func TestAddedFieldsChangeNoIdentityUntilTheyAreUsed(t *testing.T) {
	const want = `{"Bounds":{"x":0},"name":"a"}`
	bounds := map[string]float64{"x": 0}
	if form, err := Of(earlier{"a", bounds}, func(e earlier) earlier { return e }); string(form) != want || err != nil {
		t.Errorf("got %s, %v", form, err)
	}
	for _, c := range []struct {
		bits int
		flag bool
		want string
	}{
		{0, false, want},
		{20, false, want},
		{8, false, `{"Bits":8,"Bounds":{"x":0},"name":"a"}`},
		{0, true, `{"Bounds":{"x":0},"Nested":{"Flag":true},"name":"a"}`},
	} {
		settings := later{Name: "a", Bounds: bounds, Bits: c.bits, Hook: func() {}}
		settings.Nested.Flag = c.flag
		form, err := Of(settings, later.complete)
		if _, old := Expressed(form, earlier{}); string(form) != c.want || err != nil || old != (c.want == want) {
			t.Errorf("%+v: got %s, %v; the earlier release can express it: %v", c, form, err, old)
		}
	}
}
