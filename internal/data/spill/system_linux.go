package spill

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/kedge/kedge/internal/atomicfile"
)

func claimBlocks(file *os.File, size int64) error {
	for {
		switch err := unix.Fallocate(int(file.Fd()), 0, 0, size); {
		case errors.Is(err, unix.EOPNOTSUPP):
			return writeZeros(file, size)
		case !errors.Is(err, unix.EINTR):
			return err
		}
	}
}

// dropPages loses nothing: changed pages stay with the file.
func dropPages(bytes []byte) { _ = unix.Madvise(bytes, unix.MADV_DONTNEED) }

// resident returns the bytes that the process has in memory, and how many of them are files'.
func resident() (total, files float64) {
	var size float64
	content, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(content), &size, &total, &files) // without the figures, nothing is dropped
	page := float64(os.Getpagesize())
	return total * page, files * page
}

// publish gives a file its name only once it is whole, so that a killed process leaves no part of one.
func publish(path string, write writer) error {
	file, err := os.OpenFile(filepath.Dir(path), os.O_WRONLY|unix.O_TMPFILE, 0o600)
	if err != nil { // not every file system has such files
		return atomicfile.Write(path, write)
	}
	defer file.Close()
	if err := write(file); err != nil {
		return err
	}
	err = unix.Linkat(unix.AT_FDCWD, fmt.Sprint("/proc/self/fd/", file.Fd()), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
	if errors.Is(err, unix.EEXIST) { // another job was quicker
		return nil
	}
	return err
}
