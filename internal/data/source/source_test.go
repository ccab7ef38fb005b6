package source

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/usage"
)

// tree makes files that contain their own names, or links where a name has an arrow.
func tree(t *testing.T, names ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range names {
		name, target, isLink := strings.Cut(name, " -> ")
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		if !isLink {
			must(t, os.WriteFile(path, []byte(name), 0o600))
		} else if err := os.Symlink(target, path); err != nil {
			t.Skipf("cannot make links: %v", err)
		}
	}
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func folder(t *testing.T, dir string) *Folder {
	t.Helper()
	f, err := NewFolder(dir)
	must(t, err)
	return f
}

func list(t *testing.T, c Catalog, pattern string) []Source {
	t.Helper()
	sources, err := c.List(pattern)
	must(t, err)
	return sources
}

func TestFolderMatches(t *testing.T) {
	f := folder(t, tree(t, "a.csv", "b[1].csv", "latest.csv -> a.csv", "out/part-0", "out/day=2/part-0",
		"out/_SUCCESS", "out/.part-0.crc", "out/_temporary/part-9", "out/loop -> ."))
	for pattern, want := range map[string]string{
		"./a.csv": "a.csv", "b[1].csv": "b[1].csv", "*.csv": "a.csv b[1].csv", "latest.csv": "latest.csv",
		"out/": "out/day=2/part-0 out/part-0", "o*/day=?/*": "out/day=2/part-0", "out/_S*": "out/_SUCCESS",
		"absent": "", "absent/*": "", "a.csv/x": "",
	} {
		var names []string
		for _, s := range list(t, f, pattern) {
			names = append(names, s.Name)
		}
		if got := strings.Join(names, " "); got != want {
			t.Errorf("%s matched %q, want %q", pattern, got, want)
		}
	}
}

func TestFolderKeepsInside(t *testing.T) {
	dir := tree(t, "private", "data/a", "data/up -> ..", "data/parts/link -> ../../private")
	f, outside := folder(t, filepath.Join(dir, "data")), list(t, folder(t, dir), "private")[0]
	for _, name := range []string{"../private", "a/../../private", filepath.Join(dir, "private"), "up/private", "parts/link", "parts", "*/priv*", "../*"} {
		if sources, err := f.List(name); !usage.Is(err) {
			t.Errorf("%s gave %v, %v", name, sources, err)
		}
		outside.Name = name
		if _, err := f.Open(outside); !usage.Is(err) {
			t.Errorf("opening %s gave %v", name, err)
		}
	}
}

func TestChangesAreNoticed(t *testing.T) {
	dir := tree(t, "a")
	f, path := folder(t, dir), filepath.Join(dir, "a")
	time.Sleep(2 * clockTick) // so that the digest is remembered
	listed := list(t, f, "a")[0]
	open, err := f.Open(listed)
	must(t, err)
	must(t, os.WriteFile(path, []byte("b"), 0o600))
	if err := open.Close(); !usage.Is(err) {
		t.Errorf("closing gave %v", err)
	}
	if _, err := f.Open(listed); !usage.Is(err) {
		t.Errorf("opening gave %v", err)
	}
	must(t, os.WriteFile(path, []byte("a"), 0o600))
	open, err = f.Open(listed)
	must(t, err)
	must(t, open.Close())
}

func TestGrowthIsNamed(t *testing.T) {
	dir := tree(t, "a")
	f := folder(t, dir)
	listed := list(t, f, "a")[0]
	must(t, os.WriteFile(filepath.Join(dir, "a"), []byte("abc"), 0o600))
	if _, err := f.Open(listed); !usage.Is(err) || !strings.Contains(err.Error(), "grew from 1 to 3 bytes") {
		t.Errorf("got %v", err)
	}
}

func TestSwappedFolderIsServed(t *testing.T) {
	t.Chdir(tree(t, "monday/a", "tuesday/a", "wednesday/a", "current -> monday", "next -> tuesday"))
	f := folder(t, "current")
	monday := list(t, f, "a")[0]
	serves := func(day string) {
		t.Helper()
		if got, want := list(t, f, "a"), list(t, Memory{"a": []byte(day + "/a")}, "a"); !slices.Equal(got, want) {
			t.Errorf("on %s it lists %v, want %v", day, got, want)
		}
	}
	must(t, os.Rename("next", "current"))
	serves("tuesday")
	must(t, os.Rename("tuesday", "old"))
	if _, err := f.List("a"); !usage.Is(err) {
		t.Errorf("with the folder gone: %v", err)
	}
	must(t, os.Rename("wednesday", "tuesday"))
	serves("wednesday")
	if _, err := f.Open(monday); !usage.Is(err) {
		t.Errorf("a job that began on the old folder got %v", err)
	}
}

func TestDigestIsOfTheWholeContentAlone(t *testing.T) {
	content, dir := make([]byte, 3*segmentSize+1), t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "a"), content, 0o600))
	want := list(t, folder(t, dir), "a")
	if got := list(t, Memory{"a": content}, "*"); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	content[len(content)-1]++
	if got := list(t, Memory{"a": content}, "*"); slices.Equal(got, want) {
		t.Error("the last byte does not count")
	}
}

func TestLocalFileCountsOnce(t *testing.T) {
	dir := tree(t, "data/a", "link -> data/a")
	t.Chdir(dir)
	l := NewLocal(nil)
	want := list(t, l, "./data/a")
	for _, pattern := range []string{"data", "link", filepath.Join(dir, "d*", "*")} {
		if got := list(t, l, pattern); len(got) != 1 || !slices.Equal(got, want) {
			t.Errorf("%s matched %v, want %v", pattern, got, want)
		}
	}
}

func TestStandardInputCanBeReadAgain(t *testing.T) {
	l := NewLocal(strings.NewReader("x,y\n"))
	for range 2 {
		s := list(t, l, "-")[0]
		file, err := l.Open(s)
		must(t, err)
		if got, err := io.ReadAll(io.NewSectionReader(file, 0, s.Size)); string(got) != "x,y\n" {
			t.Errorf("got %q, %v", got, err)
		}
	}
}

func TestAFileBehindStandardInputIsReadFromWhereItStands(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rows")
	if err := os.WriteFile(path, []byte("title\nrows"), 0o600); err != nil {
		t.Fatal(err)
	}
	stdin, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer stdin.Close()
	if _, err := stdin.Read(make([]byte, len("title\n"))); err != nil {
		t.Fatal(err)
	}
	got, err := NewLocal(stdin).List("-")
	want, _ := NewLocal(strings.NewReader("rows")).List("-")
	if err != nil || got[0] != want[0] || Redirected(stdin) == nil {
		t.Errorf("got %v, %v; want %v, with the file left unread", got, err, want)
	}
}
