package main

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/ui/display"
)

// recipe is part of every generated file's name. Raise it when the data changes.
const recipe = 1

// synthetic describes seeded data from a linear model with noise. With fewer rows it is the
// start of the same data.
type synthetic struct {
	shape      string // empty for plain numbers
	rows, cols int
	perRow     int  // the mean number of entries in a row of LIBSVM; zero for a dense CSV
	period     int  // if not zero, a table repeats its first so many rows
	binary     bool // labels are −1 and 1
}

func (s synthetic) String() string {
	shape := display.Integer(s.rows) + " × " + display.Integer(s.cols)
	if s.perRow > 0 {
		return shape + " sparse"
	}
	return strings.TrimSpace(shape + " " + s.shape)
}

// storedBytes is the size of the matrix in memory: 8 bytes a value, and 4 for a sparse index.
func (s synthetic) storedBytes() float64 {
	if s.perRow > 0 {
		return float64(s.rows) * float64(12*s.perRow)
	}
	return float64(s.rows) * float64(8*s.cols)
}

// memoryLimit is the most that a fit of the data should take.
func (s synthetic) memoryLimit() float64 { return 1.5*s.storedBytes() + 100e6 }

// save writes the data into the folder, unless it is there, and returns its path.
func (s synthetic) save(folder string) (string, error) {
	kind, extension, write := "regression", "csv", s.writeTable
	if s.binary {
		kind = "classes"
	}
	if s.perRow > 0 {
		extension, write = fmt.Sprint(s.perRow, ".libsvm"), s.writeDocuments
	}
	if s.shape != "" {
		kind, write = s.shape, map[string]func(io.Writer, *rand.Rand) error{policies: s.writePolicies, clicks: s.writeClicks, decimals: s.writeDecimals}[s.shape]
	}
	if s.period > 0 {
		kind, write = fmt.Sprint(kind, "-every", s.period, "-"), s.writeRepeats
	}
	path := filepath.Join(folder, fmt.Sprintf("%s%d-%dx%d.%s", kind, recipe, s.rows, s.cols, extension))
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	log.Print("generating ", path)
	return path, atomicfile.Write(path, func(w io.Writer) error { return write(w, rand.New(rand.NewPCG(2026, 1))) })
}

// writeTable writes columns of assorted units and origins. All share one factor, and each
// follows its neighbour, so correlations run from 0.8 down to 0.3. A fifth have an effect.
func (s synthetic) writeTable(w io.Writer, random *rand.Rand) error {
	const shared, neighbour = 0.3, 0.7
	unit, origin, effect := make([]float64, s.cols), make([]float64, s.cols), make([]float64, s.cols)
	for j := range s.cols {
		unit[j], origin[j] = math.Exp(random.NormFloat64()), random.NormFloat64()
		if random.IntN(5) == 0 {
			effect[j] = 4 * random.NormFloat64() / math.Sqrt(float64(s.cols))
		}
	}
	return s.writeRows(w, numbered, func(line []byte) ([]byte, float64) {
		factor, own, signal := random.NormFloat64(), random.NormFloat64(), -0.5
		for j := range s.cols {
			own = neighbour*own + math.Sqrt(1-neighbour*neighbour)*random.NormFloat64()
			z := math.Sqrt(shared)*factor + math.Sqrt(1-shared)*own
			line, signal = appendNumber(append(line, ','), unit[j]*(origin[j]+z)), signal+effect[j]*z
		}
		return line, s.label(random, signal)
	})
}

// writeRepeats writes a short table, and then its rows again and again.
func (s synthetic) writeRepeats(w io.Writer, random *rand.Rand) error {
	short, table := s, new(bytes.Buffer)
	short.rows = s.period
	err := short.writeTable(table, random)
	_, rows, _ := bytes.Cut(table.Bytes(), []byte("\n"))
	for n, part := 0, table.Bytes(); n < s.rows && err == nil; n, part = n+s.period, rows {
		_, err = w.Write(part)
	}
	return err
}

// writeDocuments writes rows like tf-idf vectors of text: words follow Zipf's law and are
// numbered in no useful order, lengths vary, and each row has unit norm. A tenth of the words
// have an effect.
func (s synthetic) writeDocuments(w io.Writer, random *rand.Rand) error {
	const spread = 0.5 // of the logarithm of a row's length
	zipf, column := rand.NewZipf(random, 1.05, 5, uint64(s.cols-1)), random.Perm(s.cols)
	rarity, effect, lastSeen := make([]float64, s.cols), make([]float64, s.cols), make([]int, s.cols)
	for rank, j := range column {
		rarity[j] = math.Log(float64(rank + 3))
		if random.IntN(10) == 0 {
			effect[j] = 10 * random.NormFloat64()
		}
	}
	var line []byte
	for i := 1; i <= s.rows; i++ {
		length := float64(s.perRow) * math.Exp(spread*random.NormFloat64()-spread*spread/2)
		words := make([]int, 0, min(max(1, int(math.Round(length))), s.cols/2))
		for len(words) < cap(words) {
			if j := column[zipf.Uint64()]; lastSeen[j] != i {
				lastSeen[j], words = i, append(words, j)
			}
		}
		slices.Sort(words)
		values, squares, signal := make([]float64, len(words)), 0.0, 0.0
		for e, j := range words {
			values[e] = rarity[j] * (1 + math.Log1p(math.Floor(random.ExpFloat64())))
			squares += values[e] * values[e]
			signal += effect[j] * values[e]
		}
		norm := math.Sqrt(squares)
		line = appendNumber(line[:0], s.label(random, signal/norm))
		for e, j := range words {
			line = strconv.AppendInt(append(line, ' '), int64(j+1), 10)
			line = appendNumber(append(line, ':'), values[e]/norm)
		}
		if _, err := w.Write(append(line, '\n')); err != nil {
			return err
		}
	}
	return nil
}

func (s synthetic) label(random *rand.Rand, signal float64) float64 {
	switch {
	case !s.binary:
		return signal + random.NormFloat64()
	case random.Float64() < logistic(signal):
		return 1
	default:
		return -1
	}
}

func appendNumber(line []byte, x float64) []byte { return strconv.AppendFloat(line, x, 'g', 6, 64) }
