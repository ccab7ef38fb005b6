// Book prints book.csv: the synthetic motor policies of a made-up insurer.
//
//	go run ./examples/book > examples/book.csv
package main

import (
	"bufio"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/stat/distuv"
)

func main() {
	rows := flag.Int("rows", 6000, "number of policies")
	seed := flag.Uint64("seed", 1, "seed of the random numbers")
	flag.Parse()

	random, out := rand.New(rand.NewPCG(*seed, 0)), bufio.NewWriter(os.Stdout)
	fmt.Fprintln(out, "policy,age,area,band,value,years,claims,cost")
	for number := range *rows {
		p := drawPolicy(random)
		claims, cost := int(distuv.Poisson{Lambda: p.years * p.frequency(), Src: random}.Rand()), 0.0
		for range claims {
			const shape = 2
			cost += math.Ceil(distuv.Gamma{Alpha: shape, Beta: shape / p.severity(), Src: random}.Rand())
		}
		fmt.Fprintf(out, "P%d,%g,%s,%d,%g,%g,%d,%g\n", number+1, p.age, p.area, p.band, p.value, p.years, claims, cost)
	}
	if err := out.Flush(); err != nil {
		log.Fatal(err)
	}
}

type policy struct {
	// The value is in thousands.
	age, value, years float64
	area              string
	band              int
}

func drawPolicy(random *rand.Rand) policy {
	return policy{
		age:   float64(18 + random.IntN(33) + random.IntN(33)),
		value: math.Ceil(math.Exp(2.7 + 0.6*random.NormFloat64())),
		years: float64(1+random.IntN(12)) / 4,
		area:  []string{"city", "rural", "town"}[random.IntN(3)],
		band:  1 + random.IntN(3),
	}
}

// frequency and severity are the truth that a fit should find.
func (p policy) frequency() float64 {
	byAge := 1 + 2*math.Exp((18-p.age)/8) + math.Exp((p.age-80)/8)
	return 0.15 * byAge * map[string]float64{"city": 1, "town": 0.8, "rural": 0.6}[p.area] * []float64{1, 1.2, 1.5}[p.band-1]
}

func (p policy) severity() float64 { return 500 * math.Sqrt(p.value) }
