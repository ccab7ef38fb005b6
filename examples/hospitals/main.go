// Hospitals writes the synthetic patients of three made-up hospitals, each to a folder of its own.
//
//	cd examples/hospitals && go run .
package main

import (
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
)

func main() {
	random := rand.New(rand.NewPCG(1, 0))
	for _, h := range []hospital{{"north", 700, 58}, {"south", 300, 66}, {"west", 450, 62}} {
		if err := os.MkdirAll(h.name, 0o755); err != nil {
			log.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(h.name, "patients.csv"), h.table(random), 0o644); err != nil {
			log.Fatal(err)
		}
	}
}

type hospital struct {
	name     string
	patients int
	meanAge  float64
}

func (h hospital) table(random *rand.Rand) []byte {
	table := []byte("record,age,sex,admission,treated,died\n")
	for i := range h.patients {
		age, sex, admission := math.Round(h.meanAge+11*random.NormFloat64()), random.IntN(2), random.IntN(3)
		// Older patients are treated more often, so treatment looks worse than it is until age is in the model.
		treated := chance(random, (age-62)/10)
		died := chance(random, -1.6+0.07*(age-62)+0.3*float64(sex)+0.5*float64(admission)-0.7*float64(treated))
		table = fmt.Appendf(table, "%c%05d,%g,%c,%s,%d,%d\n", h.name[0], i+1, age, "FM"[sex], []string{"booked", "referred", "urgent"}[admission], treated, died)
	}
	return table
}

// chance draws 1 with the given log-odds, and otherwise 0.
func chance(random *rand.Rand, logOdds float64) int {
	if random.Float64() < 1/(1+math.Exp(-logOdds)) {
		return 1
	}
	return 0
}
