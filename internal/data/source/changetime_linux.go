package source

import (
	"io/fs"
	"syscall"
	"time"
)

// changeTime is the time of the last change, which a copy that keeps dates cannot set back.
func changeTime(info fs.FileInfo) time.Time {
	if status, ok := info.Sys().(*syscall.Stat_t); ok {
		return time.Unix(status.Ctim.Unix())
	}
	return info.ModTime()
}
