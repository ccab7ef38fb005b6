package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// bytesRead returns how much the machine has read from its disks, or NaN.
func bytesRead() float64 {
	statistics, _ := os.ReadFile("/proc/vmstat")
	_, rest, _ := strings.Cut(string(statistics), "\npgpgin ")
	kibibytes := math.NaN()
	_, _ = fmt.Sscan(rest, &kibibytes)
	return 1024 * kibibytes
}

// readingSpeed returns the bytes a second at which the start of a file comes from the disk, or
// NaN. It leaves the file out of the system's cache.
func readingSpeed(path string) float64 {
	const sample = 4 << 30
	file, err := os.Open(path)
	if err != nil {
		return math.NaN()
	}
	defer file.Close()
	forget := func() error { return unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED) }
	if file.Sync() != nil || forget() != nil {
		return math.NaN()
	}
	start := time.Now()
	read, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, io.LimitReader(file, sample), make([]byte, 1<<20))
	speed := float64(read) / time.Since(start).Seconds()
	if err != nil || forget() != nil {
		return math.NaN()
	}
	return speed
}
