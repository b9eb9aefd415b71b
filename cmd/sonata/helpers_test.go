package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/results"
)

const (
	leukemiaFile    = "../../data/leukemia.tsv.gz"
	leukemiaSamples = "../../data/leukemia_samples.tsv"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// save writes a file in a folder of its own, and returns its path.
func save(t testing.TB, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// succeed runs a command into a new folder, which it returns.
func succeed(t *testing.T, args ...string) (string, outcome) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "out")
	return dir, expect(t, exitDone, append(args, "-o", dir)...)
}

// refused checks that a command fails with one message that has the phrases, and writes nothing.
func refused(t *testing.T, status int, args []string, phrases ...string) {
	t.Helper()
	home := t.TempDir()
	got := expect(t, status, append(args, "-o", filepath.Join(home, "out"))...)
	got.says(t, phrases...)
	if left, _ := os.ReadDir(home); len(left) > 0 || strings.Count("\n"+got.stderr, "\nsonata: ") != 1 {
		t.Errorf("%v left %v and said:\n%s", args, left, got.stderr)
	}
}

// sheet is a table with named rows.
type sheet struct {
	header, names []string
	*mat.Dense
}

// study returns counts with two groups of samples and features of unequal spread.
func study(samples, features int) sheet {
	random := rand.New(rand.NewPCG(7, 8))
	s := sheet{header: []string{"sample"}, Dense: mat.NewDense(samples, features, nil)}
	for j := range features {
		s.header = append(s.header, fmt.Sprint("g", j))
	}
	for i := range samples {
		s.names = append(s.names, fmt.Sprint("s", i))
		for j := range features {
			s.Set(i, j, float64(random.IntN(8+3*j)+i%2*(j%3)*9))
		}
	}
	return s
}

// save writes the samples from top to bottom, with the given features or else all.
func (s sheet) save(t *testing.T, top, bottom int, features ...int) string {
	if features == nil {
		for j := range s.header[1:] {
			features = append(features, j)
		}
	}
	rows := [][]string{{s.header[0]}}
	for _, j := range features {
		rows[0] = append(rows[0], s.header[j+1])
	}
	for i := top; i < bottom; i++ {
		row := []string{s.names[i]}
		for _, j := range features {
			row = append(row, fmt.Sprint(s.At(i, j)))
		}
		rows = append(rows, row)
	}
	var text strings.Builder
	must(t, csv.NewWriter(&text).WriteAll(rows))
	return save(t, "study.csv", text.String())
}

func (s sheet) file(t *testing.T) string { return s.save(t, 0, len(s.names)) }

func (s sheet) column(j int) []float64 { return mat.Col(nil, j, s) }

func readCells(t *testing.T, path ...string) [][]string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	reader := csv.NewReader(strings.NewReader(string(text)))
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	must(t, err)
	return rows
}

// readSheet reads a result table. A cell that is no number becomes NaN.
func readSheet(t *testing.T, path ...string) sheet {
	t.Helper()
	rows := readCells(t, path...)
	s := sheet{header: rows[0], Dense: mat.NewDense(len(rows)-1, len(rows[0])-1, nil)}
	for i, row := range rows[1:] {
		s.names = append(s.names, row[0])
		for j, cell := range row[1:] {
			x, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				x = math.NaN()
			}
			s.Set(i, j, x)
		}
	}
	return s
}

func readRun(t testing.TB, dir string) (run results.Run) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(dir, results.RunFile))
	must(t, err)
	must(t, json.Unmarshal(text, &run))
	return run
}

// folder maps each entry of dir to its content.
func folder(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		content, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
		files[entry.Name()] = string(content)
	}
	return files
}

func sameSheet(t *testing.T, got, want sheet, tolerance float64) {
	t.Helper()
	if fmt.Sprint(got.header, got.names) != fmt.Sprint(want.header, want.names) {
		t.Fatalf("got columns %v and rows %v, want %v and %v", got.header, got.names, want.header, want.names)
	}
	var difference mat.Dense
	difference.Sub(got, want)
	if off := mat.Norm(&difference, 2) / mat.Norm(want, 2); !(off <= tolerance) {
		t.Errorf("the values are off by %.2g, relative; got\n%.8g\nwant\n%.8g", off, mat.Formatted(got, mat.Excerpt(3)), mat.Formatted(want, mat.Excerpt(3)))
	}
}

func closeTo(t *testing.T, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if len(got) != len(want) || !(math.Abs(got[i]-want[i]) <= tolerance*math.Abs(want[i])) {
			t.Fatalf("got %v, want %v", got, want)
		}
	}
}
