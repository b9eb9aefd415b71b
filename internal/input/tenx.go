package input

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
)

const tenXMatrix = "matrix.mtx"

var compressedEndings = []string{"", ".gz", ".zst", ".bz2"}

// tenX is the names that lie beside a 10x matrix, which has features in rows.
type tenX struct {
	features, barcodes []string
	kinds              map[string]bool // such as Gene Expression and Antibody Capture
}

// findMatrix returns the one matrix in a folder or, as Cell Ranger nests them, up to two levels below it.
func findMatrix(folder string) (string, error) {
	for level, folders := 0, []string{folder}; level < 3; level++ {
		var found, below []string
		for _, dir := range folders {
			entries, err := os.ReadDir(dir)
			if err != nil && level == 0 {
				return "", err
			}
			for _, entry := range entries {
				path := filepath.Join(dir, entry.Name())
				_, ending, isMatrix := strings.Cut(entry.Name(), tenXMatrix)
				switch {
				case strings.HasPrefix(entry.Name(), "."):
				case entry.IsDir():
					below = append(below, path)
				case isMatrix && slices.Contains(compressedEndings, ending) && !slices.Contains(found, strings.TrimSuffix(path, ending)):
					found = append(found, path)
				}
			}
		}
		if len(found) == 1 {
			if barcodes, features := sideFiles(found[0]); barcodes == "" && features == "" {
				return "", errors.New("a 10x folder needs barcodes.tsv and features.tsv beside its matrix: restore them, or name the matrix itself and give --samples")
			}
			return found[0], nil
		}
		if len(found) > 1 {
			for i := range found {
				found[i], _ = filepath.Rel(folder, found[i]) // both are below the same folder
			}
			return "", fmt.Errorf("the folder holds several matrices, %s: name the one to read", listed(found))
		}
		folders = below
	}
	return "", errors.New("this is a folder, and not a 10x one, as it holds no matrix.mtx: name the file to read")
}

// sideFiles finds the barcodes and features beside a matrix, with any prefix that its name has.
func sideFiles(path string) (barcodes, features string) {
	at := strings.LastIndex(filepath.Base(path), tenXMatrix)
	if at < 0 {
		return "", ""
	}
	prefix := filepath.Join(filepath.Dir(path), "x") // Join would drop the last separator before an empty prefix
	prefix = prefix[:len(prefix)-1] + filepath.Base(path)[:at]
	return firstFile(prefix, "barcodes.tsv"), firstFile(prefix, "features.tsv", "genes.tsv")
}

// readTenXNames returns nil if a matrix has no side files.
func readTenXNames(ctx context.Context, path string, rows, cols int) (*tenX, error) {
	barcodes, features := sideFiles(path)
	switch {
	case barcodes == "" && features == "":
		return nil, nil
	case barcodes == "":
		return nil, fmt.Errorf("%s is there but barcodes.tsv is not: a 10x folder needs both", filepath.Base(features))
	case features == "":
		return nil, fmt.Errorf("%s is there but features.tsv or genes.tsv is not: a 10x folder needs both", filepath.Base(barcodes))
	}
	names := &tenX{kinds: map[string]bool{}}
	err := readList(ctx, barcodes, cols, "column", func(cells []string) { names.barcodes = append(names.barcodes, cells[0]) })
	if err != nil {
		return nil, err
	}
	return names, readList(ctx, features, rows, "row", func(cells []string) {
		name := cells[0] // an identifier, then a symbol, then a kind
		if len(cells) > 1 && cells[1] != "" {
			name = cells[1]
		}
		if names.features = append(names.features, name); len(cells) > 2 {
			names.kinds[cells[2]] = true
		}
	})
}

func firstFile(prefix string, names ...string) string {
	for _, name := range names {
		for _, ending := range compressedEndings {
			if _, err := os.Stat(prefix + name + ending); err == nil {
				return prefix + name + ending
			}
		}
	}
	return ""
}

// readList visits the lines of a file that must have one for each row or column of the matrix.
func readList(ctx context.Context, path string, want int, noun string, visit func(cells []string)) error {
	source, err := stream.Open(ctx, path)
	if err != nil {
		return inFile(ctx, filepath.Base(path), err)
	}
	defer source.Close()
	const tab = cell.Separator('\t')
	count := 0
	err = source.Text().TakeWhile(func(line []byte) bool {
		if !tab.IsBlank(line) {
			if count++; count <= want {
				visit(tab.Split(line))
			}
		}
		return true
	})
	if err == nil && count != want {
		err = fmt.Errorf("it has %s, but the matrix has %s: the files must be of one run, with no header line", counted(count, "name"), counted(want, noun))
	}
	return inFile(ctx, filepath.Base(path), err)
}

func (names *tenX) label(d *Dataset, m mat.Matrix, o Options) *Dataset {
	d.Format = "10x"
	side := byFormat(o, d.Format, true)
	if d.Samples, d.Features = names.barcodes, names.features; !side.columns {
		d.Samples, d.Features = d.Features, d.Samples
	}
	if len(names.kinds) > 1 {
		d.Warnings = append(d.Warnings, "features of several kinds were read together: "+listed(slices.Sorted(maps.Keys(names.kinds))))
	}
	return d.orientBare(m, side)
}
