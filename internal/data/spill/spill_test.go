package spill

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/kedge/kedge/internal/data/memory"
	"github.com/kedge/kedge/internal/usage"
)

const megabyte = 1 << 20

// job returns a context with about 7 MiB for arrays, and an arena that is closed after the test.
func job(t *testing.T, folder *Folder) (context.Context, *Arena) {
	arena := new(Arena)
	t.Cleanup(arena.Close)
	return WithFolder(memory.WithAccount(t.Context(), memory.NewBudget(10*megabyte).Open()), folder), arena
}

func cacheOf(t *testing.T, limit int64) *Folder {
	t.Helper()
	folder, err := OpenCache(filepath.Join(t.TempDir(), "new"), limit)
	if err != nil {
		t.Fatal(err)
	}
	return folder
}

func allocate(ctx context.Context, arena *Arena, size int) error {
	return arena.Run(ctx, func() error {
		arena.Allocate(size)
		return nil
	})
}

func TestArraysBeyondTheBudgetGoToFilesWithoutNames(t *testing.T) {
	folder := &Folder{path: t.TempDir()}
	ctx, arena := job(t, folder)
	before, _ := memory.Room(ctx)
	if err := allocate(ctx, arena, megabyte); err != nil || arena.Streams() {
		t.Fatalf("an array that fits gave %v, or went to disk", err)
	}
	scope := Scope{Arena: arena}
	err := arena.Run(ctx, func() error {
		large := scope.Allocate(8 * megabyte)
		large[len(large)-1] = 7
		if dropPages(large); large[0] != 0 || large[len(large)-1] != 7 {
			t.Error("the array lost its content")
		}
		return nil
	})
	if left, _ := os.ReadDir(folder.path); err != nil || !arena.Streams() || len(left) > 0 {
		t.Errorf("got %v, streaming %v, with %v in the folder", err, arena.Streams(), left)
	}
	if scope.Free(); arena.Streams() {
		t.Error("the scope's file outlived it")
	}
	arena.Close()
	if after, _ := memory.Room(ctx); after != before {
		t.Errorf("the budget had %v bytes, and has %v after the arena", before, after)
	}
}

func TestWithoutRoomRunSaysWhatToDo(t *testing.T) {
	for advice, folder := range map[string]*Folder{"--memory": nil, "--cache": {path: filepath.Join(t.TempDir(), "absent")}} {
		ctx, arena := job(t, folder)
		if err := allocate(ctx, arena, 8*megabyte); !usage.Is(err) || !strings.Contains(err.Error(), advice) {
			t.Errorf("got %v, want advice on %s", err, advice)
		}
	}
}

func TestDamagedEntriesAreRemoved(t *testing.T) {
	folder, key := cacheOf(t, 0), NewKey([]byte("a"))
	ctx, arena := job(t, folder)
	want := [][]byte{[]byte("first"), {}, bytes.Repeat([]byte{1, 2, 3}, 100)}
	for name, damage := range map[string]func([]byte) []byte{
		"none":      func(b []byte) []byte { return b },
		"a bit":     func(b []byte) []byte { b[len(b)/2] ^= 1; return b },
		"cut short": func(b []byte) []byte { return b[:len(b)-alignment] },
		"empty":     func([]byte) []byte { return nil },
	} {
		os.Remove(folder.pathOf(key))
		if err := Store(ctx, key, want...); err != nil {
			t.Fatal(err)
		}
		content, _ := os.ReadFile(folder.pathOf(key))
		if err := os.WriteFile(folder.pathOf(key), damage(content), 0o600); err != nil {
			t.Fatal(err)
		}
		got := arena.Load(ctx, key)
		_, err := os.Stat(folder.pathOf(key))
		if name == "none" && !bytes.Equal(bytes.Join(got, []byte("|")), bytes.Join(want, []byte("|"))) || name != "none" && (got != nil || err == nil) {
			t.Errorf("damage %s: got %q, and %v for its file", name, got, err)
		}
		arena.Close()
	}
}

func TestTheCacheDropsWhatWentUnusedLongest(t *testing.T) {
	folder := cacheOf(t, 3500)
	ctx, arena := job(t, folder)
	other := filepath.Join(folder.path, "notes.kedge")
	if err := os.WriteFile(other, make([]byte, 5000), 0o600); err != nil {
		t.Fatal(err)
	}
	store := func(name string, size, hoursAgo int) {
		if err := Store(ctx, NewKey([]byte(name)), make([]byte, size)); err != nil {
			t.Fatal(err)
		}
		_ = os.Chtimes(folder.pathOf(NewKey([]byte(name))), time.Time{}, time.Now().Add(-time.Duration(hoursAgo)*time.Hour))
	}
	store("used", 1200, 3)
	store("unused", 1200, 2)
	arena.Load(ctx, NewKey([]byte("used")))
	store("new", 1200, 0)
	store("too large", 4000, 0)
	for name, want := range map[string]bool{"used": true, "unused": false, "new": true, "too large": false} {
		if got := arena.Load(ctx, NewKey([]byte(name))) != nil; got != want {
			t.Errorf("entry %q is kept: %v", name, got)
		}
	}
	if _, err := os.Stat(other); err != nil {
		t.Errorf("a file that is no entry: %v", err)
	}
}

func TestAnInterruptedStoreLeavesNothing(t *testing.T) {
	folder := cacheOf(t, 0)
	ctx, _ := job(t, folder)
	ctx, cancel := context.WithCancel(ctx)
	cancel()
	err := Store(ctx, NewKey(), make([]byte, 100))
	if left, _ := os.ReadDir(folder.path); err == nil || len(left) > 0 {
		t.Errorf("got %v, and %v in the folder", err, left)
	}
}
