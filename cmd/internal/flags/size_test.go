package flags

import "testing"

func TestSizes(t *testing.T) {
	const refused = -1
	for text, want := range map[string]size{
		"500MB": 500e6, "8GiB": 8 << 30, "1.5g": 1.5e9, "512Mi": 512 << 20, "64 kB": 64e3, "268435456": 1 << 28, "0": 0,
		"512": refused, "": refused, "-1GB": refused, "1.2.3MB": refused, "8 gigs": refused, "99999999TB": refused,
	} {
		got := size(refused)
		if err := got.Set(text); got != want || (err != nil) != (want == refused) {
			t.Errorf("%q gives %d and %v, want %d", text, got, err, want)
		}
	}
}
