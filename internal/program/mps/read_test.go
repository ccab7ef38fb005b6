package mps

import (
	"bytes"
	"compress/gzip"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/program/solver"
	"github.com/kedge/kedge/internal/usage"
)

var inf = math.Inf(1)

func fixture(tb testing.TB, name string) string {
	tb.Helper()
	text, err := os.ReadFile("testdata/" + name)
	if err != nil {
		tb.Fatal(err)
	}
	return string(text)
}

func gzipped(text string) string {
	var buffer bytes.Buffer
	w := gzip.NewWriter(&buffer)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return buffer.String()
}

func edit(text string, pairs ...string) string { return strings.NewReplacer(pairs...).Replace(text) }

func sample() *solver.Program {
	return &solver.Program{
		Name: "sample", Maximize: true, Constant: 7,
		Variables: []solver.Variable{
			{Name: "a", Cost: 1, Lower: -1, Upper: 4}, {Name: "b", Cost: -1.5, Lower: -inf, Upper: inf},
			{Name: "c", Lower: -inf, Upper: 9}, {Name: "d", Lower: 2.5, Upper: 2.5},
			{Name: "e", Upper: inf}, {Name: "f", Upper: inf},
		},
		Constraints: []solver.Constraint{
			{Name: "cap", Lower: 6, Upper: 10}, {Name: "need", Lower: 1, Upper: 6},
			{Name: "up", Lower: 2, Upper: 3}, {Name: "down", Lower: 2, Upper: 3}, {Name: "exact"},
		},
		A: []solver.Entry{at(0, 0, 2), at(1, 0, 3), at(2, 1, 1), at(3, 2, 1), at(4, 2, 4), at(4, 3, -1), at(0, 5, 0.01)},
		Q: []solver.Entry{at(0, 0, -2), at(0, 1, 0.5), at(1, 1, -1)},
	}
}

func at(row, column int, value float64) solver.Entry {
	return solver.Entry{Row: row, Column: column, Value: value}
}

func TestSpellingsOfOneProgram(t *testing.T) {
	text := fixture(t, "free.qps")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, spelling := range map[string]string{
		"as it is":                text,
		"gzip":                    gzipped(text),
		"byte-order mark":         "\ufeff" + text,
		"UTF-16":                  utf16,
		"a code page":             edit(text, "synthetic", "synth\xe9tique"),
		"CRLF":                    edit(text, "\n", "\r\n"),
		"CR":                      edit(text, "\n", "\r"),
		"tabs":                    edit(text, " ", "\t"),
		"blank lines":             edit(text, "\n", " \n\n"),
		"no indentation":          edit(text, "\n ", "\n"),
		"no last line end":        strings.TrimSpace(text),
		"no set names":            edit(text, " rhs ", " ", " rng ", " ", " bnd ", " "),
		"a set named RHS":         edit(text, " rhs ", "RHS "),
		"lower case":              edit(text, "ROWS", "rows", " FR ", " fr ", " G ", " g ", "MAX", "maximize"),
		"sense on the header":     edit(text, "OBJSENSE\n   ", "OBJSENSE"),
		"a number after FR":       edit(text, "FR bnd b", "FR b 0", "PL bnd e", "PL bnd e 0"),
		"OBJNAME":                 edit(text, "ROWS", "OBJNAME profit\nROWS"),
		"QMATRIX":                 edit(text, "QUADOBJ", "QMATRIX", " b b", " b a 0.5\n b b"),
		"QSECTION":                edit(text, "QUADOBJ", "QSECTION profit"),
		"sense before the name":   "OBJSENSE\n MAX\n" + edit(text, "OBJSENSE\n    MAX\n", ""),
		"dollar comments":         edit(text, "a need 3", "a need 3 $ the need of a", " L cap", " L cap $x"),
		"a set on the header":     edit(text, "\nRHS", "\nRHS rhs"),
		"a right-hand side twice": edit(text, "rhs down 3", "rhs down 3 down 3"),
		"two ends":                text + "ENDATA\n",
		"no integers":             edit(text, " d exact", " m 'MARKER' 'INTORG'\n m 'MARKER' 'INTEND'\n d exact"),
	} {
		got, notes, err := Read("f", strings.NewReader(spelling), Options{})
		if err != nil || notes != nil || !reflect.DeepEqual(got, sample()) {
			t.Errorf("%s: got %+v, notes %q, error %v", name, got, notes, err)
		}
	}
}

func TestNamesWithSpaces(t *testing.T) {
	want := &solver.Program{
		Name:        "SPACED",
		Variables:   []solver.Variable{{Name: "X 1", Cost: 1, Upper: 8}, {Name: "X 2", Upper: inf}},
		Constraints: []solver.Constraint{{Name: "ROW 1", Lower: 4, Upper: inf}, {Name: "ROW 2", Lower: -inf, Upper: 1}},
		A:           []solver.Entry{at(0, 0, 1), at(0, 1, 2), at(1, 1, 1)},
	}
	if got, _, err := ReadFile("testdata/fixed.mps"); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, error %v", got, err)
	}
}

func TestConventionsAreNoted(t *testing.T) {
	negative := sample()
	negative.Variables[5].Lower, negative.Variables[5].Upper = -inf, -2
	for _, c := range []struct {
		old, new, note string
		want           *solver.Program
	}{
		{" L cap", " N spare\n L cap", `row "spare" and any further N rows are ignored`, sample()},
		{"RANGES", " other cap 99\nRANGES", `RHS set "other"`, sample()},
		{"QUADOBJ", " UP other a 99\nQUADOBJ", `BOUNDS set "other"`, sample()},
		{"f 1e30", "f -2", `such as "f" with a negative upper bound`, negative},
	} {
		got, notes, err := Read("f", strings.NewReader(edit(fixture(t, "free.qps"), c.old, c.new)), Options{})
		if err != nil || len(notes) != 1 || !strings.Contains(notes[0], c.note) || !reflect.DeepEqual(got, c.want) {
			t.Errorf("%q: got %+v, notes %q, error %v", c.new, got, notes, err)
		}
	}
}

func TestOtherWriters(t *testing.T) {
	glpk, pulp := fixture(t, "dollar-comment.mps"), fixture(t, "sense-comment.mps")
	for _, c := range []struct {
		text    string
		options Options
		optimum float64
		note    string
	}{
		{pulp, Options{}, 36, "*SENSE:Maximize"},
		{pulp, Options{Maximize: true}, 36, ""},
		{edit(pulp, "Maximize", "Minimize"), Options{}, 0, ""},
		{edit(pulp, "*SENSE:Maximize\n", ""), Options{Maximize: true}, 36, ""},
		{edit(pulp, "ROWS", "OBJSENSE MIN\nROWS"), Options{}, 0, "OBJSENSE was followed"},
		{fixture(t, "sense-before-name.mps"), Options{}, 170, ""},
		{glpk, Options{}, 1, "--maximize"},
		{edit(glpk, "RHS1 a 1", "RHS1 a 1 R0000000 7"), Options{}, 8, "constant"},
		{edit(glpk, " a", " $a"), Options{}, 1, "--maximize"},
	} {
		program, notes, err := Read("f", strings.NewReader(c.text), c.options)
		if err != nil {
			t.Fatal(err)
		}
		s, err := solver.Solve(t.Context(), program, halpern.Settings{})
		if err != nil || s.Status != halpern.Optimal || math.Abs(s.Objective-c.optimum) > 1e-6 {
			t.Errorf("got %+v and error %v, want %v for\n%s", s, err, c.optimum, c.text)
		}
		if all := strings.Join(notes, "\n"); !strings.Contains(all, c.note) || c.note == "" && all != "" {
			t.Errorf("got the notes %q, want %q for\n%s", notes, c.note, c.text)
		}
	}
	_, _, err := Read("f", strings.NewReader(edit(pulp, "Maximize", "Minimize")), Options{Maximize: true})
	if !usage.Is(err) || !strings.Contains(err.Error(), "line 1, column 1: the file says to minimise") {
		t.Errorf("got %v", err)
	}
}

func TestRefusals(t *testing.T) {
	free, fixed := fixture(t, "free.qps"), fixture(t, "fixed.mps")
	for want, text := range map[string]string{
		`line 1, column 1: the file ends without ENDATA`:     "",
		`line 1, column 1: "x,y" is not a section`:           "x,y\n1,2\n",
		`line 2, column 1: the program has no variables`:     "ROWS\nENDATA\n",
		`line 4, column 5: "UP" is not an objective sense`:   edit(free, "MAX", "UP"),
		`line 7, column 2: "X" is not a row type`:            edit(free, " L cap", " X cap"),
		`line 8, column 4: row "cap" is declared twice`:      edit(free, "G need", "G cap"),
		`line 14, column 4: unknown row "ned"`:               edit(free, "a need", "a ned"),
		`line 14, column 9: "3,5" is not a number`:           edit(free, "need 3", "need 3,5"),
		`line 14, column 9: "NaN" is not a number`:           edit(free, "need 3", "need NaN"),
		`line 14, column 9: "1e999" is infinite`:             edit(free, "need 3", "need 1e999"),
		`line 14, column 2: a line of COLUMNS has 2 fields`:  edit(free, "need 3", "need"),
		`line 14, column 4: line 13 already gave this entry`: edit(free, "a need", "a cap"),
		`line 18, column 2: variable "d" is an integer`:      edit(free, " d exact", " m 'MARKER' 'INTORG'\n d exact"),
		`line 23, column 11: no point can meet`:              edit(free, "down 3", "down 1e30"),
		`line 23, column 13: line 23 already gave this`:      edit(free, "rhs down 3", "rhs down 3 down 4"),
		`line 23, column 9: "up" is left over`:               edit(free, "rhs down 3", "down 3 up"),
		`line 24, column 1: "RANGE" is not a section`:        edit(free, "RANGES", "RANGE"),
		`line 30, column 9: unknown variable "z"`:            edit(free, "FR bnd b", "FR bnd z"),
		`line 30, column 2: "XX" is not a bound type`:        edit(free, "FR bnd", "XX bnd"),
		`line 30, column 9: variable "b" is binary`:          edit(free, "FR bnd", "BV bnd"),
		`line 32, column 9: variable "c" is semi-continuous`: edit(free, "UP bnd c", "SC bnd c"),
		`line 36, column 1: section QCMATRIX holds`:          edit(free, "QUADOBJ", "QCMATRIX cap"),
		`line 38, column 4: QMATRIX has 0.5 here but 0`:      edit(free, "QUADOBJ", "QMATRIX"),
		`line 39, column 4: line 38 already gave this entry`: edit(free, "b b -1", "b a 0.5"),
		`line 41, column 1: "QUADOBJ" follows ENDATA`:        free + "QUADOBJ\n",
		`line 9, column 40: unknown row "ROW 3"`:             edit(fixed, "2.   ROW 2", "2.   ROW 3"),
		`line 9, column 4: the file has names with spaces`:   edit(fixed, "    X 2", "   X 2"),
		`OBJNAME names "cap"`:                                edit(free, "ROWS", "OBJNAME cap\nROWS"),
		`unexpected EOF`:                                     gzipped(free)[:100],
		`not a text file`:                                    "\x7fELF\x02\x01\x01\x00",
	} {
		_, _, err := Read("f.mps", strings.NewReader(text), Options{})
		if !usage.Is(err) || !strings.HasPrefix(err.Error(), "f.mps: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// FuzzRead checks that any text is either refused as bad input, or is a program that the solver
// takes and answers in finite numbers.
func FuzzRead(f *testing.F) {
	free := fixture(f, "free.qps")
	for _, seed := range []string{free, fixture(f, "fixed.mps"), gzipped(free), edit(free, "QUADOBJ", "QMATRIX", " b b", " b a 0.5\n b b")} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var solution *solver.Solution
		program, _, err := Read("f", bytes.NewReader(text), Options{})
		if err == nil {
			solution, err = solver.Solve(t.Context(), program, halpern.Settings{MaxIterations: 50})
		}
		if err != nil {
			if !usage.Is(err) {
				t.Fatalf("not reported as bad input: %v", err)
			}
			return
		}
		if sum := solution.Objective + solution.Residual; math.IsNaN(sum) || math.IsInf(sum, 0) {
			t.Fatalf("objective %v, residual %v", solution.Objective, solution.Residual)
		}
	})
}
