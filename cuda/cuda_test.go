package cuda_test

import (
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cuda"
	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/matrix"
)

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func TestOpenSaysWhenItWasNotBuilt(t *testing.T) {
	if driver.Built {
		t.Skip("this build has the cuda tag")
	}
	_, err := cuda.Open()
	wantError(t, err, "no CUDA support")
}

func TestDeviceThatWasNotOpenedIsAnError(t *testing.T) {
	for _, device := range []*cuda.Device{nil, {}} {
		_, err := sonata.PCA(t.Context(), mat.NewDense(2, 2, []float64{1, 2, 3, 5}), sonata.PCAModel{}, &sonata.Settings{Device: device})
		wantError(t, err, "cuda.Open")
	}
}

func TestWorthwhileCountsStoredValues(t *testing.T) {
	vast := &matrix.Sparse{Rows: 1 << 20, Cols: 1 << 20, Index: make([]int32, 1000)}
	for name, c := range map[string]struct {
		data mat.Matrix
		want bool
	}{
		"nothing":           {nil, false},
		"small":             {&matrix.Dense{Rows: 128, Cols: 12625}, false},
		"large":             {&matrix.Dense{Rows: 4096, Cols: 8192}, true},
		"vast but empty":    {vast, false},
		"its transpose":     {mat.Transpose{Matrix: vast}, false},
		"sparse and filled": {&matrix.Sparse{Rows: 1 << 20, Cols: 1 << 20, Index: make([]int32, 1<<25)}, true},
	} {
		if got := cuda.Worthwhile(c.data); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
