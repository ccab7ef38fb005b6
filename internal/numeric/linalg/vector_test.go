package linalg

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestVectorKernelsMatchThePortableOnes(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range awkward {
			x, y := normals(random, n+9), normals(random, n+9)
			requireClose(t, "Dot", []float64{Dot(x[:n], y)}, []float64{dotPortable(x[:n], y)})
			requireClose(t, "Sum", []float64{Sum(x[:n])}, []float64{sumPortable(x[:n])})
			want := slices.Clone(y)
			axpyPortable(want[:n], 0.3, x)
			Axpy(y, 0.3, x[:n])
			requireClose(t, "Axpy", y, want)
		}
	})
}

// elementaryArguments returns the edges of every function's range, and numbers of all sizes.
func elementaryArguments(random *rand.Rand) []float64 {
	x := []float64{
		0, 1, 2, math.Inf(1), math.NaN(), math.MaxFloat64, math.SmallestNonzeroFloat64, 0x1p-1022,
		math.Sqrt2, math.Sqrt2 / 2, 1 - 0x1p-53, 1 + 0x1p-52, 0x1p-53, 708.4, 709.78, 709.79, 745.1, 745.2,
	}
	for range 20000 {
		x = append(x, math.Float64frombits(random.Uint64()>>1), 760*random.Float64(), 2*random.Float64(),
			math.Ldexp(random.Float64(), -random.IntN(60)))
	}
	for _, v := range x {
		x = append(x, -v)
	}
	return x
}

func TestElementaryFunctionsAreWithinAFewUlp(t *testing.T) {
	eachKernelSet(t, func(t *testing.T, random *rand.Rand) {
		x := elementaryArguments(random)
		for _, f := range []struct {
			name   string
			vector func(dst, x []float64)
			scalar func(float64) float64
		}{{"Exp", Exp, scalarExp}, {"Log", Log, scalarLog}, {"Log1p", Log1p, math.Log1p}} {
			got := slices.Clone(x)
			for rest := got; len(rest) > 0; {
				n := min(len(rest), random.IntN(40))
				f.vector(rest[:n], rest[:n])
				rest = rest[n:]
			}
			for i, v := range x {
				if want := f.scalar(v); !withinUlp(got[i], want, 3) {
					t.Fatalf("%s(%v) = %v, want %v", f.name, v, got[i], want)
				}
			}
		}
	})
}

func withinUlp(got, want float64, steps int) bool {
	if math.IsNaN(want) {
		return math.IsNaN(got)
	}
	if math.IsInf(want, 0) || want == 0 {
		return got == want
	}
	for range steps {
		got = math.Nextafter(got, want)
	}
	return got == want
}

func TestAShortArgumentPanicsBeforeAKernelRuns(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("Axpy wrote past the end of dst")
		}
	}()
	Axpy(make([]float64, 3, 8), 1, make([]float64, 4))
}

func TestTheKernelVariableCapsTheChoice(t *testing.T) {
	sets := []kernelSet{{name: "portable"}, {name: "avx2"}}
	for limit, want := range map[string]string{"": "avx2", "portable": "portable", "avx2": "avx2", "avx512": "avx2"} {
		if got := chooseKernels(sets, limit).name; got != want {
			t.Errorf("with the limit %q the choice is %s, want %s", limit, got, want)
		}
	}
}
