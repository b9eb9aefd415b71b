package input

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const (
	publicFiles = "../../../shared/files"
	leukemia    = "../../data/leukemia.tsv.gz"
)

// The command's own tests hold these files to their expected variances.
func TestPublicFiles(t *testing.T) {
	if _, err := os.Stat(publicFiles); err != nil {
		t.Skip("the public sample files are not in ../shared/files")
	}
	if d := must(Read(t.Context(), filepath.Join(publicFiles, "heart_scale"), Options{})); len(d.Response) != 270 || len(d.Features) != 13 {
		t.Errorf("heart_scale: %s and %d labels", d.Summary, len(d.Response))
	}
	if d := must(Read(t.Context(), filepath.Join(publicFiles, "gene_expression.xlsx"), Options{})); !strings.Contains(d.Notes[0], "TF_exp") {
		t.Errorf("notes %q do not name the other sheet", d.Notes)
	}
}

func TestLeukemia(t *testing.T) {
	d := must(Read(t.Context(), leukemia, Options{}))
	got := fmt.Sprintln(d.Summary, d.Samples[0], d.Features[1], d.Matrix.At(0, 1), d.Warnings)
	if want := "128 samples × 12,625 features (samples in columns; --samples rows reads it the other way) 01005 1001_at 5.046 []\n"; got != want {
		t.Errorf("read %swant %s", got, want)
	}
}

func BenchmarkRead(b *testing.B) {
	for _, file := range [][2]string{{"leukemia", leukemia}, {"plain", saved(b, largeTable(4000, 1000, "\n"))}} {
		b.Run(file[0], func(b *testing.B) {
			b.SetBytes(must(os.Stat(file[1])).Size())
			for b.Loop() {
				must(Read(b.Context(), file[1], Options{}))
			}
		})
	}
}
