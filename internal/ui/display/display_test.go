package display

import (
	"math"
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Text("é\x1b[2J\n\u202e"), `é\x1b[2J\n\u202e`},
		{Clip("größenordnung", 6), "größe…"},
		{Integer(1234567), "1,234,567"},
		{Integer(-123456), "-123,456"},
		{Count(1, "row"), "1 row"},
		{Count(3, "class"), "3 classes"},
		{Count(2, "penalty"), "2 penalties"},
		{Or([]string{"a"}), "a"},
		{Or([]string{"a", "b", "c"}), "a, b or c"},
		{And([]string{"a", "b", "c"}, 3), "a, b and c"},
		{And([]string{"a", "b", "c", "d"}, 2), "a, b and 2 more"},
		{Number(4.12e-7, 2), "4.1e-7"},
		{Number(123456.7, 4), "123457"},
		{Number(2.5e12, 4), "2.5e12"},
		{Number(math.Inf(1), 2), "unknown"},
		{Duration(1234 * time.Microsecond), "1.2 ms"},
		{Duration(3400 * time.Millisecond), "3.4 s"},
		{Duration(125 * time.Second), "2m5s"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
