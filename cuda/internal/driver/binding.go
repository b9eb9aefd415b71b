//go:build cuda

package driver

/*
#cgo LDFLAGS: -ldl
#include <dlfcn.h>

// Package cu calls cuInit as the program starts, and exits if that fails. This definition takes that call,
// so that a machine without a device is an error from Open, and a run on the CPU never wakes the GPU.
__attribute__((visibility("hidden"))) int cuInit(unsigned flags) { return 0; }

static int start_driver(void) {
	void *library = dlopen("libcuda.so.1", RTLD_LAZY);
	int (*init)(unsigned) = library ? dlsym(library, "cuInit") : 0;
	return init ? init(0) : -1;
}
*/
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"gorgonia.org/cu"
)

// Built tells whether the binding is part of this build.
const Built = true

// What the PTX needs.
const (
	leastDriver     = 11000
	leastCapability = 7
)

// context uses only cu's package-level functions, since the methods of its Ctx lose errors.
type context struct {
	device    cu.Device
	handle    cu.CUContext
	module    cu.Module
	functions []cu.Function
	pointers  []unsafe.Pointer
}

func bind() (binding, string, error) {
	if err := start(); err != nil {
		return nil, "", err
	}
	version := cu.Version()
	if version < 0 {
		return nil, "", errors.New("the NVIDIA driver could not tell its version")
	}
	driver := fmt.Sprintf("CUDA %d.%d", version/1000, version%1000/10)
	if version < leastDriver {
		return nil, "", fmt.Errorf("the NVIDIA driver is too old: it supports %s, and 11.0 (driver 450) or later is needed", driver)
	}
	count, err := cu.NumDevices()
	if err != nil {
		return nil, "", fmt.Errorf("the NVIDIA driver could not count its devices: %w", err)
	}
	refusal := errNoDevice
	for ordinal := range count {
		device, name, major, err := inspect(ordinal)
		if err != nil {
			return nil, "", fmt.Errorf("the NVIDIA driver could not describe device %d: %w", ordinal, err)
		}
		if major < leastCapability {
			refusal = fmt.Errorf("the GPU is too old: %s, and 7.0 (Volta) or later is needed", name)
			continue
		}
		handle, err := device.RetainPrimaryCtx()
		if err != nil {
			return nil, "", fmt.Errorf("the GPU could not start a context: %w", explain(err))
		}
		return &context{device: device, handle: handle}, name + ", " + driver, nil
	}
	return nil, "", refusal
}

var errNoDevice = errors.New("the NVIDIA driver finds no device: check nvidia-smi and CUDA_VISIBLE_DEVICES")

func start() error {
	const stubLibrary = 34 // newer than package cu
	switch status := int(C.start_driver()); status {
	case int(cu.Success):
		return nil
	case int(cu.NoDevice):
		return errNoDevice
	case -1, stubLibrary:
		return errors.New("there is no NVIDIA driver: the libcuda.so.1 that was found is only a stub for linking")
	case int(cu.SystemDriverMismatch):
		return errors.New("the NVIDIA driver's library and kernel module differ in version: restart the machine or reinstall the driver")
	default:
		return fmt.Errorf("the NVIDIA driver could not start: CUDA error %d; check nvidia-smi", status)
	}
}

func inspect(ordinal int) (device cu.Device, name string, major int, err error) {
	if device, err = cu.GetDevice(ordinal); err != nil {
		return 0, "", 0, err
	}
	if name, err = device.Name(); err != nil {
		return 0, "", 0, err
	}
	if major, err = device.Attribute(cu.ComputeCapabilityMajor); err != nil {
		return 0, "", 0, err
	}
	minor, err := device.Attribute(cu.ComputeCapabilityMinor)
	return device, fmt.Sprintf("%s, compute capability %d.%d", name, major, minor), major, err
}

func explain(err error) error {
	if errors.Is(err, cu.OutOfMemory) {
		return ErrMemory
	}
	return err
}

func (c *context) push() error { return cu.PushCurrentCtx(c.handle) }

func (c *context) pop() error {
	_, err := cu.PopCurrentCtx()
	return err
}

func (c *context) release() error { return c.device.ReleasePrimaryCtx() }

func (c *context) load(ptx string, kernels []string) error {
	module, err := cu.LoadData(ptx)
	if err != nil {
		return explain(err)
	}
	c.module, c.functions = module, make([]cu.Function, len(kernels))
	for i, name := range kernels {
		if c.functions[i], err = module.Function(name); err != nil {
			return fmt.Errorf("%s: %w", name, explain(err))
		}
	}
	return nil
}

func (c *context) unload() error {
	if c.functions == nil {
		return nil
	}
	return c.module.Unload()
}

func (c *context) launch(kernel int, grid Grid, parameters []uint64) error {
	c.pointers = c.pointers[:0]
	for i := range parameters {
		c.pointers = append(c.pointers, unsafe.Pointer(&parameters[i]))
	}
	return c.functions[kernel].Launch(grid.X, grid.Y, grid.Z, Threads, 1, 1, 0, cu.NoStream, c.pointers)
}

func (*context) alloc(bytes int64) (Pointer, error) {
	p, err := cu.MemAlloc(bytes)
	return Pointer(p), explain(err)
}

func (*context) free(p Pointer) error { return cu.MemFree(cu.DevicePtr(p)) }

func (*context) memory() (free, total int64, err error) { return cu.MemInfo() }

func (*context) upload(dst Pointer, src unsafe.Pointer, bytes int64) error {
	return cu.MemcpyHtoD(cu.DevicePtr(dst), src, bytes)
}

func (*context) download(dst unsafe.Pointer, src Pointer, bytes int64) error {
	return cu.MemcpyDtoH(dst, cu.DevicePtr(src), bytes)
}
