package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const kibibyte = 1024

// Both are advice, and nothing depends on its being taken.
func preferHugePages(start, end uintptr) {
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, start, end-start, unix.MADV_HUGEPAGE)
}

func discard(pages []byte) {
	// The first frees a mapped file's blocks too, and is refused for the heap.
	if unix.Madvise(pages, unix.MADV_REMOVE) != nil {
		_ = unix.Madvise(pages, unix.MADV_DONTNEED)
	}
}

func system() (ceiling, resident float64) {
	root := os.DirFS("/")
	if resident = figure(root, "proc/self/status", "RssAnon:") * kibibyte; math.IsNaN(resident) {
		resident = 0
	}
	return availableIn(root) + resident, resident
}

// availableIn is the least room that the machine, ulimit and the control groups leave.
func availableIn(root fs.FS) float64 {
	const beyondAnyMachine = 1 << 46
	room := float64(beyondAnyMachine)
	limit := func(bytes float64) {
		if bytes < room { // NaN, from a limit that is absent, is not less
			room = bytes
		}
	}
	limit(figure(root, "proc/meminfo", "MemAvailable:") * kibibyte)
	limit(figure(root, "proc/self/limits", "Max address space") - figure(root, "proc/self/status", "VmSize:")*kibibyte)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if version, ok := cgroupVersions[fields[min(1, len(fields)-1)]]; ok && len(fields) == 3 {
			for group := path.Clean("/" + fields[2]); ; group = path.Dir(group) {
				if limit(version.room(root, group)); group == "/" {
					break
				}
			}
		}
	}
	return room
}

// cgroupFiles names where one version of control groups keeps its figures.
type cgroupFiles struct{ mount, limit, usage, statPrefix string }

var cgroupVersions = map[string]cgroupFiles{
	"":       {"sys/fs/cgroup", "memory.max", "memory.current", ""},
	"memory": {"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"},
}

// room counts cached files as free, since the system drops them on demand.
func (c cgroupFiles) room(root fs.FS, group string) float64 {
	read := func(file, key string) float64 { return figure(root, path.Join(c.mount, group, file), key) }
	room := read(c.limit, "") - read(c.usage, "")
	if cached := read("memory.stat", c.statPrefix+"active_file ") + read("memory.stat", c.statPrefix+"inactive_file "); cached > 0 {
		room += cached
	}
	return room
}

// figure returns the number after key at the start of a line of a file, or NaN.
func figure(root fs.FS, file, key string) float64 {
	content, _ := fs.ReadFile(root, file)
	for line := range strings.Lines(string(content)) {
		if rest, found := strings.CutPrefix(line, key); found {
			word, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			if x, err := strconv.ParseFloat(word, 64); err == nil {
				return x
			}
		}
	}
	return math.NaN()
}
