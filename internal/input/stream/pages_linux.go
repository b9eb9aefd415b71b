package stream

import (
	"os"
	"syscall"
	"unsafe"
)

const hugePage = 2 << 20

// newSlab returns memory outside Go's heap.
func newSlab(size int) ([]byte, error) {
	slab, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON)
	adviseHugePages(slab)
	return slab, err
}

func freeSlab(slab []byte) {
	_ = syscall.Munmap(slab) // fails only for a range that is not mapped
}

// adviseHugePages saves most of the page faults of filling b, which would cost as much as parsing does.
func adviseHugePages(b []byte) {
	if len(b) >= hugePage {
		toPage := -uintptr(unsafe.Pointer(&b[0])) % uintptr(os.Getpagesize())
		_ = syscall.Madvise(b[toPage:], syscall.MADV_HUGEPAGE) // a refusal costs only speed
	}
}
