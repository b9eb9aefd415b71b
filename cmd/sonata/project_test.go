package main

import (
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"gonum.org/v1/gonum/stat"
)

func TestProjectingTheTrainingFileGivesItsScoresBack(t *testing.T) {
	data := study(15, 8)
	data.Set(2, 6, math.NaN())
	copy(data.header[1:], []string{"=SUM(A1)", "twice", "tab\there", "twice", `"quoted"`, "'=SUM(A1)"})
	data.names[0] = "@cmd"
	file, shuffled := data.file(t), data.save(t, 0, 15, 7, 5, 1, 0, 6, 3, 2, 4)
	for _, flags := range []string{"", "--scale", "--no-center --log", "--missing drop --normalize", "--normalize --log --top 5 --scale --agents 3"} {
		model, _ := succeed(t, append(strings.Fields("pca -k 3 "+flags), file)...)
		for _, samples := range []string{file, shuffled} {
			dir, _ := succeed(t, "project", model, samples)
			sameSheet(t, readSheet(t, dir, "scores.tsv"), readSheet(t, model, "scores.tsv"), 1e-12)
		}
		for name, content := range folder(t, model) {
			if formula := regexp.MustCompile(`(?m)^"?[=@]`).FindString(content); formula != "" && filepath.Ext(name) == ".tsv" {
				t.Errorf("%s has a cell that begins %s", name, formula)
			}
		}
	}
}

func TestATableOfMereNumbersIsProjectedTheWayItWasTrained(t *testing.T) {
	square := save(t, "square.csv", "1,2,9\n4,0,6\n7,8,3\n")
	for _, flag := range []string{"--samples=columns", "--header=yes"} {
		model, _ := succeed(t, "pca", square, flag)
		dir, _ := succeed(t, "project", model, square)
		sameSheet(t, readSheet(t, dir, "scores.tsv"), readSheet(t, model, "scores.tsv"), 1e-12)
	}
}

func TestAnAbsentFeatureStandsAtItsTrainingMean(t *testing.T) {
	data := study(10, 4)
	for _, flag := range []string{"--scale", "--no-center"} {
		model, _ := succeed(t, "pca", data.file(t), flag)
		dir, got := succeed(t, "project", model, data.save(t, 4, 5, 3, 0, 2))
		got.says(t, `lacks 1 of the 4 features that the model needs ("g1")`)

		filled := study(10, 4)
		filled.Set(4, 1, stat.Mean(data.column(1), nil))
		want, _ := succeed(t, "project", model, filled.save(t, 4, 5))
		sameSheet(t, readSheet(t, dir, "scores.tsv"), readSheet(t, want, "scores.tsv"), 1e-12)
		refused(t, exitFailure, []string{"project", model, data.save(t, 0, 5, 0)}, "lacks 3 of the 4", "--missing mean")
	}
}

// The folders under testdata/format1 were written by the first release. Never write them again.
func TestFormat1StillOpens(t *testing.T) {
	const home = "testdata/format1"
	for model, table := range map[string]string{"pca": "scores.tsv", "squared": "predictions.tsv", "logistic": "predictions.tsv"} {
		dir, _ := succeed(t, "project", filepath.Join(home, model), filepath.Join(home, "new.csv"))
		got, want := readSheet(t, dir, table), readSheet(t, home, model+"_expected.tsv")
		if model == "logistic" {
			for i, row := range readCells(t, home, "logistic_expected.tsv") {
				if class := readCells(t, dir, table)[i][1]; class != row[1] {
					t.Errorf("line %d has %q, want %q", i+1, class, row[1])
				}
			}
			closeTo(t, got.column(1), want.column(1), 1e-12)
			continue
		}
		sameSheet(t, got, want, 1e-12)
	}
}

func TestModelFoldersThatWereEdited(t *testing.T) {
	file := study(9, 5).file(t)
	model, _ := succeed(t, "pca", file, "--log", "--top", "3")
	edited := func(name string, edit func(string) string) string {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(model)))
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(edit(folder(t, model)[name])), 0o600))
		return dir
	}
	replacing := func(pattern, replacement string) func(string) string {
		return func(text string) string { return regexp.MustCompile(pattern).ReplaceAllString(text, replacement) }
	}
	asNotepad := func(text string) string {
		text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
		return text
	}
	for _, dir := range []string{
		edited("run.json", asNotepad),
		edited("model.json", asNotepad),
		edited("model.json", replacing(`^\{`, "\ufeff{\"added later\":1,")),
		edited("loadings.tsv", replacing(`\t`, ";")),
	} {
		projected, _ := succeed(t, "project", dir, file)
		sameSheet(t, readSheet(t, projected, "scores.tsv"), readSheet(t, model, "scores.tsv"), 1e-12)
	}

	projected, _ := succeed(t, "project", model, file)
	for dir, phrase := range map[string]string{
		edited("run.json", replacing(`"format": 1`, `"kind": 7, "format": 2`)):          "result format 2",
		edited("model.json", replacing(`"format":1`, `"format":3`)):                     "result format 3",
		edited("model.json", replacing(`"format":1,`, "")):                              "names no format",
		edited("model.json", replacing(`"weights(?s).*`, "")):                           "model.json",
		edited("model.json", replacing(`"weights":"....`, `"weights":"`)):               `"weights" holds`,
		edited("model.json", replacing(`"kept":\[\d`, `"kept":[9`)):                     "do not fit",
		edited("model.json", replacing(`"kept":[^]]*`, `"kept":[`)):                     "do not fit",
		edited("model.json", replacing(`"outputs":3`, `"outputs":"3"`)):                 "unexpected string",
		edited("model.json", replacing(`"kind":"pca"`, `"kind":"tree"`)):                `"tree"`,
		edited("model.json", replacing(`"scale":".{12}`, `"scale":"AAAAAAAA+H8A`)):      "cannot be used",
		edited("model.json", func(s string) string { return s[:99] + "\xe9" + s[99:] }): "UTF-8",
		t.TempDir(): "has no run.json",
		projected:   "no model",
		file:        "is a file",
		"absent":    "cannot open",
	} {
		refused(t, exitFailure, []string{"project", dir, file}, phrase)
	}
}
