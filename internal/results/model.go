package results

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sonata-go/sonata/internal/prepare"
)

// The kinds of model.
const (
	PCA      = "pca"
	Squared  = "squared"
	Logistic = "logistic"
)

// Model is all that new samples need. Their outputs are Intercept + ((x − Center)/Scale)·Weights,
// where x is a sample as the recipe leaves it.
type Model struct {
	Kind      string
	Converged bool
	Recipe    *prepare.Recipe
	// Samples and Header are the flags that the training file was read with, if any.
	Samples, Header string

	Center, Scale []float64 // nil for a regression
	Weights       []float64 // features × Outputs, row by row
	Outputs       int
	Intercept     float64

	Response string
	Classes  []string // of a response with two: those coded 0 and 1
}

// storedModel is model.json. It is a type of its own so that no change to the others can alter the format.
type storedModel struct {
	storedHead
	Means       packed `json:"means"`
	Transformed packed `json:"transformed_means"`
	Center      packed `json:"center"`
	Scale       packed `json:"scale"`
	Weights     packed `json:"weights"`
	Intercept   packed `json:"intercept"`
}

type storedHead struct {
	Format    int      `json:"format"`
	Kind      string   `json:"kind"`
	Converged bool     `json:"converged"`
	Outputs   int      `json:"outputs"`
	Response  string   `json:"response,omitempty"`
	Classes   []string `json:"classes,omitempty"`
	Samples   string   `json:"samples,omitempty"`
	Header    string   `json:"header,omitempty"`
	Normalize bool     `json:"normalize"`
	Log       bool     `json:"log"`
	Named     bool     `json:"named"`
	Features  []string `json:"features"`
	Used      []int    `json:"used,omitempty"`
	Kept      []int    `json:"kept,omitempty"`
}

// File returns model.json. Its arrays are streamed, since an encoder would hold several copies of them.
func (m *Model) File() File {
	return Stream(ModelFile, func(w io.Writer) error {
		r := m.Recipe
		head, err := json.Marshal(storedHead{
			Format: Format, Kind: m.Kind, Converged: m.Converged, Outputs: m.Outputs,
			Response: m.Response, Classes: m.Classes, Samples: m.Samples, Header: m.Header,
			Normalize: r.Normalize, Log: r.Log, Named: r.Named, Features: r.Features, Used: r.Used, Kept: r.Kept,
		})
		if err != nil {
			return err
		}
		out := bufio.NewWriterSize(w, 1<<16) // it keeps its first error for Flush
		_, _ = out.Write(head[:len(head)-1]) // less the closing brace
		writePacked(out, "means", r.Means)
		writePacked(out, "transformed_means", r.Transformed)
		writePacked(out, "center", m.Center)
		writePacked(out, "scale", m.Scale)
		writePacked(out, "weights", m.Weights)
		writePacked(out, "intercept", []float64{m.Intercept})
		_, _ = out.WriteString("}\n")
		return out.Flush()
	})
}

// ReadModel opens the model in a result folder. It reads no table, so those may be sorted or saved again freely.
func ReadModel(dir string) (*Model, error) {
	if info, err := os.Stat(dir); err != nil {
		return nil, fmt.Errorf("cannot open the result folder %s: %w", dir, cause(err))
	} else if !info.IsDir() {
		return nil, fmt.Errorf("%s is a file; the first argument is the folder that sonata pca or regress wrote", dir)
	}
	var run struct {
		Format int    `json:"format"`
		Kind   string `json:"kind"`
	}
	if err := readVersioned(dir, RunFile, &run, &run.Format); err != nil {
		return nil, err
	}
	if run.Kind != "pca" && run.Kind != "regress" {
		return nil, fmt.Errorf("%s holds the results of %q, which include no model; name a folder that sonata pca or regress wrote", dir, run.Kind)
	}
	var s storedModel
	if err := readVersioned(dir, ModelFile, &s, &s.Format); err != nil {
		return nil, err
	}
	if err := s.check(); err != nil {
		return nil, damaged(dir, ModelFile, err)
	}
	m := &Model{
		Kind: s.Kind, Converged: s.Converged, Outputs: s.Outputs, Response: s.Response, Classes: s.Classes,
		Samples: s.Samples, Header: s.Header,
		Center: s.Center.unpack(), Scale: s.Scale.unpack(), Weights: s.Weights.unpack(), Intercept: s.Intercept.unpack()[0],
		Recipe: &prepare.Recipe{
			Features: s.Features, Named: s.Named, Used: s.Used, Kept: s.Kept, Normalize: s.Normalize, Log: s.Log,
			Means: s.Means.unpack(), Transformed: s.Transformed.unpack(),
		},
	}
	numbers := slices.Concat(m.Center, m.Scale, m.Weights, m.Recipe.Means, m.Recipe.Transformed, []float64{m.Intercept})
	if slices.ContainsFunc(numbers, func(x float64) bool { return !finite(x) }) || slices.Contains(m.Scale, 0) {
		return nil, fmt.Errorf("the model in %s holds numbers that cannot be used, as after a run that diverged; fit it again", dir)
	}
	return m, nil
}

// readVersioned looks at the format before any other fault, since a newer one need not fit into.
func readVersioned(dir, name string, into any, format *int) error {
	err := readJSON(filepath.Join(dir, name), into)
	switch {
	case *format > Format:
		return fmt.Errorf("%s is in result format %d, and this sonata reads up to format %d; use a newer sonata", dir, *format, Format)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s has no %s; name a folder that sonata pca or regress wrote", dir, name)
	case err != nil:
		return damaged(dir, name, err)
	case *format < 1:
		return damaged(dir, name, errors.New("it names no format"))
	}
	return nil
}

func damaged(dir, name string, why error) error {
	return fmt.Errorf("cannot use %s: %w; restore it, or fit the model again", filepath.Join(dir, name), why)
}

// check makes sure that every length and position fits.
func (s *storedModel) check() error {
	used, usedFits := selected(s.Used, len(s.Features))
	kept, keptFits := selected(s.Kept, used)
	if !usedFits || !keptFits || kept == 0 {
		return errors.New("its lists of features do not fit together")
	}
	standardized, transformed := 0, 0
	if s.Normalize || s.Log {
		transformed = used
	}
	switch {
	case s.Kind == PCA && s.Outputs >= 1 && s.Outputs <= kept:
		standardized = kept
	case s.Kind == Squared && s.Outputs == 1:
	case s.Kind == Logistic && s.Outputs == 1 && len(s.Classes) == 2:
	default:
		return fmt.Errorf("a model of kind %q with %d outputs and %d classes is unknown", s.Kind, s.Outputs, len(s.Classes))
	}
	for _, array := range []struct {
		key    string
		values packed
		length int
	}{
		{"means", s.Means, used}, {"transformed_means", s.Transformed, transformed},
		{"center", s.Center, standardized}, {"scale", s.Scale, standardized},
		{"weights", s.Weights, kept * s.Outputs}, {"intercept", s.Intercept, 1},
	} {
		if len(array.values) != 8*array.length {
			return fmt.Errorf("%q holds %d bytes where %d are due", array.key, len(array.values), 8*array.length)
		}
	}
	return nil
}

// selected returns how many of n items a selection keeps, and whether its positions ascend within them.
func selected(positions []int, n int) (int, bool) {
	if positions == nil {
		return n, true
	}
	last := -1
	for _, p := range positions {
		if p <= last {
			return 0, false
		}
		last = p
	}
	return len(positions), last < n
}
