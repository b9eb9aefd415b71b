// Package results writes a result folder, whole or not at all, and reads its model back.
// The folder is a stored format, described in docs/results.md: what one release writes, every later one opens.
package results

import (
	"encoding/json"
	"io"
	"math"
)

// Format is the version of the folder's layout. Adding a file or a key does not
// raise it; a change that would make an older release misread a folder does.
const Format = 1

// The files that the commands write.
const (
	RunFile          = "run.json"
	ModelFile        = "model.json"
	ReportFile       = "report.html"
	varianceFile     = "variance.tsv"
	scoresFile       = "scores.tsv"
	loadingsFile     = "loadings.tsv"
	coefficientsFile = "coefficients.tsv"
	pathFile         = "path.tsv"
	predictionsFile  = "predictions.tsv"
	traceFile        = "trace.tsv"
)

var reserved = []string{
	RunFile, ModelFile, ReportFile, varianceFile, scoresFile, loadingsFile,
	coefficientsFile, pathFile, predictionsFile, traceFile,
}

// Run is the content of run.json. Write fills in Format, Files and Seconds.Write.
type Run struct {
	Format  int    `json:"format"`
	Version string `json:"version"`
	Kind    string `json:"kind"`
	Command string `json:"command"`

	Converged  bool   `json:"converged"`
	Stop       string `json:"stop"`
	Advice     string `json:"advice,omitempty"`
	Iterations int    `json:"iterations"`
	Exchanges  int    `json:"exchanges"`

	Samples  int     `json:"samples"`
	Features int     `json:"features"`
	Agents   int     `json:"agents"`
	Backend  string  `json:"backend"`
	Threads  int     `json:"threads"`
	Seconds  Seconds `json:"seconds"`

	// Settings holds each flag's value, and Fit what the run found or chose for itself.
	Settings map[string]any `json:"settings"`
	Fit      map[string]any `json:"fit,omitempty"`

	Inputs   []Input  `json:"inputs,omitempty"`
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
	Files    []string `json:"files"`
}

// Seconds is the wall time of each phase. Preprocessing counts as reading.
type Seconds struct {
	Read  float64 `json:"read"`
	Solve float64 `json:"solve"`
	Write float64 `json:"write"`
}

// Input says how one file was read.
type Input struct {
	Path     string `json:"path"`
	Format   string `json:"format"`
	Summary  string `json:"summary"`
	Samples  int    `json:"samples"`
	Features int    `json:"features"`
	Missing  int    `json:"missing"`
}

func (r *Run) encode(w io.Writer) error {
	// JSON has no NaN or infinity, which a run that diverged may hold.
	for key, value := range r.Fit {
		if x, ok := value.(float64); ok && !finite(x) {
			r.Fit[key] = nil
		}
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
