package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/problems/glm"
)

// BenchmarkSmallFiles fits the same rows from one file and from 5,000. The fit is least squares
// of ten features, so nearly all the time goes into listing and loading.
func BenchmarkSmallFiles(b *testing.B) {
	for _, rows := range []int{100_000, 500_000} {
		for _, files := range []int{1, 5000} {
			b.Run(fmt.Sprintf("rows=%d/files=%d", rows, files), func(b *testing.B) {
				job := kedge.Job{Data: []string{writeFiles(b, files, rows/files)}}
				for b.Loop() {
					if _, err := kedge.FitFiles(b.Context(), job, glm.DataOptions{Label: "y"}, glm.Options{}); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}

func writeFiles(b *testing.B, files, rowsEach int) (dir string) {
	dir, random := b.TempDir(), rand.New(rand.NewPCG(1, 2))
	for i := range files {
		text := []byte("a,b,c,d,e,f,g,h,i,j,y\n")
		for range rowsEach {
			for range 11 {
				text = fmt.Appendf(text, "%.5f,", random.NormFloat64())
			}
			text[len(text)-1] = '\n'
		}
		if err := os.WriteFile(filepath.Join(dir, fmt.Sprintf("part-%05d.csv", i)), text, 0o600); err != nil {
			b.Fatal(err)
		}
	}
	return dir
}
