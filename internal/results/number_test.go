package results

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestNumbersAreWrittenAsStrconvWould(t *testing.T) {
	values := []float64{math.NaN(), math.Inf(1), math.MaxFloat64, math.SmallestNonzeroFloat64}
	for e := -60; e <= 60; e++ {
		for _, edge := range []float64{math.Pow10(e), math.Ldexp(1, e)} {
			values = append(values, edge, math.Nextafter(edge, 0), math.Nextafter(edge, math.Inf(1)))
		}
	}
	random := rand.New(rand.NewPCG(5, 6))
	for range 50_000 {
		// Numbers with few bits have short expansions, and so ties to round.
		values = append(values, random.Float64()*math.Pow10(random.IntN(24)-6), math.Ldexp(float64(1+random.IntN(1<<20)), -random.IntN(32)))
	}
	for _, size := range values {
		for _, x := range []float64{size, -size} {
			if got, want := string(appendNumber(nil, x)), strconv.FormatFloat(x, 'g', 17, 64); got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
		}
	}
}

func BenchmarkNumber(b *testing.B) {
	random := rand.New(rand.NewPCG(5, 6))
	loadings := make([]float64, 1<<14)
	for i := range loadings {
		loadings[i] = random.NormFloat64() / 100
	}
	for name, format := range map[string]func([]byte, float64) []byte{
		"sonata":  appendNumber,
		"strconv": func(text []byte, x float64) []byte { return strconv.AppendFloat(text, x, 'g', -1, 64) },
	} {
		b.Run(name, func(b *testing.B) {
			var text []byte
			for i := 0; b.Loop(); i++ {
				text = format(text[:0], loadings[i%len(loadings)])
			}
		})
	}
}
