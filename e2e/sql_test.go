//go:build unix

package e2e

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/kedge/kedge/internal/data/sqltext"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

const (
	sqlTable  = `my "table"; --`
	sqlHeader = `id,x,"it's ""z""",time,area,band,ok,years,count,amount,share,two,three`
	sqlTypes  = `id INTEGER, x DOUBLE PRECISION, "it's ""z""" INTEGER, "time" BIGINT, area TEXT, band NUMERIC(4, 1), ok BOOLEAN, years REAL`
	formulaZ  = "`it's \"z\"`"
)

// sqlFits are the flags of fits, separated by bars, that together have every loss, link and kind of term.
var sqlFits = []string{
	"--label|amount|--drop|id,count,share,two,three|--categorical|band|--missing|mean|--offset|years|--l1|0.05",
	"--label|count|--drop|id,amount,share,two,three|--loss|poisson|--exposure|years|--na|-9,unknown|--missing|drop",
	"--formula|log(amount) ~ poly(time, 4) + area/x + factor(band) + log2(band) + ok:" + formulaZ + "|--loss|huber",
	"--formula|amount ~ bs(x, df = 5) + ns(" + formulaZ + ", 3):ok + offset(log(years))|--loss|gamma|--missing|mean",
	"--formula|count ~ area * factor(band) + I(x > 1) - 1|--loss|tweedie|--l2|0.01",
	"--formula|count ~ I(-x^2/2 - -1) + sqrt(x):exp(-x) + log1p(x) + log10(years)|--loss|negative-binomial|--theta|2",
	"--formula|amount ~ pmax(pmin(x, 2), 1/2) + abs(" + formulaZ + ") + poly(x, 2, raw = TRUE)|--loss|quantile",
	"--formula|two ~ x * ok|--loss|logistic",
	"--formula|two ~ x + area|--loss|binomial|--link|probit",
	"--formula|share ~ x + area|--loss|binomial|--link|cloglog",
	"--formula|two ~ x + area|--loss|hinge|--l2|0.1",
	"--formula|three ~ x + area|--loss|multinomial|--l2|0.01",
}

// sqlRows makes synthetic rows. New ones reach further, and have nulls and levels that no fit saw.
func sqlRows(count int, isNew bool) (rows [][]string) {
	rng := rand.New(rand.NewPCG(uint64(count), 1))
	areas, bands, reach := []string{"north", "o'er; --", `a\`, "é"}, []string{"1", "2.5", "10"}, 0.5
	if isNew {
		areas, bands, reach = append(areas, "unseen", "NA", " north", "unknown"), append(bands, "7"), 1.5
	}
	for id := range count {
		x := math.Exp(reach * rng.NormFloat64())
		latent := x - 1 + rng.NormFloat64()
		row := strings.Split(fmt.Sprintf("%d|%.4f|%d|%d|%s|%s|%t|%g|%d|%.3f|%.2f|%s|%s",
			id, x, int(12*reach*rng.NormFloat64()), 1.7e9+int(reach*1e5*rng.Float64()), areas[rng.IntN(len(areas))], bands[rng.IntN(len(bands))],
			rng.IntN(2) == 0, float64(1+rng.IntN(8))/4, int(math.Exp(latent/3)), math.Exp(latent/3), 1/(1+math.Exp(-latent)),
			map[bool]string{true: "it's", false: "no"}[latent > 0], []string{"a", "b", "c"}[max(0, min(2, int(latent+1.5)))]), "|")
		if isNew {
			if row = row[:8]; id%3 == 0 {
				row[1+rng.IntN(7)] = ""
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func csvOf(header string, rows [][]string) []byte {
	table := bytes.NewBufferString(header + "\n")
	_ = csv.NewWriter(table).WriteAll(rows) // a Buffer cannot fail
	return table.Bytes()
}

func insertsOf(rows [][]string) string {
	script := fmt.Sprintf("CREATE TEMPORARY TABLE %s (%s);\n", sqltext.Name(sqlTable), sqlTypes)
	for _, row := range rows {
		values := make([]string, len(row))
		for j, value := range row {
			if values[j] = cmp.Or(value, "NULL"); j == 4 && value != "" {
				values[j] = sqltext.Text(value)
			}
		}
		script += fmt.Sprintf("INSERT INTO %s VALUES (%s);\n", sqltext.Name(sqlTable), strings.Join(values, ", "))
	}
	return script
}

// outputOf runs a program that must succeed.
func outputOf(t *testing.T, stdin string, command ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v\n%s", command, err, &stderr)
	}
	return string(output)
}

// startPostgres runs a server that has only a socket in its own folder, and returns its client's command.
func startPostgres(t *testing.T) []string {
	t.Helper()
	servers, _ := filepath.Glob("/usr/lib/postgresql/*/bin/postgres")
	if server, err := exec.LookPath("postgres"); err == nil && servers == nil {
		servers = []string{server}
	}
	if servers == nil {
		t.Skip("needs PostgreSQL")
	}
	bin := filepath.Dir(servers[0])
	dir, err := os.MkdirTemp("", "kedge-postgres-") //nolint:usetesting // another user must reach it, by a short path
	testbed.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	var attributes syscall.SysProcAttr
	if os.Getuid() == 0 { // as whom the server refuses to run
		const nobody = 65534
		testbed.Must(t, os.Chown(dir, nobody, nobody))
		attributes.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(t.Context(), filepath.Join(bin, program), args...)
		cmd.Dir, cmd.SysProcAttr = dir, &attributes
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGINT) }
		return cmd
	}
	if output, err := command("initdb", "-D", "data", "-U", "kedge", "-E", "UTF8", "--no-locale", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	server := command("postgres", "-D", "data", "-k", dir, "-p", "5432", "-h", "", "-F", "-c", "jit=off")
	testbed.Must(t, server.Start())
	t.Cleanup(func() { _ = server.Wait() }) // it is interrupted when the test ends
	testbed.Await(t, "PostgreSQL", func() bool { return command("pg_isready", "-h", dir, "-p", "5432").Run() == nil })
	return []string{filepath.Join(bin, "psql"), "-h", dir, "-p", "5432", "-U", "kedge", "-d", "postgres", "-Xq", "--csv", "-v", "ON_ERROR_STOP=1"}
}

func TestExportedSQLPredictsAsPredictDoes(t *testing.T) {
	t.Parallel()
	dir, coordinator, rows := t.TempDir(), filepath.Join(binDir, "coordinator"), sqlRows(120, true)
	train := testbed.WriteFile(t, filepath.Join(dir, "train.csv"), csvOf(sqlHeader, sqlRows(300, false)))
	fresh := testbed.WriteFile(t, filepath.Join(dir, "new.csv"), csvOf(strings.Split(sqlHeader, ",count")[0], rows))
	var queries, predictions []string
	for _, flags := range sqlFits {
		model := filepath.Join(dir, "model.json")
		outputOf(t, "", append([]string{coordinator, "fit", train, "--out", model}, strings.Split(flags, "|")...)...)
		queries = append(queries, outputOf(t, "", coordinator, "export", model, "--to", "SQL", "--table", sqlTable, "--keep", "id"))
		predictions = append(predictions, outputOf(t, "", coordinator, "predict", model, fresh))
	}
	for name, start := range map[string]func(*testing.T) []string{
		"PostgreSQL": startPostgres,
		"SQLite": func(t *testing.T) []string {
			if _, err := exec.LookPath("sqlite3"); err != nil {
				t.Skip("needs sqlite3")
			}
			return []string{"sqlite3", "-bail", "-csv", "-header", ":memory:"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			client := start(t)
			for i, query := range queries {
				if problem := differ(outputOf(t, insertsOf(rows)+query+" ORDER BY 1;", client...), predictions[i]); problem != "" {
					t.Errorf("%s: %s", sqlFits[i], problem)
				}
			}
		})
	}
}

// differ compares a query's table, without its first column, to predict's.
func differ(query, predict string) string {
	got, _ := csv.NewReader(strings.NewReader(query)).ReadAll()
	want, _ := csv.NewReader(strings.NewReader(predict)).ReadAll()
	if len(want) < 2 || len(got) != len(want) || len(got[0]) != len(want[0])+1 {
		return fmt.Sprintf("the query gives\n%.200s\nand predict\n%.200s", query, predict)
	}
	for i, row := range want {
		for j, cell := range row {
			x, errX := strconv.ParseFloat(got[i][j+1], 64)
			y, errY := strconv.ParseFloat(cell, 64)
			if got[i][j+1] != cell && (errX != nil || errY != nil || math.Abs(x-y) > 1e-9*math.Abs(y)+1e-12) {
				return fmt.Sprintf("line %d is %q, and predict's %q", i+1, got[i], row)
			}
		}
	}
	return ""
}
