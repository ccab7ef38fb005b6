package mps

import (
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/usage"
)

const (
	smallCore = `NAME small
ROWS
 N cost
 L budget
 G need
 E mix
COLUMNS
 x cost 2 budget 1
 x need 1
 y cost 4 need 1
 y mix 1
RHS
 b budget 9 need 5
RANGES
 r mix 8
ENDATA
`
	smallTime        = "TIME small\nPERIODS\n x budget one\n y need two\nENDATA\n"
	explicitTime     = "TIME small\nPERIODS EXPLICIT\n one\n two\nROWS\n cost one\n budget one\n need two\n mix two\nCOLUMNS\n x one\n y two\nENDATA\n"
	smallIndependent = `STOCH small
INDEP DISCRETE
 b need 3 two 0.25
 b need 7 two 0.75
 y cost 4 two 0.5
 y cost 8 two 0.5
ENDATA
`
	smallBlocks = `STOCH small
BLOCKS DISCRETE
 BL all two 0.125
 RHS need 3
 BL all two 0.125
 y cost 8
 BL all two 0.375
 RHS need 7
 BL all two 0.375
 RHS need 7
 y cost 8
ENDATA
`
	smallScenarios = `STOCH small
SCENARIOS DISCRETE
 SC 1 ROOT 0.125 one
 b need 3
 SC 2 1 0.125 two
 y cost 8
 SC 3 'ROOT' 0.375 two
 b need 7
 SC 4 3 0.375 two
 y cost 8
ENDATA
`
)

func readTwoStage(core, time, stochastic string) (*TwoStage, error) {
	file := func(name, text string) File { return File{name, strings.NewReader(text)} }
	return ReadTwoStage(file("f.cor", core), file("f.tim", time), file("f.sto", stochastic), Options{})
}

func smallScenario(probability, need, cost float64) *solver.Program {
	return &solver.Program{
		Name:        "small",
		Variables:   []solver.Variable{{Name: "x", Cost: 2 * probability, Upper: inf}, {Name: "y", Cost: cost * probability, Upper: inf}},
		Constraints: []solver.Constraint{{Name: "need", Lower: need, Upper: inf}, {Name: "mix", Upper: 8}},
		A:           []solver.Entry{at(0, 0, 1), at(0, 1, 1), at(1, 1, 1)},
	}
}

func TestSpellingsOfOneDistribution(t *testing.T) {
	want := []*solver.Program{smallScenario(0.125, 3, 4), smallScenario(0.125, 3, 8), smallScenario(0.375, 7, 4), smallScenario(0.375, 7, 8)}
	first := &solver.Program{
		Name: "small", Variables: []solver.Variable{{Name: "x", Upper: inf}},
		Constraints: []solver.Constraint{{Name: "budget", Lower: -inf, Upper: 9}}, A: []solver.Entry{at(0, 0, 1)},
	}
	for name, files := range map[string][2]string{
		"INDEP":             {smallTime, smallIndependent},
		"BLOCKS":            {smallTime, smallBlocks},
		"SCENARIOS":         {smallTime, smallScenarios},
		"explicit periods":  {explicitTime, smallIndependent},
		"the objective row": {edit(smallTime, "budget", "cost"), smallIndependent},
		"no periods":        {smallTime, edit(smallIndependent, " two", "")},
		"gzip and CRLF":     {gzipped(smallTime), edit(smallBlocks, "\n", "\r\n")},
		"ADD":               {smallTime, edit(smallIndependent, "DISCRETE", "DISCRETE ADD", " 3 ", " -2 ", " 7 ", " 2 ", " 4 ", " 0 ", " 8 ", " 4 ")},
		"MULTIPLY":          {smallTime, edit(smallIndependent, "DISCRETE", "DISCRETE MULTIPLY", " 3 ", " 0.6 ", " 7 ", " 1.4 ", " 4 ", " 1 ", " 8 ", " 2 ")},
	} {
		got, err := readTwoStage(smallCore, files[0], files[1])
		if err != nil || got.Scenarios() != len(want) || got.Notes != nil || !got.IsFirstStage("x") || got.IsFirstStage("y") {
			t.Fatalf("%s: got %+v, error %v", name, got, err)
		}
		if !reflect.DeepEqual(got.FirstStage(), first) {
			t.Errorf("%s: the first stage is %+v", name, got.FirstStage())
		}
		for k := range want {
			if _, scenario := got.Scenario(k); !reflect.DeepEqual(scenario, want[k]) {
				t.Errorf("%s: scenario %d is %+v, want %+v", name, k, scenario, want[k])
			}
		}
	}
}

func TestEveryKindOfNumberMayBeRandom(t *testing.T) {
	got, err := readTwoStage(smallCore, smallTime, `STOCH
SCENARIOS
 SC wet ROOT 0.995 two
 x need 3 mix 2
 x cost 6
 b mix 1 cost 10
 r mix -4
 UP set y 7
 LO set y -1e30
ENDATA
`)
	if err != nil {
		t.Fatal(err)
	}
	want := smallScenario(1, 5, 4)
	want.Constant, want.Variables[0].Cost, want.Variables[1].Lower, want.Variables[1].Upper = -10, 6, -inf, 7
	want.Constraints[1].Lower, want.Constraints[1].Upper = -3, 1
	want.A = append(want.A, at(1, 0, 2))
	want.A[0].Value = 3
	if name, scenario := got.Scenario(0); name != "scenario wet" || !reflect.DeepEqual(scenario, want) {
		t.Errorf("%s is %+v, want %+v", name, scenario, want)
	}
	if len(got.Notes) != 1 || !strings.Contains(got.Notes[0], "sum to 0.995, and were scaled") {
		t.Errorf("the notes are %q", got.Notes)
	}
}

func TestStochasticRefusals(t *testing.T) {
	many := "STOCH\nINDEP DISCRETE\n"
	for _, element := range []string{"b need", "b mix", "x need", "y need"} {
		many += strings.Repeat(" "+element+" 1 0.01\n", 100)
	}
	for want, files := range map[string][3]string{
		`f.cor: line 11, column 2: variable "y" is an integer`:      {0: edit(smallCore, " y cost", " m 'MARKER' 'INTORG'\n y cost")},
		`f.tim: line 5, column 8: period "three" is a third stage`:  {1: edit(smallTime, "ENDATA", " y mix three\nENDATA")},
		`f.tim: line 4, column 1: the file does not have two`:       {1: edit(smallTime, " y need two\n", "")},
		`f.tim: line 4, column 4: unknown row "ned"`:                {1: edit(smallTime, "need", "ned")},
		`first-stage row "need" has the second-stage column "y"`:    {1: edit(smallTime, "need", "mix")},
		`1 rows and columns have no period`:                         {1: edit(explicitTime, " mix two\n", "")},
		`f.sto: line 2, column 7: the distribution "NORMAL" cannot`: {2: edit(smallIndependent, "DISCRETE", "NORMAL")},
		`f.sto: line 2, column 1: section CHANCE cannot be solved`:  {2: edit(smallIndependent, "INDEP", "CHANCE")},
		`f.sto: line 3, column 1: the probabilities of "b" in`:      {2: edit(smallIndependent, "0.75", "0.7")},
		`f.sto: line 3, column 15: "-0.25" is not a probability`:    {2: edit(smallIndependent, "0.25", "-0.25")},
		`f.sto: line 5, column 2: "z" is neither a column`:          {2: edit(smallIndependent, "y cost", "z cost")},
		`f.sto: line 3, column 4: row "budget" is in the first`:     {2: edit(smallIndependent, "need", "budget")},
		`f.sto: line 4, column 6: this entry of "need" is already`:  {2: edit(smallIndependent, "b need 7", "RHS need 7")},
		`f.sto: line 3, column 2: this value belongs to no outcome`: {2: edit(smallBlocks, " BL all two 0.125\n RHS", " RHS")},
		`f.sto: line 5, column 7: unknown parent "0"`:               {2: edit(smallScenarios, "SC 2 1", "SC 2 0")},
		`f.sto: line 5, column 5: scenario "1" is declared twice`:   {2: edit(smallScenarios, "SC 2 1", "SC 1 1")},
		`f.sto: line 6, column 1: the file ends without ENDATA`:     {2: edit(smallIndependent, "ENDATA\n", "")},
		`f.sto: line 2, column 1: nothing is random`:                {2: "STOCH\nENDATA\n"},
		`make 1e+08 scenarios, and at most 1000000 can be solved`:   {2: many + "ENDATA\n"},
	} {
		for i, usual := range []string{smallCore, smallTime, smallIndependent} {
			if files[i] == "" {
				files[i] = usual
			}
		}
		if _, err := readTwoStage(files[0], files[1], files[2]); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzReadTwoStage checks that any three texts are either refused as bad input, or make blocks
// that the solver takes or refuses likewise, and whose probabilities sum to 1.
func FuzzReadTwoStage(f *testing.F) {
	var example [3]string
	for i, extension := range []string{"cor", "tim", "sto"} {
		text, err := os.ReadFile("../../../examples/blocks/grid." + extension)
		if err != nil {
			f.Fatal(err)
		}
		example[i] = string(text)
	}
	f.Add(example[0], example[1], example[2])
	f.Add(smallCore, smallTime, smallIndependent)
	f.Add(smallCore, explicitTime, smallScenarios)
	f.Add(smallCore, smallTime, edit(smallBlocks, "DISCRETE", "DISCRETE MULTIPLY", "y cost 8", "FX set y 2\n r mix 2"))
	f.Fuzz(func(t *testing.T, core, time, stochastic string) {
		program, err := readTwoStage(core, time, stochastic)
		if err == nil {
			shard := solver.NewBlocks(program.IsFirstStage)
			err = shard.Add("first", program.FirstStage())
			for k := 0; err == nil && k < min(program.Scenarios(), 50); k++ {
				err = shard.Add(program.Scenario(k))
			}
			for _, d := range program.distributions {
				sum := 0.0
				for _, o := range d.outcomes {
					sum += o.probability
				}
				if !(math.Abs(sum-1) < 1e-9) {
					t.Fatalf("the probabilities of %s sum to %v", d.name, sum)
				}
			}
		}
		if err != nil && !usage.Is(err) {
			t.Fatalf("not reported as bad input: %v", err)
		}
	})
}
