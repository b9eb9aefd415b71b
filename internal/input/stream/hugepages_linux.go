package stream

import (
	"os"
	"syscall"
	"unsafe"
)

// adviseHugePages saves most of the page faults of filling b, which would cost as much as parsing does.
func adviseHugePages(b []byte) {
	if len(b) >= 2<<20 {
		toPage := -uintptr(unsafe.Pointer(&b[0])) % uintptr(os.Getpagesize())
		_ = syscall.Madvise(b[toPage:], syscall.MADV_HUGEPAGE) // a refusal costs only speed
	}
}
