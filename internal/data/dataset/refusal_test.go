package dataset

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/cluster/wire"
	"github.com/kedge/kedge/internal/data/source"
)

// passengers has a name, a ticket, a mostly empty cabin, missing ages and a typo in a fare.
func passengers(rows int) string {
	var table strings.Builder
	table.WriteString("row,\"name, full\",ticket,cabin,age,fare,port,y\n")
	for i := range rows {
		ticket, cabin, age, fare := fmt.Sprint(1000+7*i), "", fmt.Sprint(20+i%31), fmt.Sprint(i%17, ".5")
		if i%4 == 0 {
			ticket, cabin = "SECRET "+ticket, fmt.Sprint("C", i%24)
		}
		if i%9 == 5 {
			age = ""
		}
		if i == 40 {
			fare = "7.5O"
		}
		fmt.Fprintf(&table, "%d,SECRET %d,%s,%s,%s,%s,%c,%d\n", i+1, i, ticket, cabin, age, fare, "CQS"[i%3], i%2)
	}
	return table.String()
}

func TestOneRefusalListsEveryColumnAndItsFlagsAreEnough(t *testing.T) {
	for _, rows := range []int{200, 3000} {
		for _, parts := range []int{0, 3, 40} {
			catalog := files(passengers(rows))
			_, err := load(catalog, "*", parts, Options{Label: "y"})
			wantRefusal(t, err, "5 columns", `"name, full" has`, `line 2, column "ticket"`, `line 3, column "cabin"`, `line 7, column "age"`, `line 42, column "fare"`)
			r, _ := errors.AsType[*ColumnsError](err)
			if got := strings.Join(r.Flags(), " "); got != `--drop "name, full",ticket,cabin --numeric fare --missing mean` {
				t.Fatalf("with %d rows in %d parts: got the flags %s", rows, parts, got)
			}
			if l := mustLoad(t, catalog, parts, Options{Label: "y", Drop: r.Drop, Numeric: r.Numeric, Missing: "mean"}); l.Rows != rows {
				t.Errorf("got %d rows of %d", l.Rows, rows)
			}
		}
	}
}

func TestTypesAreListedWithOtherProblems(t *testing.T) {
	type visit struct {
		When time.Time `parquet:"when,timestamp"`
		Age  *float64  `parquet:"age,optional"`
		Y    *float64  `parquet:"y,optional"`
	}
	_, err := load(files(typed(t, visit{Age: new(1.0)}, visit{Y: new(1.0)})), "*", 0, Options{Label: "y"})
	wantRefusal(t, err, `"when" has type TIMESTAMP`, `row 2, column "age"`, `row 1, column "y"`, "add: --drop when --missing mean")
}

func TestIdentifiersAreRefusedFromOutlines(t *testing.T) {
	catalog, o := files(passengers(200)), Options{Label: "y"}
	sources, _ := catalog.List("*")
	const parts = 25 // so that no shard alone can tell
	outlines := make([]Summary, parts)
	for part := range parts {
		raw, err := Load(t.Context(), catalog, []source.Piece{{Source: sources[0], Part: part, Parts: parts}}, o)
		if err != nil {
			t.Fatal(err)
		}
		outlines[part] = raw.Summary().Outline()
		whole, _ := wire.Marshal(raw.Summary())
		if message, _ := wire.Marshal(outlines[part]); strings.Contains(string(message), "SECRET") || !strings.Contains(string(whole), "SECRET") {
			t.Fatal("the outline has values, or the summary has none")
		}
	}
	wantRefusal(t, Screen(outlines, o), `"name, full" has about 200 different values`, "identifier")
}

func TestMissingValuesAndUnitsAreExplained(t *testing.T) {
	for content, says := range map[string][]string{
		"region,y\nEU,1\nNA,2\n":             {"line 3", `"NA" is read so`, `--not-na "NA"`},
		"id,mass,y\n,kg,m\n1,2,3\n2,3,4\n":   {"a.txt: line 2 looks like units"},
		"id,mass,y\n,kg,\n1,2,3\n2,3,4\n":    {"a.txt: line 2 looks like units"},
		"city,mass,y\nname,kg,-\nOslo,2,3\n": {"a.txt: line 2 looks like units"},
	} {
		_, err := load(files(content), "*", 2, Options{Label: "y"})
		wantRefusal(t, err, says...)
	}
	mustLoad(t, files("id,mass,y\n# ,kg,m\n1,2,3\n2,3,4\n"), 1, Options{Label: "y"})
}
