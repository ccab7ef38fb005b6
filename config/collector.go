package config

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// paceCollector lets garbage grow to a fixed allowance plus a share of the live heap, unless
// GOGC is set. Go's default would let it match the data's own size, and yet collect a small
// job every few megabytes. Matrices hold no pointers, so a collection costs little.
func paceCollector() {
	const (
		allowance   = 6 << 20
		sharePer100 = 15
		mostPer100  = 200
	)
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(min(sharePer100+100*allowance/max(live[0].Value.Uint64(), 1), mostPer100)))
	// The cleanup of an object that is already garbage runs after the next collection.
	runtime.AddCleanup(new(*byte), func(struct{}) { paceCollector() }, struct{}{})
}
