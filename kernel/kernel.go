// Package kernel holds sonata's float64 micro-kernels in portable Go, AVX2,
// AVX-512 and NEON, and picks among them at run time. The noasm build tag
// leaves only the portable ones.
//
// Every kernel runs on the calling goroutine and allocates nothing. Its result
// depends on the backend and the operands' shapes and strides, never on their
// addresses. It panics on operands that do not fit together or do not lie within
// their slices. An output must not overlap an input unless the kernel allows it.
package kernel

import (
	"fmt"
	"runtime"
	"strings"
	"unsafe"

	"github.com/klauspost/cpuid/v2"
)

// Backend is one instruction set's kernels.
type Backend struct {
	name string
	microKernels
}

// microKernels is what an instruction set supplies. They trust the shapes they
// are given, and no dimension of a dense product is 0.
type microKernels struct {
	apply, gram     func(*product)
	gather, scatter func(*sparseProduct)
	tally           func(*product)
	axpby           func(*axpbyArgs)
	standardize     func(*standardizeArgs)
	widen           func(*widenArgs)
	prox            func(*proxArgs)
	gatherProx      func(*gatherProxArgs)
	score           func(*scoreArgs)
	peak            func(*peakArgs)
}

// peakArgs is for a probe that runs rounds > 0 of multiply-adds on registers
// alone and counts their flops: the yardstick of the benchmarks.
type peakArgs struct{ rounds, flops int }

// instructionSet is what a backend asks of the machine.
type instructionSet struct {
	name, arch string
	features   []cpuid.FeatureID
}

// instructionSets runs from fastest to slowest. NEON is part of every arm64 CPU that Go supports.
var instructionSets = []instructionSet{
	{"avx512", "amd64", []cpuid.FeatureID{cpuid.AVX2, cpuid.FMA3, cpuid.AVX512F, cpuid.AVX512DQ, cpuid.AVX512VL}},
	{"avx2", "amd64", []cpuid.FeatureID{cpuid.AVX2, cpuid.FMA3}},
	{"neon", "arm64", nil},
	{"go", runtime.GOARCH, nil},
}

// Select returns the backend called go, avx2, avx512 or neon, or the fastest
// usable one for "auto" and "". One that this machine cannot run is an error.
func Select(name string) (*Backend, error) {
	auto := name == "" || name == "auto"
	for _, set := range instructionSets {
		if auto || set.name == name {
			if k, err := set.backend(&cpuid.CPU); err == nil || !auto {
				return k, err
			}
		}
	}
	return nil, fmt.Errorf("unknown backend %q: choose auto, %s", name, strings.Join(Names(), ", "))
}

// Names lists every backend, usable here or not, fastest first.
func Names() []string {
	names := make([]string, len(instructionSets))
	for i, set := range instructionSets {
		names[i] = set.name
	}
	return names
}

// Name returns the name that selects k.
func (k *Backend) Name() string { return k.name }

func (set instructionSet) backend(cpu *cpuid.CPUInfo) (*Backend, error) {
	if set.name == portable.name {
		return portable, nil
	}
	if set.arch != runtime.GOARCH {
		return nil, fmt.Errorf("backend %s needs an %s CPU, and this program is for %s", set.name, set.arch, runtime.GOARCH)
	}
	kernels, built := assembly[set.name]
	if !built {
		return nil, fmt.Errorf("backend %s was left out of this program by the noasm build tag", set.name)
	}
	var missing []string
	for _, feature := range set.features {
		if !cpu.Has(feature) { // false too if the operating system does not save the registers
			missing = append(missing, feature.String())
		}
	}
	if missing != nil {
		return nil, fmt.Errorf("backend %s needs %s, which this CPU or its operating system lacks", set.name, strings.Join(missing, ", "))
	}
	return &Backend{set.name, kernels}, nil
}

// onStack hides args from escape analysis, which would move whatever is passed
// through a function value to the heap. No micro-kernel keeps a pointer.
func onStack[T any](args *T) *T { return (*T)(hide(unsafe.Pointer(args))) }

// hide must make no call, not even an instrumented build's: the stack could move, and leave the address behind.
//
//go:nosplit
//go:nocheckptr
//go:norace
func hide(p unsafe.Pointer) unsafe.Pointer {
	address := uintptr(p)
	return *(*unsafe.Pointer)(unsafe.Pointer(&address))
}
