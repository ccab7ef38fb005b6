//go:build !linux

package spill

import (
	"os"

	"github.com/kedge/kedge/internal/atomicfile"
)

func claimBlocks(file *os.File, size int64) error { return writeZeros(file, size) }

// Here the system alone decides which pages of a file stay in memory.
func dropPages([]byte)                 {}
func resident() (total, files float64) { return 0, 0 }

func publish(path string, write writer) error { return atomicfile.Write(path, write) }
