package number

import (
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var decimalPrefix = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?`)

// checkScan compares the bits and the length with what the standard library gives.
func checkScan(t *testing.T, s string) {
	t.Helper()
	token := decimalPrefix.FindString(s)
	want, _ := strconv.ParseFloat(token, 64)
	got, end := Scan([]byte("x"+s), 1, '.')
	if math.Abs(want) > Max {
		if end != 1 || !math.IsInf(got, 0) {
			t.Fatalf("%q gave %v, want a refusal", s, got)
		}
	} else if end-1 != len(token) || math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("%q gave %v from %d bytes, want %v from %d", s, got, end-1, want, len(token))
	}
}

var hardCases = []string{
	"", "-", "+", ".", "-.", "e5", ".e5", "1e", "1e+", "1.e2", "-0", "0e999", "+.5,", "1_000", "0x10", "--1", "1/2", "1.2:3", "0.1\xba\xba",
	"9007199254740992", "9007199254740993", "9007199254740995", "9007199254740993.0000000000000001", "18446744073709551615",
	"18446744073709551616", "9999999999999999999", "0.00000000000000000000000000012345678901234567", "1.000000000000000000e+00",
	"1e22", "1e23", "8.5e-81", "9999999999999999999e80", "1e100", "1.1e100", "1e999999999999999999999", "4.9e-324", "1e-400",
}

func FuzzScan(f *testing.F) {
	for _, s := range hardCases {
		f.Add(s)
	}
	f.Fuzz(checkScan)
}

func TestScanRoundsCorrectly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		x := random.NormFloat64() * math.Pow(10, float64(random.IntN(200)-100))
		if random.IntN(2) == 0 {
			x = random.NormFloat64() * math.Pow(10, float64(random.IntN(24)-6))
		}
		checkScan(t, strconv.FormatFloat(x, "efg"[random.IntN(3)], random.IntN(21)-1, 64)+",1")
		// Halfway between two floats is where rounding goes wrong.
		halfway := new(big.Float).SetPrec(60).SetFloat64(x)
		halfway.Add(halfway, big.NewFloat(math.Nextafter(x, 0))).Quo(halfway, big.NewFloat(2))
		checkScan(t, halfway.Text('e', 16+random.IntN(4)))
	}
}

func TestStyles(t *testing.T) {
	point, comma, maybeComma := Style{'.', true}, Style{',', true}, Style{Point: ','}
	for _, c := range []struct {
		style Style
		cell  string
		want  float64
		kind  Kind
	}{
		{comma, "-1,5e2", -150, Finite}, {comma, "1.234,5", 1234.5, Finite}, {comma, "1.234", 1234, Finite}, {comma, "1.5", 0, Word},
		{point, "1,234,567.5", 1234567.5, Finite}, {point, "1,234", 1234, Finite}, {point, "1,23", 0, Word}, {point, "1'234.5", 1234.5, Finite},
		{comma, "1\u00a0234,5", 1234.5, Finite}, {Plain, "−2", -2, Finite}, {Plain, "1,5", 1.5, Finite}, {maybeComma, "1.5", 1.5, Finite},
		{Plain, "1,234", 0, Ambiguous}, {maybeComma, "1.234", 0, Ambiguous}, {Plain, "1,234,567", 1234567, Finite},
		{Plain, "-Inf", 0, Infinite}, {Plain, "1e999", 0, Infinite}, {Plain, "info", 0, Word}, {Plain, "1.2.3", 0, Word}, {Plain, "12%", 0, Word}, {Plain, "", 0, Word},
	} {
		if got, kind := c.style.Parse([]byte(c.cell)); got != c.want || kind != c.kind {
			t.Errorf("%q in style %v gave %v of kind %d, want %v of kind %d", c.cell, c.style, got, kind, c.want, c.kind)
		}
	}
}

func TestEvidence(t *testing.T) {
	for cells, want := range map[string]Style{
		"1,234 0,5": {',', true}, "1,234 0.5": {'.', true}, "1.234 7": Plain, "1,234 7": {Point: ','}, "1.234,5": {',', true},
	} {
		var e Evidence
		for cell := range strings.FieldsSeq(cells) {
			e.Add([]byte(cell))
		}
		if got := e.Style(','); got != want {
			t.Errorf("%q showed %v, want %v", cells, got, want)
		}
	}
}

func BenchmarkScan(b *testing.B) {
	const count = 1 << 16
	for _, digits := range []int{6, 17} {
		random := rand.New(rand.NewPCG(1, 1))
		var data []byte
		for range count {
			data = append(strconv.AppendFloat(data, random.NormFloat64(), 'g', digits, 64), ',')
		}
		b.Run(strconv.Itoa(digits)+"-digits", func(b *testing.B) {
			for b.Loop() {
				for at := 0; at < len(data); at++ {
					_, at = Scan(data, at, '.')
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N)/count, "ns/number")
		})
	}
}
