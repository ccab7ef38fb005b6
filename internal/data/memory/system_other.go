//go:build !linux

package memory

// available is beyond any machine of today, since these systems page to disk instead of
// ending a process.
func available() float64 { return 1 << 42 }

func preferHugePages([]byte) {}

func discard([]byte) {}
