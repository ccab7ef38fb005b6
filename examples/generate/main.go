// Generate prints churn.csv: synthetic subscribers of a made-up telephone company.
//
//	go run ./examples/generate > examples/churn.csv
package main

import (
	"bufio"
	"flag"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"
	"os"
)

func main() {
	rows := flag.Int("rows", 2000, "number of subscribers")
	seed := flag.Uint64("seed", 1, "seed of the random numbers")
	flag.Parse()
	if err := generate(os.Stdout, *rows, *seed); err != nil {
		log.Fatal(err)
	}
}

func generate(to io.Writer, rows int, seed uint64) error {
	random := rand.New(rand.NewPCG(seed, 0))
	out := bufio.NewWriter(to)
	fmt.Fprintln(out, "tenure_months,monthly_fee,support_calls,data_gb,age,contract,region,autopay,churned")
	for range rows {
		s := drawSubscriber(random)
		churned := random.Float64() < 1/(1+math.Exp(-s.logOdds()))
		fmt.Fprintf(out, "%d,%.2f,%d,%.1f,%d,%s,%s,%s,%s\n",
			s.tenure, s.fee, s.calls, s.data, s.age, s.contract, s.region, yesNo(s.autopay), yesNo(churned))
	}
	return out.Flush()
}

type subscriber struct {
	tenure, calls, age int
	fee, data          float64
	contract, region   string
	autopay            bool
}

func drawSubscriber(random *rand.Rand) subscriber {
	data := math.Exp(2.2 + 0.7*random.NormFloat64())
	return subscriber{
		tenure:   1 + random.IntN(72),
		calls:    int(1.8 * random.ExpFloat64()),
		age:      18 + random.IntN(62),
		fee:      20 + 0.9*data + 45*random.Float64(),
		data:     data,
		contract: []string{"monthly", "monthly", "one-year", "two-year"}[random.IntN(4)],
		region:   []string{"north", "east", "south", "west"}[random.IntN(4)],
		autopay:  random.IntN(5) < 2,
	}
}

// logOdds is the truth that a fit should find. Age, region and data use play no part.
func (s subscriber) logOdds() float64 {
	odds := -1.2 - 0.045*float64(s.tenure) + 0.035*s.fee + 0.45*float64(s.calls)
	odds += map[string]float64{"one-year": -1.2, "two-year": -2.3}[s.contract]
	if s.autopay {
		odds -= 0.7
	}
	return odds
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
