package stream

import (
	"fmt"

	"github.com/sonata-go/sonata/internal/memory"
)

// memoryWatch stops a read of unknown length before the system would kill it.
type memoryWatch struct{ read, checked int64 }

func (w *memoryWatch) add(bytes int) error {
	const interval, expansion = 8 << 20, 8 // an empty cell is one byte of text and eight of memory
	if w.read += int64(bytes); w.read-w.checked < interval {
		return nil
	}
	w.checked = w.read
	return memory.Require(interval*expansion, fmt.Sprintf("reading on after %s of data", memory.Format(w.read)))
}
