package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/kedge/kedge/internal/usage"
)

func writeText(path, text string, outcome error) error {
	return Write(path, func(to io.Writer) error {
		_, err := io.WriteString(to, text)
		return errors.Join(err, outcome)
	})
}

func TestFailureKeepsTheOldFileAndLeavesNoDraft(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "model.json")
	if err := errors.Join(Check(path), writeText(path, "old", nil)); err != nil {
		t.Fatal(err)
	}
	if err := writeText(path, strings.Repeat("new", bufferSize), io.ErrUnexpectedEOF); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("got error %v", err)
	}
	content, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(folder)
	if string(content) != "old" || len(entries) != 1 {
		t.Errorf("the file holds %.9q, in a folder of %d", content, len(entries))
	}
}

func TestLinkAndPermissionsSurvive(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs Unix links and permissions")
	}
	target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.WriteFile(target, nil, 0o600), os.Symlink(target, link), writeText(link, "new", nil)); err != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile(target)
	if info, _ := os.Stat(target); string(content) != "new" || info.Mode().Perm() != 0o600 {
		t.Errorf("the target holds %q with mode %v", content, info.Mode())
	}
}

func TestCheckRefusesWhatCannotBeWritten(t *testing.T) {
	folder := t.TempDir()
	for path, want := range map[string]string{folder: "is a folder", filepath.Join(folder, "no", "x"): "does not exist"} {
		if err := Check(path); !usage.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("Check(%q) = %v, want %q", path, err, want)
		}
	}
}
