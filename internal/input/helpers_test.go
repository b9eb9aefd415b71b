package input

import (
	"archive/zip"
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/sonata-go/sonata/internal/matrix"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// saved writes a file whose name says nothing of its format.
func saved(t testing.TB, content string) string {
	return filepath.Join(savedFolder(t, map[string]string{"data": content}), "data")
}

func savedFolder(t testing.TB, files map[string]string) string {
	folder := t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func written(w io.WriteCloser, buffer *bytes.Buffer, content string) string {
	must(io.WriteString(w, content))
	must(0, w.Close())
	return buffer.String()
}

func gzipped(content string) string {
	var buffer bytes.Buffer
	return written(gzip.NewWriter(&buffer), &buffer, content)
}

var zstdEncoder = must(zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1)))

func zstdCompressed(content string) string {
	return string(zstdEncoder.EncodeAll([]byte(content), nil))
}

func zipped(files map[string]string) string {
	var buffer bytes.Buffer
	w := zip.NewWriter(&buffer)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		must(io.WriteString(must(w.Create(name)), files[name]))
	}
	must(0, w.Close())
	return buffer.String()
}

// show spells out a data set as "samples / features / row; row", then any response and annotations.
// Names that were made up are a dash.
func show(d *Dataset) string {
	names := func(names []string, named bool) string {
		if !named {
			return "-"
		}
		return strings.Join(names, ",")
	}
	var rows []string
	for i := range d.Samples {
		var row []string
		for j := range d.Features {
			row = append(row, fmt.Sprint(d.Matrix.At(i, j)))
		}
		rows = append(rows, strings.Join(row, " "))
	}
	parts := []string{names(d.Samples, d.NamedSamples), names(d.Features, d.NamedFeatures), strings.Join(rows, "; ")}
	if d.Response != nil {
		parts = append(parts, "response="+strings.Join(d.Response, ","))
	}
	return strings.Join(append(parts, showColumns(d.Annotations)...), " / ")
}

func showColumns(columns []Column) (shown []string) {
	for _, c := range columns {
		shown = append(shown, c.Name+"="+strings.Join(c.Values, ","))
	}
	return shown
}

// checkInvariants holds whatever was read to what Dataset promises.
func checkInvariants(t *testing.T, d *Dataset) {
	t.Helper()
	rows, cols := d.Matrix.Dims()
	if rows == 0 || cols == 0 || rows != len(d.Samples) || cols != len(d.Features) || d.Response != nil && len(d.Response) != rows {
		t.Fatalf("%d × %d values, %d × %d names, %d responses", rows, cols, len(d.Samples), len(d.Features), len(d.Response))
	}
	for _, c := range d.Annotations {
		if len(c.Values) != rows {
			t.Fatalf("%s has %d values for %d samples", c.Name, len(c.Values), rows)
		}
	}
	if err := d.Matrix.(interface{ Check() error }).Check(); err != nil {
		t.Fatal(err)
	}
	var values []float64
	if sparse, ok := d.Matrix.(*matrix.Sparse); ok {
		values = sparse.F64
	} else {
		for e := range rows * cols {
			values = append(values, d.Matrix.At(e/cols, e%cols))
		}
	}
	missing := 0
	for _, value := range values {
		if math.IsInf(value, 0) {
			t.Fatal("a value is infinite")
		} else if math.IsNaN(value) {
			missing++
		}
	}
	if missing != d.Missing {
		t.Fatalf("Missing is %d, but there are %d", d.Missing, missing)
	}
}

// example is a file and what must come of it.
type example struct {
	name, content string
	options       Options
	want          string // as show has it
	warning       string // part of a warning; if empty there must be none but about the orientation
	err           string // part of the error
}

func (e example) check(t *testing.T, path string) {
	t.Helper()
	d, err := Read(t.Context(), path, e.options)
	if e.err != "" || err != nil {
		if err == nil {
			t.Fatalf("read %s, want an error with %q", show(d), e.err)
		}
		if e.err == "" || !strings.Contains(err.Error(), e.err) || !strings.HasPrefix(err.Error(), path+": ") {
			t.Fatalf("error %q, want %q", err, cmp.Or(e.err, e.want))
		}
		return
	}
	defer func() { must(0, d.Close()) }()
	checkInvariants(t, d)
	if got := show(d); got != e.want {
		t.Errorf("read %s\nwant %s", got, e.want)
	}
	warnings := slices.DeleteFunc(d.Warnings, func(w string) bool { return e.warning == "" && strings.HasPrefix(w, "guessed that samples") })
	if all := strings.Join(warnings, "\n"); !strings.Contains(all, e.warning) || e.warning == "" && all != "" {
		t.Errorf("warnings %q, want %q", warnings, e.warning)
	}
}

func checkExamples(t *testing.T, examples []example) {
	for _, e := range examples {
		t.Run(e.name, func(t *testing.T) { e.check(t, saved(t, e.content)) })
	}
}
