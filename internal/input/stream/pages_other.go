//go:build !linux

package stream

import "github.com/edsrzf/mmap-go"

// newSlab returns memory outside Go's heap.
func newSlab(size int) ([]byte, error) { return mmap.MapRegion(nil, size, mmap.RDWR, mmap.ANON, 0) }

func freeSlab(slab mmap.MMap) {
	_ = slab.Unmap() // fails only for a range that is not mapped
}

func adviseHugePages([]byte) {}
