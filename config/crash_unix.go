//go:build unix

package config

import (
	"os"
	"runtime/debug"
	"syscall"
)

// abortOnCrash has a crash end in SIGABRT. Go would exit with 2, which here means bad input,
// and a supervisor would not start the program again. No core is dumped, since it would hold
// rows and secrets. Whoever sets GOTRACEBACK decides both.
func abortOnCrash() {
	if os.Getenv("GOTRACEBACK") == "" && syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) == nil {
		debug.SetTraceback("crash")
	}
}
