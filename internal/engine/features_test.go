package engine

import (
	"math"
	"slices"
	"testing"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// tap is a link to no other site, which keeps what is sent on it.
type tap struct {
	seam.Link
	sent []float64
}

func (l *tap) Sum(v []float64) error { l.sent = append(l.sent, v...); return nil }
func (l *tap) Max(v []float64) error { return l.Sum(v) }

func TestExtremesStayAtTheirSite(t *testing.T) {
	backend, err := kernel.Select("auto")
	if err != nil {
		t.Fatal(err)
	}
	view, err := matrix.NewView(&matrix.Dense{Rows: 3, Cols: 2, Stride: 2, F64: []float64{2, 0.1, 3, 0.1, 7, 0.1}})
	if err != nil {
		t.Fatal(err)
	}
	link, f := &tap{}, &Features{Samples: 3, Mean: make([]float64, 2), Variance: make([]float64, 2)}
	if _, err := (&Agents{Team: team.New(backend, 1), Link: link}).refine(f, view); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(f.Mean, []float64{4, 0.1}) || !slices.Equal(f.Variance, []float64{7, 0}) {
		t.Errorf("means %v and variances %v, want [4 0.1] and [7 0]", f.Mean, f.Variance)
	}
	if slices.ContainsFunc(link.sent, func(v float64) bool { return math.Abs(v) == 2 || math.Abs(v) == 7 }) {
		t.Errorf("a sample's value was sent in %v", link.sent)
	}
}
