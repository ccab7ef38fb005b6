package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/internal/testkit/teststate"
)

// TestScripts runs testdata/*.txtar. Each has a copy of examples/ and of release/, and in $ADDRESS a free
// port on loopback.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", binDir+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("ADDRESS", testbed.FreeAddress(t))
			return errors.Join(
				os.CopyFS(filepath.Join(env.WorkDir, "examples"), os.DirFS("../examples")),
				os.CopyFS(filepath.Join(env.WorkDir, "release"), os.DirFS("testdata/release")))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exitsCommand, "near": nearCommand, "plant": plantCommand},
	})
}

// exitsCommand is "exits CODE PROGRAM ARGS...".
func exitsCommand(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}

// plantCommand is "plant NAME", which makes a state folder NAME that holds NAME.checkpoint.
func plantCommand(ts *testscript.TestScript, _ bool, args []string) {
	ts.Check(teststate.PlantCheckpoint(context.Background(), ts.MkAbs(args[0]), []byte(ts.ReadFile(args[0]+".checkpoint"))))
}

// nearCommand is "near A B TOLERANCE", a relative comparison. A value is a number, or a
// place in a JSON file such as model.json:coefficients.0.2.
func nearCommand(ts *testscript.TestScript, _ bool, args []string) {
	a, b := scriptNumber(ts, args[0]), scriptNumber(ts, args[1])
	if !(math.Abs(a-b) <= scriptNumber(ts, args[2])*math.Abs(b)) {
		ts.Fatalf("%s is %v, and %s is %v", args[0], a, args[1], b)
	}
}

func scriptNumber(ts *testscript.TestScript, source string) float64 {
	value := json.RawMessage(source)
	if file, path, found := strings.Cut(source, ":"); found {
		value = json.RawMessage(ts.ReadFile(file))
		for key := range strings.SplitSeq(path, ".") {
			if index, err := strconv.Atoi(key); err == nil {
				var list []json.RawMessage
				ts.Check(json.Unmarshal(value, &list))
				value = list[index]
				continue
			}
			var object map[string]json.RawMessage
			ts.Check(json.Unmarshal(value, &object))
			value = object[key]
		}
	}
	number, err := strconv.ParseFloat(string(value), 64)
	ts.Check(err)
	return number
}
