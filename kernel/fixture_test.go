package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"unsafe"
)

func usableBackends() (backends []*Backend) {
	for _, name := range Names() {
		if k, err := Select(name); err == nil {
			backends = append(backends, k)
		}
	}
	return backends
}

const (
	regionBytes = 1 << 20
	margin      = 16 // elements watched on either side of an operand
)

// sentinel is a NaN, so that reading one shows in the result, as writing one shows in its bits.
var sentinel = math.Float64frombits(0x7ff8_dead_beef_0001)

// placement says where operands lie: so many elements from the guard page before or after.
type placement struct {
	atEnd  bool
	offset int
	gap    int // between a matrix's rows
}

// fixture builds the operands of one case after another, each in a guarded region of its own.
type fixture struct {
	*testing.T
	*Backend
	placement
	random  *rand.Rand
	regions [][]byte
	used    int
	watched [][]float64
	name    string
	cases   int
}

func eachBackend(t *testing.T, test func(*fixture)) {
	for _, k := range usableBackends() {
		t.Run(k.Name(), func(t *testing.T) {
			test(&fixture{T: t, Backend: k, random: rand.New(rand.NewPCG(1, 2))})
		})
	}
}

// run tries a case against either guard page, and at an alignment that changes from case to case.
func (f *fixture) run(name string, test func()) {
	f.cases++
	f.runAt(name, test, placement{gap: f.cases % 2}, placement{atEnd: true, gap: f.cases / 2 % 2 * 3},
		placement{offset: 1 + f.cases%7, gap: f.cases % 5})
}

func (f *fixture) runAt(name string, test func(), placements ...placement) {
	for _, f.placement = range placements {
		f.name, f.used, f.watched = name, 0, f.watched[:0]
		test()
		for _, around := range f.watched {
			for _, v := range around {
				if math.Float64bits(v) != math.Float64bits(sentinel) {
					f.fail("wrote %v outside an operand", v)
				}
			}
		}
	}
}

func (f *fixture) fail(format string, a ...any) {
	f.Helper()
	f.Fatalf("%s, %+v: %s", f.name, f.placement, fmt.Sprintf(format, a...))
}

// place returns room for n elements, and what lies just before and after it.
func place[T any](f *fixture, n int) (before, room, after []T) {
	if f.used == len(f.regions) {
		f.regions = append(f.regions, guarded(f, regionBytes))
	}
	region := f.regions[f.used]
	f.used++
	all := unsafe.Slice((*T)(unsafe.Pointer(&region[0])), len(region)/int(unsafe.Sizeof(*new(T))))
	first := f.offset
	if f.atEnd {
		first = len(all) - n - f.offset
	}
	end := first + n
	return all[max(first-margin, 0):first], all[first:end:end], all[end:min(end+margin, len(all))]
}

func placeCopy[T any](f *fixture, values []T) []T {
	_, room, _ := place[T](f, len(values))
	copy(room, values)
	return room
}

func (f *fixture) watch(around []float64) {
	for j := range around {
		around[j] = sentinel
	}
	f.watched = append(f.watched, around)
}

// vector returns n small integers. Their sums of products are exact in any order.
func (f *fixture) vector(n int) []float64 {
	before, room, after := place[float64](f, n)
	f.watch(before)
	f.watch(after)
	for j := range room {
		room[j] = float64(f.random.IntN(201) - 100)
	}
	return room
}

func (f *fixture) matrix(rows, cols int) Matrix {
	m := Matrix{Rows: rows, Cols: cols, Stride: cols + f.gap}
	if rows == 0 || cols == 0 {
		return m
	}
	m.Data = f.vector((rows-1)*m.Stride + cols)
	for i := range rows - 1 {
		f.watch(m.Data[i*m.Stride+cols : (i+1)*m.Stride])
	}
	return m
}

// base returns each kind of base for c in turn: none, c itself, and one with another stride.
func (f *fixture) base(c Matrix, kind int) Matrix {
	switch kind {
	case 0:
		return Matrix{}
	case 1:
		return c
	}
	extra := f.random.IntN(2)
	f.gap += extra
	defer func() { f.gap -= extra }()
	return f.matrix(c.Rows, c.Cols)
}

const baseKinds = 3

func (f *fixture) equal(got, want Matrix) {
	for i := 0; i < want.Rows && want.Cols > 0; i++ {
		f.near(got.Row(i), want.Row(i), 0)
	}
}

func (f *fixture) near(got, want []float64, tolerance float64) {
	for j := range want {
		if got[j] != want[j] && !(math.Abs(got[j]-want[j]) <= tolerance) {
			f.Helper()
			f.fail("element %d is %v, want %v", j, got[j], want[j])
		}
	}
}

// upTo returns 0 to n and then the extras. A short test keeps every third of the former.
func upTo(n int, extras ...int) (sizes []int) {
	for size := range n + 1 {
		if !testing.Short() || size < 3 || size%3 == 1 {
			sizes = append(sizes, size)
		}
	}
	return append(sizes, extras...)
}
