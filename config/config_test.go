package config

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/kedge/kedge/internal/usage"
)

type job struct {
	Label, Format string
	L1            float64
	MaxRounds     int
	TimeLimit     time.Duration
	Nonnegative   bool
	Drop          []string
	Groups        lists
	Lower         namedNumbers
}

// run executes a command that ends with outcome.
func run(ctx context.Context, outcome error, args ...string) (j job, code int, stderr string) {
	cmd := &cobra.Command{Use: "kedge", RunE: func(*cobra.Command, []string) error { return outcome }}
	flags := cmd.Flags()
	flags.StringVar(&j.Label, "label", "", "")
	flags.StringVar(&j.Format, "format", "", "")
	flags.Float64Var(&j.L1, "l1", 0, "")
	flags.IntVar(&j.MaxRounds, "max-rounds", 0, "")
	flags.DurationVar(&j.TimeLimit, "time-limit", 0, "")
	flags.BoolVar(&j.Nonnegative, "nonnegative", false, "")
	flags.StringSliceVar(&j.Drop, "drop", nil, "")
	flags.Var(&j.Groups, "group", "")
	flags.Var(&j.Lower, "lower", "")
	var text strings.Builder
	cmd.SetErr(&text)
	cmd.SetArgs(append([]string{}, args...))
	code = execute(ctx, cmd)
	return j, code, text.String()
}

func jobFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "job.toml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFormat1FixtureOpens(t *testing.T) {
	got, _, stderr := run(t.Context(), nil, "--config", "testdata/job-format-1.toml")
	want := job{
		Label: "churned", L1: 0.005, MaxRounds: 1000, TimeLimit: 10 * time.Minute, Nonnegative: true,
		Drop: []string{"id", "name, given"}, Groups: lists{{"a", "b,c"}, {"d"}},
		Lower: namedNumbers{"age": 0, "city=Oslo, Norway": -1.5},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v\n%s", got, want, stderr)
	}
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	t.Setenv("KEDGE_CONFIG", jobFile(t, "label = 'file'\nl1 = 3\nmax-rounds = 3\ndrop = ['file']\nformat = 'csv'"))
	t.Setenv("KEDGE_LABEL", "variable")
	t.Setenv("KEDGE_L1", "2")
	t.Setenv("KEDGE_DROP", "a,b")
	t.Setenv("KEDGE_NATS_SERVICE_HOST", "set by a platform")
	got, _, stderr := run(t.Context(), nil, "--label", "flag")
	if want := (job{Label: "flag", L1: 2, MaxRounds: 3, Drop: []string{"a", "b"}, Format: "csv"}); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v\n%s", got, want, stderr)
	}
}

func TestJobFileAsEditorsSaveIt(t *testing.T) {
	for _, content := range []string{"\ufeffl1=2\r\n", "# note\rl1=2\r", "\xff\xfel\x001\x00=\x002\x00", "L1 = '2'"} {
		if got, _, stderr := run(t.Context(), nil, "--config", jobFile(t, content)); got.L1 != 2 {
			t.Errorf("%q gave l1 = %v: %s", content, got.L1, stderr)
		}
	}
}

func TestBadJobFileIsRefusedByLine(t *testing.T) {
	for content, want := range map[string]string{
		"l1 = 1\n\nlable = 'y'":          `job.toml:3: unknown key "lable"; did you mean "label"?`,
		"[solver]\nl1 = 1":               `job.toml:1: unknown key "solver"`,
		"\nl1 = 'much'":                  `job.toml:2: l1: "much" is not a number`,
		"l1 = [1, 2]":                    "takes one value",
		"label = {a = 1}":                "not a table",
		"time-limit = 10":                "give a unit",
		"max-rounds = 1.5":               "not a whole number",
		"l1 = 1\nlabel = y":              "job.toml:2:",
		"l1 = 1\nl1 = 2":                 "job.toml:2:",
		"max-rounds = 1\nmax_rounds = 2": "job.toml:2: max-rounds is set twice",
		"[lower]\nage = 0\nlabel = 'y'":  "job.toml:3: lower:",
		"new-key = 1\nformat = 2":        "job.toml:2: this job file has format 2",
	} {
		if _, code, stderr := run(t.Context(), nil, "--config", jobFile(t, content)); code != exitUsage || !strings.Contains(stderr, want) {
			t.Errorf("%q: exit %d with %q, want %q", content, code, stderr, want)
		}
	}
}

func TestExitCodesAndMessages(t *testing.T) {
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		ctx     context.Context
		outcome error
		args    []string
		code    int
		stderr  string
	}{
		{t.Context(), nil, nil, 0, ""},
		{t.Context(), errors.New("lost \x1b[2J"), nil, 1, `kedge: lost \x1b[2J`},
		{t.Context(), errors.New("lost"), []string{"--log-json"}, 1, `"@message":"lost"`},
		{t.Context(), usage.Errorf("bad"), nil, 2, "kedge: bad"},
		{t.Context(), nil, []string{"--lable=y"}, 2, "did you mean --label?"},
		{t.Context(), nil, []string{"--l1=0,5"}, 2, `--l1: "0,5" is not a number`},
		{t.Context(), ErrNotOptimal, nil, 3, ""},
		{interrupted, ErrNotOptimal, nil, 130, ""},
		{interrupted, nil, nil, 0, ""},
	} {
		_, code, stderr := run(c.ctx, c.outcome, c.args...)
		if code != c.code || !strings.Contains(stderr, c.stderr) || (c.stderr == "") != (stderr == "") {
			t.Errorf("%v %v: exit %d with %q, want %d with %q", c.outcome, c.args, code, stderr, c.code, c.stderr)
		}
	}
}
