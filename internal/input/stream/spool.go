package stream

import (
	"context"
	"fmt"
	"unsafe"
)

const (
	firstSlab = 256 << 10
	slabSize  = 4 << 20
)

// Spool gathers an unknown number of values and then yields them as one slice. Its slabs lie outside
// Go's heap and go back to the system as they are copied, so the values are never in memory twice.
type Spool[T byte | int32 | float32 | float64] struct {
	slabs [][]byte
	free  []T // the unfilled part of the last slab
	count int
}

// Len returns the number of values held.
func (s *Spool[T]) Len() int { return s.count }

// Append adds values.
func (s *Spool[T]) Append(values []T) error {
	for len(values) > 0 {
		if len(s.free) == 0 {
			size := slabSize
			if len(s.slabs) == 0 {
				size = firstSlab
			}
			slab, err := newSlab(size)
			if err != nil {
				return fmt.Errorf("no memory is left after %d values: %w", s.count, err)
			}
			s.slabs, s.free = append(s.slabs, slab), Cast[T](slab)
		}
		n := copy(s.free, values)
		s.free, values, s.count = s.free[n:], values[n:], s.count+n
	}
	return nil
}

// Collect returns the values and empties the spool.
func (s *Spool[T]) Collect(threads int) []T {
	all := Make[T](s.count)
	_ = ForEach(context.Background(), threads, len(s.slabs), func(i int) error { // no task fails
		start := max(0, firstSlab+(i-1)*slabSize) / int(unsafe.Sizeof(T(0)))
		copy(all[start:], Cast[T](s.slabs[i]))
		freeSlab(s.slabs[i])
		return nil
	})
	*s = Spool[T]{}
	return all
}

// Discard empties the spool.
func (s *Spool[T]) Discard() {
	for _, slab := range s.slabs {
		freeSlab(slab)
	}
	*s = Spool[T]{}
}

// Make returns count zeros that start on a cache line, in huge pages where the system has them.
func Make[T byte | int32 | float32 | float64](count int) []T {
	const line = 64
	size := count * int(unsafe.Sizeof(T(0)))
	raw := make([]byte, size+line)
	raw = raw[-uintptr(unsafe.Pointer(&raw[0]))%line:][:size]
	adviseHugePages(raw)
	return Cast[T](raw)
}

// Cast views aligned bytes as values in the machine's byte order.
func Cast[T byte | int32 | float32 | float64](raw []byte) []T {
	if len(raw) == 0 {
		return nil
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&raw[0])), len(raw)/int(unsafe.Sizeof(T(0))))
}
