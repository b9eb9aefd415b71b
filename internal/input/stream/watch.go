package stream

import (
	"fmt"

	"github.com/sonata-go/sonata/internal/memory"
)

// MemoryWatch stops a read of unknown length before the system would kill it.
type MemoryWatch struct{ read, checked int64 }

// Add counts bytes read, and now and then checks that there is room for more.
func (w *MemoryWatch) Add(bytes int) error {
	const interval, expansion = 8 << 20, 8 // an empty cell is one byte of text and eight of memory
	if w.read += int64(bytes); w.read-w.checked < interval {
		return nil
	}
	w.checked = w.read
	return memory.Require(interval*expansion, fmt.Sprintf("reading on after %s of data", memory.Format(w.read)))
}
