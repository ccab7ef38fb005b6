package fit

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/problems/glm"
)

var allLosses = func() (all []glm.Loss) {
	for _, name := range loss.Names(nil) {
		all = append(all, glm.Loss(name))
	}
	return all
}()

// table is made-up data. Its features are named 1, 2 and so on, as LIBSVM's are.
type table struct {
	x              [][]float64
	y              []float64
	weight, offset []float64
}

// makeTable draws correlated features of unequal scales, of which a share are nonzero.
func makeTable(random *rand.Rand, kind glm.Loss, rows, features int, density float64) table {
	var t table
	truth := make([]float64, features)
	for j := range min(features, 8) {
		truth[j] = random.NormFloat64() / 2
	}
	for range rows {
		row, common := make([]float64, features), random.NormFloat64()
		for j := range row {
			if j < 8 || random.Float64() < density {
				row[j] = common/2 + random.NormFloat64()
			}
		}
		t.y = append(t.y, drawLabel(random, kind, floats.Dot(row, truth)))
		for j := range row {
			row[j] *= float64(1 + j%3*4)
		}
		t.x = append(t.x, row)
	}
	return t
}

func drawLabel(random *rand.Rand, kind glm.Loss, signal float64) float64 {
	noisy := signal + random.NormFloat64()
	switch kind {
	case glm.Logistic, glm.Hinge:
		return max(0, math.Copysign(1, noisy-0.3))
	case glm.Multinomial:
		return max(0, min(math.Round(noisy+1), 2))
	case glm.Squared, glm.Huber, glm.Quantile, "":
		return 5 + 2*noisy
	default:
		return loss.Named(kind).Simulate(noisy)
	}
}

func number(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

func (t table) csv() []byte {
	var out bytes.Buffer
	out.WriteString("y")
	for j := range t.x[0] {
		fmt.Fprintf(&out, ",%d", j+1)
	}
	if t.weight != nil {
		out.WriteString(",weight")
	}
	if t.offset != nil {
		out.WriteString(",offset")
	}
	for i, row := range t.x {
		out.WriteString("\n" + number(t.y[i]))
		for _, x := range row {
			out.WriteString("," + number(x))
		}
		for _, extra := range [][]float64{t.weight, t.offset} {
			if extra != nil {
				out.WriteString("," + number(extra[i]))
			}
		}
	}
	return out.Bytes()
}

func (t table) libsvm() []byte {
	var out bytes.Buffer
	for i, row := range t.x {
		out.WriteString(number(t.y[i]))
		for j, x := range row {
			if x != 0 || j == len(row)-1 {
				fmt.Fprintf(&out, " %d:%s", j+1, number(x))
			}
		}
		out.WriteByte('\n')
	}
	return out.Bytes()
}

// job returns the table as a CSV file, with the request to fit it.
func (t table) job(options glm.Options) (source.Memory, Request) {
	request := Request{Model: options}
	request.Data.Label, request.Data.Header = "y", "yes"
	if t.weight != nil {
		request.Data.Weight = "weight"
	}
	if t.offset != nil {
		request.Data.Offset = "offset"
	}
	return source.Memory{"table.csv": t.csv()}, request
}

func (t table) pick(rows []int) (part table) {
	for _, i := range rows {
		part.x, part.y = append(part.x, slices.Clone(t.x[i])), append(part.y, t.y[i])
	}
	return part
}

func (t table) column(j int) (values []float64) {
	for _, row := range t.x {
		values = append(values, row[j])
	}
	return values
}

// meanLoss and objective follow the manual's formula, in the data's own units.
func (t table) meanLoss(model *glm.Model) float64 {
	var predictions []float64
	for i, row := range t.x {
		for c, coefficients := range model.Coefficients {
			prediction := floats.Dot(row, coefficients) + model.Intercepts[c]
			if t.offset != nil {
				prediction += t.offset[i]
			}
			predictions = append(predictions, prediction)
		}
	}
	total := float64(len(t.y))
	if t.weight != nil {
		total = floats.Sum(t.weight)
	}
	return loss.New(model.Options, len(model.Classes)).Evaluate(loss.Block{Prediction: predictions, Label: t.y, Weight: t.weight}) / total
}

func (t table) objective(model *glm.Model) float64 {
	options, objective := model.Options, t.meanLoss(model)
	squares := make(map[string]float64)
	for j, name := range model.Features {
		scale := 1.0
		if !options.NoStandardize {
			_, scale = stat.PopMeanStdDev(t.column(j), t.weight)
		}
		factor, given := options.PenaltyFactors[name]
		if !given {
			factor = 1
		}
		for _, coefficients := range model.Coefficients {
			x := scale * coefficients[j]
			objective += factor * (options.L1*math.Abs(x) + options.L2*x*x/2)
			squares[name] += factor * factor * x * x
		}
	}
	for _, group := range options.Groups {
		var sum float64
		for _, name := range group {
			sum += squares[name]
			delete(squares, name)
		}
		objective += options.GroupL1 * math.Sqrt(float64(len(group))*sum)
	}
	for _, sum := range squares {
		objective += options.GroupL1 * math.Sqrt(sum)
	}
	return objective
}
