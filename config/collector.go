package config

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
)

var leastGoal atomic.Uint64

// CollectBeyond lets the heap grow to a size before it is collected, so that a small job never is.
func CollectBeyond(bytes uint64) {
	leastGoal.Store(bytes)
	setGoal()
}

// paceCollector sets the goal now and after every collection.
func paceCollector() {
	setGoal()
	// The cleanup of an object that is already garbage runs after the next collection.
	runtime.AddCleanup(new(*byte), func(struct{}) { paceCollector() }, struct{}{})
}

// setGoal lets garbage grow to a fixed allowance plus a share of the live heap, unless GOGC is
// set. Go's default would let it match the data's own size, and yet collect a small job every
// few megabytes. Matrices hold no pointers, so a collection costs little.
func setGoal() {
	const (
		allowance   = 6 << 20
		sharePer100 = 10
		// Go sets its goal as if about this much were live, at least.
		leastLive = 4 << 20
	)
	if os.Getenv("GOGC") != "" {
		return
	}
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	live := max(sample[0].Value.Uint64(), leastLive)
	goal := max(live+live*sharePer100/100+allowance, leastGoal.Load())
	debug.SetGCPercent(int(100 * (goal - live) / live))
}
