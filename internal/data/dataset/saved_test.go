package dataset

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	cleanTable = "size,city,y\n1.5,Århus,10\n2.25,Oslo,20\n-3,Oslo,30\n4000.5,Århus,40\n"
	cleanRows  = "[size city=Århus] [[1.5 1 10] [2.25 0 20] [-3 0 30] [4000.5 1 40]]"
)

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(cleanTable) }

func encoded(e encoding.Encoding, s string) string {
	out, err := e.NewEncoder().String(s)
	if err != nil {
		panic(err)
	}
	return out
}

var savedTables = map[string]string{
	"clean":                    cleanTable,
	"byte-order mark":          "\ufeff" + cleanTable,
	"UTF-16":                   encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edited(",", "\t", "\n", "\r\n")),
	"UTF-16 with no mark":      encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), cleanTable),
	"UTF-32":                   encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), cleanTable),
	"Windows-1252":             encoded(charmap.Windows1252, cleanTable),
	"decomposed accents":       edited("Århus,10", "A\u030arhus,10"),
	"CR LF":                    edited("\n", "\r\n"),
	"CR CR LF":                 edited("\n", "\r\r\n"),
	"CR":                       edited("\n", "\r"),
	"no last line end":         strings.TrimSpace(cleanTable),
	"DOS end mark":             cleanTable + "\x1a",
	"gzip":                     gzipped(cleanTable),
	"gzip in two members":      gzipped(cleanTable[:20]) + gzipped(cleanTable[20:]),
	"zstd":                     zstdPacked("\ufeff" + cleanTable),
	"semicolons":               edited(",", ";"),
	"decimal commas":           edited(",", ";", ".", ","),
	"thousands":                edited(",", ";", "4000.5", "4.000,5", ".", ","),
	"quoted thousands":         edited("4000.5", `"4,000.5"`),
	"quoted decimal commas":    edited("1.5", `"1,5"`, "2.25", `"2,25"`, "4000.5", `"4000,5"`),
	"Excel's delimiter line":   "sep=;\n" + edited(",", ";"),
	"tabs":                     edited(",", "\t"),
	"pipes":                    edited(",", " | "),
	"runs of spaces":           "  " + edited(",", " \t  ", "\n", " \n  "),
	"spaces after commas":      edited(",", ", ", "Oslo", `"Oslo" `),
	"all quoted":               `"` + strings.TrimSuffix(edited(",", `","`, "\n", "\"\n\""), `"`),
	"blank lines":              "\n" + edited("\n", "\n \n\n"),
	"empty rows":               ",,\n" + edited("20\n", "20\n,,\n") + ",,\n",
	"comments":                 "# made up, for a test\n#\n" + edited("20\n", "20\n# half way\n# 7,Rome,25\n") + "#end\n",
	"title":                    "Prices by city\nExported on Monday, by a script\n\n" + cleanTable,
	"padded title":             "Prices,,\n,,\n" + cleanTable,
	"title of as many words":   "Prices by city\n" + edited(",", " "),
	"commented header":         "# " + cleanTable,
	"spaces and case in names": edited("city,y", " city , Y "),
	"delimiter ending lines":   edited("\n", ",\n"),
	"delimiter ending rows":    edited("0\n", "0,\n"),
	"delimiter ending header":  edited("y\n", "y,\n"),
	"index of pandas":          edited("size", ",size", "1.5", "0,1.5", "2.25", "1,2.25", "-3", "2,-3", "4000", "3,4000"),
	"row labels of R":          edited("1.5", "1,1.5", "2.25", "2,2.25", "-3", "3,-3", "4000", "4,4000"),
	"files joined":             edited("20\n", "20\nsize,city,y\n"),
	"other spellings":          edited("1.5", "+15E-1", "-3", "−3.", "10", "010"),
}

func TestTablesAsTheyAreSaved(t *testing.T) {
	for name, content := range savedTables {
		t.Run(name, func(t *testing.T) {
			for _, parts := range []int{1, 2, 7} {
				if got := mustLoad(t, files(content), parts, Options{Label: "y"}).String(); got != cleanRows {
					t.Fatalf("with %d parts: got %s", parts, got)
				}
			}
		})
	}
}

func TestGuessesAreNoted(t *testing.T) {
	for want, content := range map[string]string{
		"--encoding": savedTables["Windows-1252"], "line 1": savedTables["title"], "row labels": savedTables["index of pandas"],
		"letter case": edited("Oslo,30", "OSLO,30"), "lists": savedTables["quoted decimal commas"], "thousands": "x;y\n1.234;5\n",
		"Total": "c,y\na,1\nb,2\nTOTAL,3\n",
	} {
		if notes := mustLoad(t, files(content), 3, Options{Label: "y"}).Notes; len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("got notes %q, want one about %s", notes, want)
		}
	}
}

func TestWhatColumnsMean(t *testing.T) {
	y := Options{Label: "y"}
	for _, c := range []struct {
		name    string
		files   []string
		options Options
		want    string
	}{
		{"no header", []string{"1.5,a,3\n2,b,4\n"}, Options{Label: "3"}, "[1 2=b] [[1.5 0 3] [2 1 4]]"},
		{"no header and only words", []string{"u,a\nv,b\nu,b\n"}, Options{Label: "1", labels: ClassLabels}, "[2=b] [u v] [[0 0] [1 1] [1 0]]"},
		{"years as names", []string{"2019,2020\n1,2\n"}, Options{Label: "2020"}, "[2019] [[1 2]]"},
		{"header by flag", []string{"2,1\n5,6\n"}, Options{Label: "2", Header: "yes"}, "[1] [[6 5]]"},
		{"names that differ in case", []string{"x,X,y\n1,2,3\n"}, Options{Label: "X"}, "[x y] [[1 3 2]]"},
		{"column named #", []string{"#,x,y\n1,2,3\n"}, Options{Label: "y", Drop: []string{"#"}}, "[x] [[2 3]]"},
		{"roles", []string{"w,x,id,y,o\n2,1,p,3,4\n"}, Options{Label: "y", Weight: "w", Offset: "o", Drop: []string{"id"}}, "[x] [[1 3 2 4]]"},
		{"true and false", []string{"x,y\nTRUE,false\nFalse,true\n1,1\n"}, y, "[x] [[1 0] [0 1] [1 1]]"},
		{"true and 1 as classes", []string{"x,y\n1,True\n", "x,y\n2,0\n"}, Options{Label: "y", labels: ClassLabels}, "[x] [0 1] [[1 1] [2 0]]"},
		{"classes sort as numbers", []string{"x,y\n1,10\n2,9\n3,+9.0\n"}, Options{Label: "y", labels: ClassLabels}, "[x] [9 10] [[1 1] [2 0] [3 0]]"},
		{"levels sort as numbers", []string{"x,y\n10,1\n9,2\n007,3\n9.0,4\n"}, Options{Label: "y", Categorical: []string{"x"}}, "[x=9 x=10] [[0 1 1] [1 0 2] [0 0 3] [1 0 4]]"},
		{"quotes", []string{"x,y\n\"a,\r\n\"\"b\"\"\",1\n5\" disk,2\n\"c \\\"d\\\"\",3\n"}, y, "[x=a,\n\"b\" x=c \"d\"] [[1 0 1] [0 0 2] [0 1 3]]"},
		{"None is a level among words", []string{"x,y\nNone,1\nBrick,2\n#3,3\n"}, y, "[x=Brick x=None] [[0 1 1] [1 0 2] [0 0 3]]"},
		{"spellings of missing", []string{"x,y\n1,1\n,2\nNA,3\nnan,4\n?,5\nNULL,6\n#N/A,7\n-,8\nNone,9\n2,\n"}, Options{Label: "y", Missing: "drop"}, "[x] [[1 1]]"},
		{"own spellings of missing", []string{"x,y\n1,1\n-999.0,2\nunknown,3\n"}, Options{Label: "y", Missing: "drop", NA: []string{"-999", "Unknown"}}, "[x] [[1 1]]"},
		{"dropped rows leave no level", []string{"x,c,y\n1,a,1\n,b,2\n3,c,3\n"}, Options{Label: "y", Missing: "drop"}, "[x c=c] [[1 0 1] [3 1 3]]"},
		{"means of all files", []string{"x,c,y\n1,a,1\n,,2\n9,a,\n", "x,c,y\n4,a,3\n"}, Options{Label: "y", Missing: "mean"}, "[x c=a] [[1 1 1] [2.5 0 2] [4 1 3]]"},
		{"words as missing", []string{"x,y\n1,1\noops,2\n3,3\n"}, Options{Label: "y", Missing: "mean", Numeric: []string{"x"}}, "[x] [[1 1] [2 2] [3 3]]"},
		{"decimal mark by flag", []string{"x\ty\n1,234\t1\n"}, Options{Label: "y", Decimal: "point"}, "[x] [[1234 1]]"},
		{"character set by flag", []string{encoded(charmap.Windows1251, "цена,y\n1,2\n")}, Options{Label: "y", Encoding: "windows-1251"}, "[цена] [[1 2]]"},
		{"parts with no rows", []string{"", "# nothing\n", "x,y\n", "x,y\n1,2\n"}, y, "[x] [[1 2]]"},
		{"parts with one class", []string{"x,y\n1,yes\n", "x,y\n2,no\n"}, Options{Label: "y", labels: ClassLabels}, "[x] [no yes] [[1 1] [2 0]]"},
		{"parts with other levels", []string{"c,y\nb,1\nc,2\n", "c,y\na,3\n"}, y, "[c=b c=c] [[1 0 1] [0 1 2] [0 0 3]]"},
		{"text because of another part", []string{"c,y\n4,1\n", "c,y\ntwo,2\ntwo,3\n"}, y, "[c=two] [[0 1] [1 2] [1 3]]"},
		{"parts in another order", []string{"u,v_1,y\n1,2,3\n", "Y;V 1;extra;u\n6;5;0;4\n"}, Options{Label: "y", Drop: []string{"extra"}}, "[u v_1] [[1 2 3] [4 5 6]]"},
		{"LIBSVM", []string{"# note: made up\n+1 qid:3 3:1.5 1:2 # id:7\r\n\n-1\n1\t2:0  4:0\n"}, Options{labels: ClassLabels}, "[1 2 3 4] [-1 1] [[2 0 1.5 0 1] [0 0 0 0 0] [0 0 0 0 1]]"},
		{"index 0 in one part", []string{"1 1:5\n", "2 0:7\n", "3\n"}, Options{}, "[0 1] [[0 5 1] [7 0 2] [0 0 3]]"},
		{"LIBSVM with words and gaps", []string{"cat 1:1\ndog 1:nan\nemu 2:3\n"}, Options{labels: ClassLabels, Missing: "drop"}, "[1 2] [cat emu] [[1 0 0] [0 3 1]]"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for parts := range 4 {
				if got := mustLoad(t, files(c.files...), parts, c.options).String(); got != c.want {
					t.Fatalf("with %d parts: got %s, want %s", parts, got, c.want)
				}
			}
		})
	}
}
