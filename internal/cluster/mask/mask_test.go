package mask

import (
	"bytes"
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kedge/kedge/internal/cluster/summation"
	"github.com/kedge/kedge/internal/cluster/wire"
)

func circleOf(t testing.TB, sites int) (maskers []*Masker) {
	t.Helper()
	var peers []PublicKey
	for i := range sites {
		peers = append(peers, KeyOf([32]byte{1: byte(i + 1)}).Public())
	}
	for i := range sites {
		m, err := NewMasker(Site{Key: KeyOf([32]byte{1: byte(i + 1)}), Peers: peers})
		if err != nil {
			t.Fatal(err)
		}
		maskers = append(maskers, m)
	}
	return maskers
}

func vector(values ...float64) summation.Summands {
	return summation.Summands{{Size: len(values), Values: values}}
}

func sumOf(t *testing.T, maskers []*Masker, label string, w Window, numbers []summation.Summands) *Sum {
	t.Helper()
	sum := &Sum{Window: w}
	for i, m := range maskers {
		if err := sum.Add(m.Mask(label, w, numbers[i])); err != nil {
			t.Fatal(err)
		}
	}
	return sum
}

func TestTotalIsTheExactSumRoundedOnce(t *testing.T) {
	rng, maskers := rand.New(rand.NewPCG(1, 2)), circleOf(t, 4)
	edges := []float64{0, 1, -1, 0x1p-53, 0x1p-1074, -0x1p-1074, 0x1p-1022, math.MaxFloat64 / 4, 1 + 0x1p-52, 0x1p64, 0x1p-176, 0x1p-112}
	for trial := range 300 {
		spread, numbers := []int{3, 60, 1000}[trial%3], make([]summation.Summands, len(maskers))
		for i := range numbers {
			values := make([]float64, 40)
			for k := range values {
				if values[k] = math.Ldexp(rng.NormFloat64(), rng.IntN(2*spread)-spread); trial%5 == 0 {
					values[k] = edges[rng.IntN(len(edges))]
				}
			}
			numbers[i] = vector(values...)
		}
		total, needed, err := sumOf(t, maskers, "first", Usual, numbers).Open()
		if err == nil && total == nil {
			total, _, err = sumOf(t, maskers, "second", needed, numbers).Open()
		}
		if err != nil || total == nil || spread == 3 && trial%5 != 0 && needed != Usual {
			t.Fatalf("trial %d: total %v in %v, error %v", trial, total, needed, err)
		}
		for k, got := range total[0].Values {
			exact := new(big.Float).SetPrec(64 * limbs)
			for _, site := range numbers {
				exact.Add(exact, big.NewFloat(site[0].Values[k]))
			}
			if want, _ := exact.Float64(); got != want {
				t.Fatalf("trial %d, number %d: got %x, want %x", trial, k, got, want)
			}
		}
	}
}

func TestSparseAndEmptyVectorsAreMaskedWhole(t *testing.T) {
	maskers := circleOf(t, 3)
	numbers := []summation.Summands{
		{{Size: 3, Index: []int32{2}, Values: []float64{5}}, {}}, {{Size: 3}, {}}, {{Size: 3, Values: []float64{1, 2, 3}}, {}},
	}
	total, _, err := sumOf(t, maskers, "sum", Usual, numbers).Open()
	if err != nil || len(total) != 2 || !slices.Equal(total[0].Values, []float64{1, 2, 8}) {
		t.Fatalf("total %v, error %v", total, err)
	}
	if share := maskers[1].Mask("sum", Usual, numbers[1]); len(share.Numbers) != 3*32 || bytes.Contains(share.Numbers, make([]byte, 4)) {
		t.Errorf("zeros show: %x", share.Numbers)
	}
}

func TestOnlyAllSharesOfOneLabelOpen(t *testing.T) {
	maskers, numbers := circleOf(t, 4), slices.Repeat([]summation.Summands{vector(1)}, 4)
	if _, _, err := sumOf(t, maskers[:3], "sum", Usual, numbers).Open(); !errors.Is(err, errMasked) {
		t.Errorf("three of four shares: %v", err)
	}
	mixed := sumOf(t, maskers[:3], "sum", Usual, numbers)
	if err := mixed.Add(maskers[3].Mask("another sum", Usual, vector(1))); err != nil {
		t.Fatal(err)
	}
	if _, _, err := mixed.Open(); !errors.Is(err, errMasked) {
		t.Errorf("a share of another sum: %v", err)
	}
}

func TestASumThatDoesNotFitHidesTheOthersToo(t *testing.T) {
	sum := sumOf(t, circleOf(t, 3), "sum", Usual, []summation.Summands{vector(1e30, 1), vector(2, 2), vector(3, 3)})
	if total, needed, err := sum.Open(); total != nil || needed != (Window{Usual.Low, Usual.High + 1}) || err != nil {
		t.Fatalf("total %v in %v, error %v", total, needed, err)
	}
	if seen := Usual.decode(sum.numbers[Usual.width():]); seen == 5 || seen == 6 {
		t.Errorf("the sum shows %v", seen)
	}
}

func TestFaultySharesAreRefused(t *testing.T) {
	maskers, all := circleOf(t, 3), Window{0, limbs}
	if _, _, err := sumOf(t, maskers, "sum", all, slices.Repeat([]summation.Summands{vector(math.MaxFloat64)}, 3)).Open(); !errors.Is(err, wire.ErrNotFinite) {
		t.Errorf("an overflow: %v", err)
	}
	good := maskers[0].Mask("sum", Usual, vector(1, 2))
	for name, share := range map[string]Share{
		"cut short": {good.Sizes, good.Numbers[8:], good.Needs}, "no needs": {good.Sizes, good.Numbers, nil},
		"other sizes": {[]int{1, 1}, good.Numbers, good.Needs}, "a negative size": {[]int{3, -1}, good.Numbers, good.Needs},
	} {
		sum := Sum{Window: Usual}
		if err := errors.Join(sum.Add(good), sum.Add(share)); !errors.Is(err, summation.ErrShape) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestKeys(t *testing.T) {
	key := NewKey()
	read, err := ParseKey(bytes.ReplaceAll(key.Encode(), []byte("\n"), []byte("\r\n")))
	if err != nil || read.Public() != key.Public() || NewKey().Public() == key.Public() {
		t.Fatalf("read %v, error %v", read, err)
	}
	if public, err := ParsePublicKey(key.Public().String()); err != nil || public != key.Public() {
		t.Errorf("read %v, error %v", public, err)
	}
	for _, text := range []string{"", key.Public().String()[1:], PublicKey{}.String(), PublicKey{1}.String()} {
		if _, err := ParsePublicKey(text); err == nil {
			t.Errorf("%q was taken for a key", text)
		}
	}
	if _, err := NewMasker(Site{Key: key, Peers: []PublicKey{key.Public(), NewKey().Public()}}); err == nil {
		t.Error("two sites may mask")
	}
}

func BenchmarkMask(b *testing.B) {
	m, numbers := circleOf(b, 3)[0], vector(slices.Repeat([]float64{math.Pi, -math.E}, 1<<15)...)
	b.SetBytes(8 << 16)
	for b.Loop() {
		m.Mask("sum", Usual, numbers)
	}
}
