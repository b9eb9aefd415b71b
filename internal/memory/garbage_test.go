package memory

import (
	"runtime"
	"runtime/debug"
	"testing"
)

func TestGarbageIsLimitedBesideLargeData(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	data := make([]byte, 10*garbageBytes)

	t.Setenv("GOGC", "100")
	LimitGarbage()
	if percent := debug.SetGCPercent(100); percent != 100 {
		t.Errorf("the user's GOGC of 100 became %d", percent)
	}

	t.Setenv("GOGC", "")
	LimitGarbage()
	if percent := debug.SetGCPercent(100); percent < leastGarbagePercent || percent > 10 {
		t.Errorf("garbage may reach %d%% of the heap", percent)
	}
	runtime.KeepAlive(data)
}

func TestGarbagePercent(t *testing.T) {
	for heap, want := range map[uint64]int{0: 100, garbageBytes: 100, 4 * garbageBytes: 25, 1 << 40: leastGarbagePercent} {
		if got := garbagePercent(heap); got != want {
			t.Errorf("a heap of %d bytes gets %d%%, want %d%%", heap, got, want)
		}
	}
}
