package sonata_test

import (
	"bufio"
	"compress/gzip"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

func usableBackends() (names []string) {
	for _, name := range kernel.Names() {
		if _, err := kernel.Select(name); err == nil {
			names = append(names, name)
		}
	}
	return names
}

// must stops the test at an error, as in must(f())(t).
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func graph(t testing.TB, name string, agents int) *network.Network {
	return must(network.Named(name, agents, 1))(t)
}

func gaussian(seed uint64, rows, cols int) *mat.Dense {
	random := rand.New(rand.NewPCG(seed, 0))
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(_, _ int, _ float64) float64 { return random.NormFloat64() }, m)
	return m
}

func toCSR(t testing.TB, m mat.Matrix) mat.Matrix {
	rows, cols := m.Dims()
	start, index, value := []int{0}, []int32{}, []float64{}
	for i := range rows {
		for j := range cols {
			if v := m.At(i, j); v != 0 {
				index, value = append(index, int32(j)), append(value, v)
			}
		}
		start = append(start, len(index))
	}
	return must(sonata.NewCSR(rows, cols, start, index, value))(t)
}

// leukemia returns the 128 × 12,625 expression matrix, which the caller must not change.
func leukemia(t testing.TB) *mat.Dense {
	if testing.Short() {
		t.Skip("the leukemia data is too large for a short run")
	}
	return must(readLeukemia())(t)
}

var readLeukemia = sync.OnceValues(func() (*mat.Dense, error) {
	file, err := os.Open("data/leukemia.tsv.gz")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := gzip.NewReader(file)
	if err != nil {
		return nil, err
	}
	data, lines := mat.NewDense(128, 12625, nil), bufio.NewScanner(text)
	lines.Scan()
	for j := 0; lines.Scan(); j++ {
		for i, cell := range strings.Split(lines.Text(), "\t")[1:] {
			v, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				return nil, err
			}
			data.Set(i, j, v)
		}
	}
	return data, lines.Err()
})
