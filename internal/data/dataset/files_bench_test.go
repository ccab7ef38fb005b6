package dataset

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/kedge/kedge/internal/data/source"
)

// BenchmarkSmallFiles lists, loads and audits the same rows in one file and in 5,000.
func BenchmarkSmallFiles(b *testing.B) {
	const many = 5000
	for _, rowsEach := range []int{20, 100} {
		lines := bytes.SplitAfter(syntheticTable(many*rowsEach, 10, 6), []byte("\n"))
		for _, count := range []int{1, many} {
			b.Run(fmt.Sprintf("rows=%d/files=%d", many*rowsEach, count), func(b *testing.B) {
				dir, each := b.TempDir(), many*rowsEach/count
				for i := range count {
					content := append(bytes.Clone(lines[0]), bytes.Join(lines[1+i*each:][:each], nil)...)
					if err := os.WriteFile(filepath.Join(dir, fmt.Sprintf("part-%05d.csv", i)), content, 0o600); err != nil {
						b.Fatal(err)
					}
				}
				for b.Loop() {
					if _, err := load(source.NewLocal(nil), dir, 0, Options{Label: "y"}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
