package main

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
)

// Shapes of table that users bring, beside the plain ones.
const (
	policies = "policies"
	clicks   = "clicks"
	decimals = "decimals"
)

func logistic(x float64) float64 { return 1 / (1 + math.Exp(-x)) }

func normals(random *rand.Rand, n int, deviation float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = deviation * random.NormFloat64()
	}
	return x
}

// writeRows writes a header of the label y and the named columns. Cells appends those of one
// row, each after a comma, and returns its label.
func (s synthetic) writeRows(w io.Writer, name func(j int) string, cells func(line []byte) ([]byte, float64)) error {
	line := []byte("y")
	for j := range s.cols {
		line = append(append(line, ','), name(j)...)
	}
	_, err := w.Write(append(line, '\n'))
	for i := 0; i < s.rows && err == nil; i++ {
		var label float64
		line, label = cells(line[:0])
		_, err = fmt.Fprintf(w, "%.6g%s\n", label, line)
	}
	return err
}

func numbered(j int) string { return "x" + strconv.Itoa(j+1) }

func appendDecimal(line []byte, x float64) []byte {
	return strconv.AppendFloat(append(line, ','), x, 'f', 3, 64)
}

// ratingFactors has the levels of the text columns that follow an insurance book's numbers.
var ratingFactors = []int{2, 3, 6, 11, 12, 22, 30, 50, 80, 110}

// writePolicies writes an insurance book with claim counts. A hidden risk moves all its rating
// factors together, and three in ten of its features have an effect.
func (s synthetic) writePolicies(w io.Writer, random *rand.Rand) error {
	numbers := s.cols - len(ratingFactors)
	effects := make([][]float64, s.cols)
	for j := range effects {
		effects[j] = normals(random, ratingFactors[max(j-numbers, 0)], 0.25)
		for level := range effects[j] {
			if random.Float64() > 0.3 {
				effects[j][level] = 0
			}
		}
	}
	return s.writeRows(w, numbered, func(line []byte) ([]byte, float64) {
		risk, signal := random.NormFloat64(), -2.0
		for _, effect := range effects[:numbers] {
			x := random.NormFloat64()
			line, signal = appendDecimal(line, x), signal+x*effect[0]
		}
		for _, effect := range effects[numbers:] {
			level := int(float64(len(effect)) * math.Pow(logistic(risk/2+random.NormFloat64()), 1.5))
			line, signal = fmt.Appendf(line, ",L%03d", level), signal+effect[level]
		}
		claims := 0.0
		for wait := random.ExpFloat64(); wait < math.Exp(signal); wait += random.ExpFloat64() {
			claims++
		}
		return line, claims
	})
}

// writeClicks writes a click log: columns of tokens with 4 to 400,000 levels, most of them rare.
func (s synthetic) writeClicks(w io.Writer, random *rand.Rand) error {
	const fewest, most = 4, 400_000
	effects, base := make([][]float64, s.cols), -1.0
	for j := range effects {
		effects[j] = normals(random, int(fewest*math.Pow(most/fewest, float64(j)/float64(s.cols-1))), 0.4)
		for level, effect := range effects[j] {
			below := func(level int) float64 { return math.Pow(float64(level)/float64(len(effects[j])), 0.25) }
			base -= effect * (below(level+1) - below(level)) // so that the signal's mean is −1
		}
	}
	return s.writeRows(w, numbered, func(line []byte) ([]byte, float64) {
		signal := base
		for _, effect := range effects {
			u := random.Float64()
			level := int(float64(len(effect)) * u * u * u * u)
			line, signal = fmt.Appendf(line, ",t%07x", level), signal+effect[level]
		}
		return line, s.label(random, signal)
	})
}

// writeDecimals writes numbers to three decimals that share five hidden factors.
func (s synthetic) writeDecimals(w io.Writer, random *rand.Rand) error {
	const factors = 5
	loadings, effects := normals(random, s.cols*factors, 0.6), normals(random, s.cols, 2/math.Sqrt(float64(s.cols)))
	return s.writeRows(w, numbered, func(line []byte) ([]byte, float64) {
		hidden, signal := normals(random, factors, 1), 0.0
		for j, effect := range effects {
			x := random.NormFloat64()
			for f, z := range hidden {
				x += z * loadings[j*factors+f]
			}
			line, signal = appendDecimal(line, x), signal+x*effect
		}
		return line, s.label(random, signal)
	})
}
