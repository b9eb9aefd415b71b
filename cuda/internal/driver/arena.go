package driver

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"
)

// ErrMemory is wrapped by the error of an allocation that does not fit.
var ErrMemory = errors.New("the GPU has too little memory")

// Pointer is an address on the device. The zero value is null.
type Pointer uint64

const wordBytes = 8

// Plus returns the address that many 8-byte words on.
func (p Pointer) Plus(words int) Pointer { return p + Pointer(wordBytes*words) }

// Buffer is device memory that Reserve grows. The zero value is empty.
type Buffer struct {
	Pointer
	words int
}

// Arena owns device memory, and is the way to the device for whatever uses that memory.
// All but Do and Close is called from within a Do on the same GPU.
type Arena struct {
	gpu    *GPU
	what   string
	held   []Pointer
	closed bool
}

// NewArena returns an empty arena. what completes "too little memory for …".
func (g *GPU) NewArena(what string) *Arena { return &Arena{gpu: g, what: what} }

// Do gives work the device to itself, and returns the first error of any call that it made.
// The calls after that one do nothing, so work need not check.
func (a *Arena) Do(work func()) error {
	a.gpu.turn.Lock()
	defer a.gpu.turn.Unlock()
	if a.closed {
		return fmt.Errorf("the GPU no longer holds %s", a.what)
	}
	return a.gpu.within(work)
}

// Failed reports whether a call has failed, for work that is long on the host.
func (a *Arena) Failed() bool { return a.gpu.err != nil }

// Close frees the arena's memory. If the driver is past even trying, that is left to the GPU's Close.
func (a *Arena) Close() error {
	a.gpu.turn.Lock()
	defer a.gpu.turn.Unlock()
	a.closed = true
	if len(a.held) == 0 {
		return nil
	}
	return a.gpu.within(a.freeAll)
}

func (a *Arena) freeAll() {
	for _, p := range a.held {
		a.gpu.check("free memory", a.gpu.binding.free(p))
	}
	a.held = nil
	delete(a.gpu.arenas, a)
}

// Alloc returns room for that many 8-byte words, or null for none.
func (a *Arena) Alloc(words int) Pointer {
	g := a.gpu
	if g.err != nil || words == 0 {
		return 0
	}
	p, err := g.binding.alloc(wordBytes * int64(words))
	switch {
	case err == nil:
		a.held, g.arenas[a] = append(a.held, p), true
		return p
	case errors.Is(err, ErrMemory):
		g.err = a.shortOf(wordBytes * int64(words))
	default:
		g.check("allocate memory", err)
	}
	return 0
}

func (a *Arena) shortOf(bytes int64) error {
	free, total, err := a.gpu.binding.memory()
	if err != nil {
		return fmt.Errorf("%w for %s, and could not say how much it has: %w", ErrMemory, a.what, err)
	}
	const mebibyte = 1 << 20
	return fmt.Errorf("%w for %s: another %.1f MiB are needed at least, and %.1f of its %.1f MiB are free",
		ErrMemory, a.what, float64(bytes)/mebibyte, float64(free)/mebibyte, float64(total)/mebibyte)
}

// Reserve returns b's address once it has room for that many words. Growing loses what it held.
func (a *Arena) Reserve(b *Buffer, words int) Pointer {
	if words <= b.words || a.Failed() {
		return b.Pointer
	}
	if i := slices.Index(a.held, b.Pointer); i >= 0 {
		a.held = slices.Delete(a.held, i, i+1)
		a.gpu.check("free memory", a.gpu.binding.free(b.Pointer))
	}
	if *b = (Buffer{Pointer: a.Alloc(words)}); b.Pointer != 0 {
		b.words = words
	}
	return b.Pointer
}

// Element is what is copied to the device. The binding needs a 64-bit host, so an int is a word.
type Element interface{ float64 | int | int32 | uint64 }

func sizeOf[T Element](s []T) int64 { return int64(len(s)) * int64(unsafe.Sizeof(s[0])) }

// Upload copies src to dst.
func Upload[T Element](a *Arena, dst Pointer, src []T) {
	if len(src) > 0 && !a.Failed() {
		a.gpu.check("take a copy", a.gpu.binding.upload(dst, unsafe.Pointer(&src[0]), sizeOf(src)))
	}
}

// Clone returns a copy of src in new memory.
func Clone[T Element](a *Arena, src []T) Pointer {
	dst := a.Alloc(int((sizeOf(src) + wordBytes - 1) / wordBytes))
	Upload(a, dst, src)
	return dst
}

// Download waits for the kernels launched so far, and copies src to dst.
func Download(a *Arena, dst []float64, src Pointer) {
	if len(dst) > 0 && !a.Failed() {
		a.gpu.check("hand back a result", a.gpu.binding.download(unsafe.Pointer(&dst[0]), src, sizeOf(dst)))
	}
}
