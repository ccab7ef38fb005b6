package wire

import (
	"bytes"
	"errors"
	"math"
	"reflect"
	"runtime"
	"testing"

	"github.com/vmihailenco/msgpack/v5"
)

type Embedded struct{ Counts []int }

type sample struct {
	Embedded
	Name    string `msgpack:"n,omitempty"`
	Scale   float64
	Vector  Floats
	Vectors []Floats
	Raw     Bytes
	Levels  map[string]string
	Next    *sample
	Wide    []struct{ Cells [512]int64 }
}

func example(floats int) sample {
	vector := make(Floats, floats)
	for i := range vector {
		vector[i] = math.MaxFloat64 / float64(-1-i)
	}
	return sample{
		Embedded: Embedded{[]int{0, -1, 300, -70000, 1 << 40}},
		Name:     "π", Scale: 1e-300, Vector: vector, Vectors: []Floats{nil, {}, {1}},
		Raw: Bytes("raw"), Levels: map[string]string{"a": "b"}, Next: &sample{Scale: 2},
	}
}

func mustMarshal(t testing.TB, s sample) []byte {
	data, err := Marshal(s)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestRoundTrip(t *testing.T) {
	for _, floats := range []int{0, 100, 4080, 4096, 100_000} {
		want := example(floats)
		var got sample
		if err := Unmarshal(mustMarshal(t, want), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%d floats came back different (%v)", floats, err)
		}
	}
}

func TestLargeMessagesAreCopiedOnce(t *testing.T) {
	const size = 8 << 20
	large := sample{Vector: make(Floats, size/8), Raw: make(Bytes, size)}
	var data []byte
	if got := allocated(func() { data = mustMarshal(t, large) }); got > 2*size+1<<20 {
		t.Errorf("encoding %d bytes allocated %d", 2*size, got)
	}
	if got := allocated(func() { _ = Unmarshal(data, new(sample)) }); got > size+1<<20 {
		t.Errorf("decoding a vector of %d bytes allocated %d", size, got)
	}
}

func TestNumbersMustBeFinite(t *testing.T) {
	for _, x := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		for _, s := range []sample{{Scale: x}, {Vector: Floats{1, x}}} {
			if _, err := Marshal(s); !errors.Is(err, ErrNotFinite) {
				t.Errorf("Marshal(%v) = %v", s, err)
			}
		}
		for _, fields := range []map[string]any{{"Scale": x}, {"Scale": float32(x)}, {"Vector": Floats{1, x}.memory()}} {
			data, _ := msgpack.Marshal(fields)
			if err := Unmarshal(data, new(sample)); !errors.Is(err, ErrNotFinite) {
				t.Errorf("Unmarshal(%v) = %v", fields, err)
			}
		}
	}
}

var malformed = map[string][]byte{
	"empty":          {},
	"trailing bytes": []byte("\x80\x00"),
	"huge list":      []byte("\x81\xa6Counts\xdd\x7f\xff\xff\xff"),
	"huge map":       []byte("\x81\xa6Levels\xdf\x7f\xff\xff\xff"),
	"huge vector":    []byte("\x81\xa6Vector\xc6\x7f\xff\xff\xf8"),
	"huge string":    []byte("\x81\xa1n\xdb\x7f\xff\xff\xff"),
	"ragged vector":  []byte("\x81\xa6Vector\xc4\x03abc"),
	"extension":      []byte("\x81\xa1x\xc9\x7f\xff\xff\xff\x01"),
	"wrong type":     []byte("\x81\xa5Scale\xa1x"),
	"struct as list": []byte("\x90"),
	"deep":           append(bytes.Repeat([]byte("\x81\xa4Next"), 100_000), 0xc0),
	"wide elements":  append([]byte("\x81\xa4Wide\xdc\xff\xff"), bytes.Repeat([]byte{0x80}, 0xffff)...),
}

func TestMalformedMessagesAreRefusedCheaply(t *testing.T) {
	for name, data := range malformed {
		var err error
		if got := allocated(func() { err = Unmarshal(data, new(sample)) }); err == nil || got > 1<<20 {
			t.Errorf("%s: error %v after allocating %d bytes", name, err, got)
		}
	}
}

func FuzzUnmarshal(f *testing.F) {
	f.Add(mustMarshal(f, example(3)))
	for _, data := range malformed {
		f.Add(data[:min(len(data), 200)])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second sample
		if Unmarshal(data, &first) != nil {
			return
		}
		if err := Unmarshal(mustMarshal(t, first), &second); err != nil || !reflect.DeepEqual(first, second) {
			t.Errorf("%+v came back as %+v (%v)", first, second, err)
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	for name, floats := range map[string]int{"100": 100, "1e7": 10_000_000} {
		b.Run(name, func(b *testing.B) {
			message := struct{ Vector Floats }{make(Floats, floats)}
			b.SetBytes(8 * int64(floats))
			for b.Loop() {
				data, _ := Marshal(message)
				_ = Unmarshal(data, &message)
			}
		})
	}
}
