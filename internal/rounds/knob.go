package rounds

import (
	"os"
	"strconv"
)

func knob(name string, value float64) float64 {
	if v, err := strconv.ParseFloat(os.Getenv("K_"+name), 64); err == nil {
		return v
	}
	return value
}
func knobInt(name string, value int) int { return int(knob(name, float64(value))) }

// Knob is temporary.
var Knob = knob
