//go:build unix

package e2e

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/kedge/kedge/internal/testkit/testbed"
)

// goShim stands in for the Go tool in a page's commands. The binaries are built already,
// and "go test" would run this test again.
const goShim = `go() {
	case "$1 $2" in
	"run ./cmd/"*) program=${2#./cmd/}; shift 2; "$program" "$@" ;;
	test* | install* | build*) ;;
	*) echo "cannot run: go $*"; return 1 ;;
	esac
}
`

var shellBlock = regexp.MustCompile("(?ms)^```sh\n(.*?)^```$")

func readPage(t *testing.T, page string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", page))
	testbed.Must(t, err)
	return string(text)
}

// TestPagesRunAsWritten runs each page's sh blocks in order, in one shell.
func TestPagesRunAsWritten(t *testing.T) {
	for _, page := range []string{
		"README.md", "docs/first-fit.md", "docs/pricing.md", "docs/three-machines.md", "docs/hospitals.md",
		"docs/programs.md", "docs/blocks.md", "docs/methods.md",
	} {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			var script strings.Builder
			for _, block := range shellBlock.FindAllStringSubmatch(readPage(t, page), -1) {
				script.WriteString(block[1])
			}
			port := strings.TrimPrefix(testbed.FreeAddress(t), "127.0.0.1")
			if output := runShell(t, strings.ReplaceAll(script.String(), ":4222", port)); !regexp.MustCompile("Optimal(:| after) ").MatchString(output) {
				t.Errorf("no command reached an optimum:\n%s", output)
			}
		})
	}
}

// runShell runs a script beside a copy of examples/, and ends whatever it leaves running.
func runShell(t *testing.T, script string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
	defer cancel()
	log, err := os.Create(filepath.Join(t.TempDir(), "output"))
	testbed.Must(t, err)
	defer log.Close()

	shell := exec.CommandContext(ctx, "sh", "-exc", goShim+script)
	shell.Dir, shell.Stdout, shell.Stderr = t.TempDir(), log, log
	shell.Env = append(os.Environ(), "PATH="+binDir+":"+os.Getenv("PATH"))
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	testbed.Must(t, os.CopyFS(filepath.Join(shell.Dir, "examples"), os.DirFS("../examples")))
	testbed.Must(t, shell.Start())
	failure := shell.Wait()
	_ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) // the group may be empty

	output, err := os.ReadFile(log.Name())
	testbed.Must(t, err)
	if failure != nil {
		t.Fatalf("%v after:\n%s", failure, output)
	}
	return string(output)
}

var (
	codeBlock = regexp.MustCompile("(?ms)^```.*?^```$")
	heading   = regexp.MustCompile(`(?m)^#+ (.*)`)
	notInSlug = regexp.MustCompile(`[^\pL\pN_ -]`)
	// localLink has a path, an anchor or both. A colon would make it a URL.
	localLink = regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)]*))?\)`)
)

func readProse(t *testing.T, page string) string {
	t.Helper()
	return codeBlock.ReplaceAllString(readPage(t, page), "")
}

// anchors returns what a link may name in a page: its headings, as GitHub spells them.
func anchors(t *testing.T, page string) (slugs []string) {
	t.Helper()
	for _, match := range heading.FindAllStringSubmatch(readProse(t, page), -1) {
		slugs = append(slugs, strings.ReplaceAll(notInSlug.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return slugs
}

func TestLinksLeadSomewhere(t *testing.T) {
	pages, err := fs.Glob(os.DirFS(".."), "docs/*.md")
	testbed.Must(t, err)
	for _, page := range append(pages, "README.md") {
		for _, link := range localLink.FindAllStringSubmatch(readProse(t, page), -1) {
			target, anchor := page, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(filepath.Join("..", target)); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if anchor != "" && !slices.Contains(anchors(t, target), anchor) {
				t.Errorf("%s links to %s#%s, which is no heading", page, target, anchor)
			}
		}
	}
}

func TestReferenceListsExactlyTheFlags(t *testing.T) {
	documented := map[string]bool{}
	for _, row := range regexp.MustCompile("(?m)^\\| `--[^|]*").FindAllString(readPage(t, "docs/reference.md"), -1) {
		for _, flag := range regexp.MustCompile(`--[a-z0-9-]+`).FindAllString(row, -1) {
			documented[flag] = true
		}
	}
	defined := map[string]bool{}
	for _, command := range []string{"coordinator fit", "coordinator predict", "coordinator export", "coordinator solve", "coordinator simulate", "coordinator status", "worker"} {
		for _, match := range regexp.MustCompile(`(?m)^  (?:-\w,|   ) (--[a-z0-9-]+)`).FindAllStringSubmatch(runShell(t, command+" --help"), -1) {
			if defined[match[1]] = true; !documented[match[1]] {
				t.Errorf("docs/reference.md lacks %s %s", command, match[1])
			}
		}
	}
	for flag := range documented {
		if !defined[flag] {
			t.Errorf("docs/reference.md lists %s, which no command has", flag)
		}
	}
}
