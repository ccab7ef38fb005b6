package dataset

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

func syntheticTable(rows, cols, digits int) (data []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	for j := range cols {
		data = append(strconv.AppendInt(append(data, 'x'), int64(j), 10), ',')
	}
	data = append(data, "y\n"...)
	for range rows {
		for range cols + 1 {
			data = append(strconv.AppendFloat(data, random.NormFloat64(), 'g', digits, 64), ',')
		}
		data[len(data)-1] = '\n'
	}
	return data
}

func syntheticLIBSVM(rows, cols, perRow int) (data []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	indices := make([]int, perRow)
	for range rows {
		for k := range indices {
			indices[k] = 1 + random.IntN(cols)
		}
		slices.Sort(indices)
		data = strconv.AppendInt(data, int64(random.IntN(2)), 10)
		for _, j := range slices.Compact(indices) {
			data = append(strconv.AppendInt(append(data, ' '), int64(j), 10), ':')
			data = strconv.AppendFloat(data, random.NormFloat64(), 'g', 6, 64)
		}
		data = append(data, '\n')
	}
	return data
}

// BenchmarkFileToShard covers all that a fit does before its first round.
func BenchmarkFileToShard(b *testing.B) {
	for _, c := range []struct {
		name    string
		make    func() []byte
		options Options
	}{
		{"table-6-digits", func() []byte { return syntheticTable(300_000, 100, 6) }, Options{Label: "y"}},
		{"table-17-digits", func() []byte { return syntheticTable(300_000, 100, 17) }, Options{Label: "y"}},
		{"libsvm", func() []byte { return syntheticLIBSVM(200_000, 50_000, 60) }, Options{labels: ClassLabels}},
	} {
		b.Run(c.name, func(b *testing.B) {
			path, data := filepath.Join(b.TempDir(), c.name), c.make()
			if err := os.WriteFile(path, data, 0o600); err != nil {
				b.Fatal(err)
			}
			b.SetBytes(int64(len(data)))
			for b.Loop() {
				l, err := load(source.NewLocal(nil), path, 0, c.options)
				if err != nil {
					b.Fatal(err)
				}
				moments := l.shards[0].Moments()
				l.shards[0].Rescale(nil, moments.Mean)
			}
		})
	}
}

func BenchmarkStream(b *testing.B) {
	catalog := source.Memory{"table": syntheticTable(20_000, 100, 6)}
	sources, _ := catalog.List("*")
	l := mustLoad(b, catalog, 0, Options{Label: "y"})
	b.SetBytes(sources[0].Size)
	for b.Loop() {
		if _, err := Stream(context.Background(), catalog, source.Piece{Source: sources[0], Parts: 1}, l.Encoding, Options{}, func(*Batch) error { return nil }); err != nil {
			b.Fatal(err)
		}
	}
}
