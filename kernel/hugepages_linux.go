package kernel

import (
	"os"
	"syscall"
	"unsafe"
)

const hugePage = 2 << 20

// adviseHugePages spares a sweep over a large matrix most of its page faults and TLB misses.
func adviseHugePages(data []float64) {
	if 8*len(data) < hugePage {
		return
	}
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(&data[0])), 8*len(data))
	toPage := int(-uintptr(unsafe.Pointer(&data[0])) % uintptr(os.Getpagesize()))
	_ = syscall.Madvise(bytes[toPage:], syscall.MADV_HUGEPAGE) // only advice: a refusal costs speed alone
}
