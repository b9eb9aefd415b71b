package kernel

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/klauspost/cpuid/v2"
)

func TestAutoIsTheFastestUsable(t *testing.T) {
	want := usableBackends()[0].Name()
	for _, name := range []string{"", "auto", want} {
		if k, err := Select(name); err != nil || k.Name() != want {
			t.Errorf("Select(%q) = %v, %v; want %s", name, k, err, want)
		}
	}
	t.Log("auto is", want)
}

func TestSelectSaysWhyNot(t *testing.T) {
	if _, err := Select("sse"); err == nil || !strings.Contains(err.Error(), `unknown backend "sse": choose auto, avx512`) {
		t.Errorf("an unknown name gives %v", err)
	}
	for _, set := range instructionSets {
		var want string
		switch {
		case set.name == "go":
		case set.arch != runtime.GOARCH:
			want = "needs an " + set.arch + " CPU"
		case assembly == nil:
			want = "noasm"
		case set.features != nil:
			want = "needs AVX2, FMA3"
		}
		_, err := set.backend(&cpuid.CPUInfo{})
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s on a CPU without features gives %v, want %q", set.name, err, want)
		}
	}
}

func TestMisfitsPanic(t *testing.T) {
	m, none := NewMatrix, Matrix{}
	square := func(stride, elements int) Matrix { return Matrix{3, 3, make([]float64, elements), stride} }
	sparse := func(start []int, index ...int32) Sparse { return Sparse{start, index, make([]float64, len(index))} }
	long, short := make([]float64, 9), make([]float64, 8, 9)
	eachBackend(t, func(f *fixture) {
		calls := map[string]func(){
			"Apply's rows":       func() { f.Apply(m(3, 4), none, m(2, 5), m(5, 4)) },
			"Apply's columns":    func() { f.Apply(m(3, 4), none, m(3, 5), m(5, 3)) },
			"Apply's inner":      func() { f.Apply(m(3, 4), none, m(3, 5), m(4, 4)) },
			"Apply's base":       func() { f.Apply(m(3, 4), m(2, 4), m(3, 5), m(5, 4)) },
			"ApplyT's rows":      func() { f.ApplyT(m(3, 4), none, m(3, 5), m(5, 4)) },
			"Gram's inner":       func() { f.Gram(m(3, 4), m(3, 5), m(4, 4)) },
			"Gram's columns":     func() { f.Gram(m(3, 3), m(3, 5), m(4, 5)) },
			"a short slice":      func() { f.Gram(square(3, 8), m(3, 5), m(3, 5)) },
			"a negative stride":  func() { f.Apply(m(3, 3), none, square(-3, 9), m(3, 3)) },
			"a stride's product": func() { f.Apply(m(3, 3), none, m(3, 3), square(math.MinInt, 9)) },
			"Gather's rows":      func() { f.Gather(m(2, 4), none, sparse([]int{0, 1}, 0), m(2, 4)) },
			"Gather's columns":   func() { f.Gather(m(1, 4), none, sparse([]int{0, 1}, 0), m(2, 3)) },
			"Scatter's columns":  func() { f.Scatter(m(2, 3), sparse([]int{0, 1}, 0), m(1, 4)) },
			"Axpby":              func() { f.Axpby(long, 1, long, 1, short) },
			"Standardize":        func() { f.Standardize(long, long, short, long) },
			"Tally":              func() { f.Tally(NewMatrix(4, 9), NewMatrix(2, 9), short) },
			"Widen":              func() { f.Widen(long, make([]float32, 8)) },
			"Prox's weights":     func() { f.Prox(long, long, long, &Prox{Metric: long, Weight: short}) },
			"Prox's fade":        func() { f.Prox(long, long, long, &Prox{Metric: long, Weight: long, Fade: FadeRidge + 1}) },
		}
		for name, a := range map[string]Sparse{
			"a large index":    sparse([]int{0, 5}, 0, 1, 2, 0, 1),
			"a negative index": sparse([]int{0, 1}, -1),
			"a large start":    sparse([]int{0, 2}, 0),
			"a negative start": sparse([]int{-1, 1}, 0),
			"too few values":   {[]int{0, 1}, []int32{0}, nil},
		} {
			for _, width := range []int{1, 8, 70} {
				calls[fmt.Sprint("Gather with ", name, width)] = func() { f.Gather(m(1, width), none, a, m(2, width)) }
				calls[fmt.Sprint("Scatter with ", name, width)] = func() { f.Scatter(m(2, width), a, m(1, width)) }
			}
		}
		for name, call := range calls {
			if message := panicOf(call); !strings.HasPrefix(message, "kernel: ") {
				f.Errorf("%s: the panic is %s", name, message)
			}
		}
	})
}

func panicOf(call func()) (message string) {
	defer func() { message = fmt.Sprint(recover()) }()
	call()
	return
}

// The operands are local arrays, so one that escaped would count too.
func TestKernelsDoNotAllocate(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		allocations := testing.AllocsPerRun(5, func() {
			var x, y, z [9]float64
			c, a, b := Shape(x[:], 3, 3), Shape(y[:], 3, 3), Shape(z[:], 3, 3)
			s := Sparse{[]int{0, 1, 1, 2}, []int32{2, 0}, []float64{1, 2}}
			f.Apply(c, c, a, b)
			f.ApplyT(c, Matrix{}, a, b)
			f.Gram(c, a, b)
			f.Gather(c, c, s, b)
			f.Scatter(c, s, b)
			f.Axpby(x[:], 1, y[:], 1, z[:])
			f.Standardize(x[:], x[:], y[:], z[:])
			f.Widen(x[:], make([]float32, 9))
			f.Tally(Shape(x[:], 4, 2), Shape(y[:], 4, 2), z[:])
			f.Prox(x[:], x[:], y[:], &Prox{Metric: z[:], Weight: z[:]})
		})
		if allocations != 0 {
			f.Errorf("%v allocations", allocations)
		}
	})
}

func TestPeakCountsItsFlops(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		once, thrice := peakArgs{rounds: 1}, peakArgs{rounds: 3}
		f.peak(&once)
		f.peak(&thrice)
		if once.flops <= 0 || thrice.flops != 3*once.flops {
			f.Errorf("%d flops in one round and %d in three", once.flops, thrice.flops)
		}
	})
}

// Each goroutine starts on a small stack, so at some depth it moves just as the arguments are handed over.
// The race detector adds the calls that make this likely.
func TestArgumentsFollowAStackThatMoves(t *testing.T) {
	k, err := Select("auto")
	if err != nil {
		t.Fatal(err)
	}
	a, b := Sparse{Start: []int{0, 1}, Index: []int32{0}, Value: []float64{2}}, Shape([]float64{3}, 1, 1)
	for depth := range 4096 {
		c := NewMatrix(1, 1)
		var done sync.WaitGroup
		done.Go(func() { atDepth(depth, func() { k.Gather(c, Matrix{}, a, b) }) })
		done.Wait()
		if c.Data[0] != 6 {
			t.Fatalf("at depth %d, 2 × 3 = %g", depth, c.Data[0])
		}
	}
}

func atDepth(depth int, call func()) {
	if depth == 0 {
		call()
		return
	}
	atDepth(depth-1, call)
}
