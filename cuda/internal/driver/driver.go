// Package driver is the part of the CUDA driver API that package cuda needs: one context, memory that
// is freed by its owner, copies and launches. The binding itself is behind the cuda build tag.
package driver

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"runtime"
	"sync"
	"unsafe"
)

// Threads is the size of every thread block.
const Threads = 256

// Grid counts the thread blocks of a launch.
type Grid struct{ X, Y, Z int }

// binding is a context on one device, with the kernels loaded. All calls but release lie between push and pop.
type binding interface {
	push() error
	pop() error
	release() error

	load(ptx string, kernels []string) error
	unload() error
	launch(kernel int, grid Grid, parameters []uint64) error

	alloc(bytes int64) (Pointer, error)
	free(p Pointer) error
	memory() (free, total int64, err error)
	upload(dst Pointer, src unsafe.Pointer, bytes int64) error
	download(dst unsafe.Pointer, src Pointer, bytes int64) error
}

// GPU is an open device. Several goroutines may use it, and take turns.
type GPU struct {
	// Description names the device and the driver.
	Description string

	turn       sync.Mutex
	binding    binding // nil once closed
	kernels    map[string]signature
	arenas     map[*Arena]bool // those that hold memory
	parameters []uint64
	err        error // the first of the present turn
}

// signature is a kernel's place in the module, and which of its parameters are float64.
type signature struct {
	index  int
	floats []bool
}

// ErrNotBuilt is what Open returns without the cuda build tag.
var ErrNotBuilt = errors.New("this build has no CUDA support: build with the cuda tag, as `make cuda` does")

var errClosed = errors.New("the GPU is closed")

// Open loads the kernels on the first device that can run them.
func Open(ptx string) (*GPU, error) {
	b, description, err := bind()
	if err != nil {
		return nil, err
	}
	g := &GPU{Description: description, binding: b, kernels: map[string]signature{}, arenas: map[*Arena]bool{}}
	entry, parameter := regexp.MustCompile(`\.entry (\w+)\(([^)]*)\)`), regexp.MustCompile(`\.param \.(\w+)`)
	var names []string
	for i, kernel := range entry.FindAllStringSubmatch(ptx, -1) {
		s := signature{index: i}
		for _, p := range parameter.FindAllStringSubmatch(kernel[2], -1) {
			s.floats = append(s.floats, p[1] == "f64")
		}
		g.kernels[kernel[1]], names = s, append(names, kernel[1])
	}
	if err := g.within(func() { g.check("load the kernels", b.load(ptx, names)) }); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return g, nil
}

// Close frees whatever is still held. A second call does nothing.
func (g *GPU) Close() error {
	g.turn.Lock()
	defer g.turn.Unlock()
	if g.binding == nil {
		return nil
	}
	g.err = g.within(func() {
		for a := range g.arenas {
			a.freeAll()
		}
		g.check("unload the kernels", g.binding.unload())
	})
	g.check("release its context", g.binding.release())
	g.binding = nil
	return g.err
}

// within runs work with the context current. A context belongs to a thread, so the goroutine stays on
// its own; and that may be a thread of a host program with a context of its own, which pop restores.
func (g *GPU) within(work func()) (err error) {
	if g.binding == nil {
		return errClosed
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	g.err = nil
	if g.check("enter its context", g.binding.push()); g.err != nil {
		return g.err
	}
	defer func() {
		g.check("leave its context", g.binding.pop())
		err = g.err
	}()
	work()
	return nil
}

// check keeps the first error of a turn. what completes "the GPU could not …".
func (g *GPU) check(what string, err error) {
	if err != nil && g.err == nil {
		g.err = fmt.Errorf("the GPU could not %s: %w", what, err)
	}
}

// Launch starts a kernel. Its arguments are of type Pointer, int, bool or float64, and are checked against the PTX.
// An error in running it may come from a later call, at the latest from Download.
func (a *Arena) Launch(kernel string, grid Grid, arguments ...any) {
	g := a.gpu
	if g.err != nil {
		return
	}
	s, fits := g.kernels[kernel]
	fits = fits && len(arguments) == len(s.floats)
	g.parameters = g.parameters[:0]
	for i, argument := range arguments {
		var word uint64
		var float bool
		switch v := argument.(type) {
		case Pointer:
			word = uint64(v)
		case int:
			word = uint64(v)
		case bool:
			if v {
				word = 1
			}
		case float64:
			word, float = math.Float64bits(v), true
		default:
			fits = false
		}
		fits = fits && float == s.floats[i]
		g.parameters = append(g.parameters, word)
	}
	if !fits {
		panic("cuda: the arguments do not fit the kernel " + kernel)
	}
	if err := g.binding.launch(s.index, grid, g.parameters); err != nil {
		g.check("run the kernel "+kernel, err)
	}
}
