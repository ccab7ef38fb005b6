package spill

import (
	"os"
	"sync"
	"time"

	"github.com/edsrzf/mmap-go"
)

// mapping is a file's content, which the system reads and writes as it is touched.
type mapping struct{ bytes mmap.MMap }

// mapped is all of the process's mappings. Their pages count as its memory for as long as the
// system sees no need to take them back, so a watcher does that when the budget is reached.
var mapped struct {
	sync.Mutex
	all      map[*mapping]struct{}
	watching bool
	// ceiling is the resident size to stay within.
	ceiling float64
}

// watchInterval trades a little work against how far a fast pass overshoots the ceiling.
const watchInterval = 2 * time.Millisecond

// mapFile maps the start of a file, which may then be closed.
func mapFile(file *os.File, size, access int, ceiling float64) (*mapping, error) {
	bytes, err := mmap.MapRegion(file, size, access, 0, 0)
	if err != nil {
		return nil, err
	}
	m := &mapping{bytes}
	mapped.Lock()
	defer mapped.Unlock()
	if !mapped.watching {
		mapped.all, mapped.watching = map[*mapping]struct{}{}, true
		go watch()
	}
	mapped.all[m], mapped.ceiling = struct{}{}, ceiling
	return m, nil
}

func (m *mapping) close() {
	mapped.Lock()
	delete(mapped.all, m)
	mapped.Unlock()
	_ = m.bytes.Unmap() // it fails only for what is not mapped
}

// watch ends with the last mapping. It slows down while nothing is being read.
func watch() {
	const (
		longestInterval = 16 * watchInterval
		// A pass needs leastFiles of resident pages to get anywhere.
		leastFiles = 16 << 20
	)
	// floor is the least that files have taken, which is mostly the program's own code.
	_, floor := resident()
	for interval, last := watchInterval, floor; ; time.Sleep(interval) {
		total, files := resident()
		if interval = min(2*interval, longestInterval); files != last {
			interval, last, floor = watchInterval, files, min(floor, files)
		}
		if !trim(total, files > floor+leastFiles) {
			return
		}
	}
}

// trim reports whether there are mappings left to watch.
func trim(total float64, worthwhile bool) bool {
	mapped.Lock()
	defer mapped.Unlock()
	if worthwhile && total > mapped.ceiling {
		for m := range mapped.all {
			dropPages(m.bytes)
		}
	}
	mapped.watching = len(mapped.all) > 0
	return mapped.watching
}
