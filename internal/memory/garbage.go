package memory

import (
	"os"
	"runtime"
	"runtime/debug"
)

const (
	garbageBytes        = 12 << 20
	leastGarbagePercent = 3
)

// LimitGarbage paces the collector for a process that has just read its data, unless GOGC is set.
// Left alone, Go lets garbage grow as large as the data, although numbers cost it nothing to scan.
func LimitGarbage() {
	if os.Getenv("GOGC") != "" {
		return
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	debug.SetGCPercent(garbagePercent(stats.HeapAlloc))
}

func garbagePercent(heap uint64) int {
	return max(int(100*garbageBytes/max(heap, garbageBytes)), leastGarbagePercent)
}
