//go:build !linux

package memory

// system allows what is beyond any machine of today, since these systems page to disk instead of
// ending a process.
func system() (ceiling, resident float64) { return 1 << 42, 0 }

func preferHugePages(_, _ uintptr) {}

func discard([]byte) {}
