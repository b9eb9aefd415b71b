package main

import (
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// linearStudy has a last column y = 5 + 2·g1 − 3·g4.
func linearStudy() sheet {
	data := study(40, 7)
	data.header[7] = "y"
	for i := range data.names {
		data.Set(i, 6, 5+2*data.At(i, 1)-3*data.At(i, 4))
	}
	return data
}

func TestLassoOnLeukemia(t *testing.T) {
	if testing.Short() {
		t.Skip("-short is set")
	}
	dir, got := succeed(t, "regress", leukemiaFile, "--metadata", leukemiaSamples, "--response", "lineage", "--lambda", "0.04453585205")
	got.says(t, `"T" is coded 1`, "--loss logistic")
	fit := readRun(t, dir).Fit
	closeTo(t, []float64{fit["objective"].(float64), fit["lambda_max"].(float64)}, []float64{0.01490774001, 0.04453585205 / 0.05}, 1e-6)
}

func TestRegressFindsAKnownModelAndProjectPredicts(t *testing.T) {
	data := linearStudy()
	file := data.file(t)
	for _, route := range [][]string{{file}, {file, "--scale", "--agents", "3"}, {data.save(t, 0, 25), data.save(t, 25, 40, 6, 5, 4, 3, 2, 1, 0)}} {
		model, _ := succeed(t, append([]string{"regress", "--response", "y", "--lambda", "1e-6", "--tol", "1e-10"}, route...)...)
		sameSheet(t, readSheet(t, model, "coefficients.tsv"), sheet{
			[]string{"feature", "coefficient"}, strings.Fields("(intercept) g0 g1 g2 g3 g4 g5"), mat.NewDense(7, 1, []float64{5, 0, 2, 0, 0, -3, 0}),
		}, 1e-5)
		for _, samples := range []string{file, data.save(t, 0, 40, 5, 4, 3, 2, 1, 0)} {
			dir, _ := succeed(t, "project", model, samples)
			sameSheet(t, readSheet(t, dir, "predictions.tsv"), sheet{[]string{"sample", "prediction"}, data.names, mat.NewDense(40, 1, data.column(6))}, 1e-6)
		}
	}
}

func TestLogisticRegressionFromMetadataInAnotherOrder(t *testing.T) {
	data, classes := study(41, 6), []string{"healthy", "ill"}
	metadata := "patient,state\ns40,NA\n"
	for i := 39; i > 0; i-- {
		metadata += fmt.Sprintf("s%d,%s\n", i, classes[i%2])
	}
	file := data.file(t)
	args := []string{"regress", file, "--metadata", save(t, "meta.csv", metadata), "--response", "state", "--loss", "logistic"}
	model, got := succeed(t, append(args, "--cv", "3")...)
	got.says(t, `"ill" is coded 1`, `missing for 2 of 41 samples ("s0", "s40")`, "3-fold")
	if run, path := readRun(t, model), readCells(t, model, "path.tsv"); run.Samples != 39 || len(path) < 5 {
		t.Errorf("%d samples and the path %v", run.Samples, path)
	}
	refused(t, exitFailure, append(args, "--missing", "error"), "missing for 2")

	dir, _ := succeed(t, "project", model, file)
	coefficients, probabilities := readSheet(t, model, "coefficients.tsv").column(0), readSheet(t, dir, "predictions.tsv").column(1)
	for i, row := range readCells(t, dir, "predictions.tsv")[1:] {
		logOdds := coefficients[0] + mat.Dot(data.RowView(i), mat.NewVecDense(6, coefficients[1:]))
		closeTo(t, probabilities[i:i+1], []float64{1 / (1 + math.Exp(-logOdds))}, 1e-10)
		if row[1] != classes[i%2] {
			t.Errorf("%s is predicted %s", row[0], row[1])
		}
	}
}

func TestLIBSVMFilesCarryTheirLabelsAndMayDifferInWidth(t *testing.T) {
	wide := save(t, "wide", "+1 1:2 3:1\n-1 1:-1 2:1\n+1 1:1 2:1\n-1 1:-2 3:0.5\n")
	narrow := save(t, "narrow", "+1 1:3\n-1 1:-3 2:1\n")
	model, got := succeed(t, "regress", narrow, wide, "--loss", "logistic", "--lambda", "0.05")
	got.says(t, `1" is coded 1 and "-1" is coded 0`)
	dir, _ := succeed(t, "project", model, narrow)
	if rows := readCells(t, dir, "predictions.tsv"); strings.TrimPrefix(rows[1][1], "+") != "1" || rows[2][1] != "-1" {
		t.Errorf("the predictions are %v", rows)
	}

	const heart = "../../../shared/files/heart_scale"
	if _, err := os.Stat(heart); err != nil {
		t.Skip("the public sample files are not in ../shared/files")
	}
	model, _ = succeed(t, "regress", heart, "--loss", "logistic")
	if run := readRun(t, model); run.Samples != 270 || run.Features != 13 {
		t.Errorf("heart_scale was read as %d × %d", run.Samples, run.Features)
	}
}

func TestEveryPenaltyRunsAndUnusedShapesAreWarnedOf(t *testing.T) {
	file := linearStudy().file(t)
	objectives := map[float64]bool{}
	for _, penalty := range strings.Fields("l1 ridge log scad exp tl1 lp+ lp-") {
		dir, got := succeed(t, "regress", file, "--response", "y", "--lambda", "0.5", "--penalty", penalty, "--theta", "3", "--scad-a", "4")
		objectives[readRun(t, dir).Fit["objective"].(float64)] = true
		if strings.Contains(got.stderr, "--scad-a has no effect") == (penalty == "scad") ||
			strings.Contains(got.stderr, "--theta has no effect") != (penalty == "l1" || penalty == "ridge") {
			t.Errorf("--penalty %s said %q", penalty, got.stderr)
		}
	}
	if len(objectives) != 8 {
		t.Errorf("eight penalties gave the objectives %v", objectives)
	}
	_, got := succeed(t, "regress", file, "--response", "y", "--lambda", "1e9")
	got.says(t, "every coefficient is 0")
}

func TestAPenaltyTooFlatForSeparableClassesIsWarnedOf(t *testing.T) {
	data := linearStudy()
	for i := range data.names {
		data.Set(i, 6, float64(i%2))
		data.Set(i, 1, float64(i%2)+float64(i%3)/10)
	}
	_, got := succeed(t, "regress", data.file(t), "--response", "y", "--loss", "logistic", "--penalty", "scad", "--lambda", "0.05")
	got.says(t, "warning", "separate the classes")
}

func TestBadResponses(t *testing.T) {
	file := save(t, "trial.csv", "sample,a,b,arm,same\nw,1,2,p,1\nx,4,1,q,1\ny,7,8,r,1\nz,3,3,p,1\n")
	refused(t, exitUsage, []string{"regress", file}, "--response", "arm")
	for flags, phrase := range map[string]string{
		"--response c":                 `"c" is no column`,
		"--response arm":               "3 classes",
		"--response same":              "nothing to predict",
		"--response a --loss logistic": "needs two",
		"--response a --cv 9":          "9",
	} {
		refused(t, exitFailure, append([]string{"regress", file}, strings.Fields(flags)...), phrase)
	}
}

func TestRegressRemovesAnEarlierPCA(t *testing.T) {
	file := linearStudy().file(t)
	dir, _ := succeed(t, "pca", file, "--agents", "2")
	expect(t, exitDone, "regress", file, "--response", "y", "--lambda", "1", "-o", dir)
	if names := strings.Join(slices.Sorted(maps.Keys(folder(t, dir))), " "); names != "coefficients.tsv model.json report.html run.json" {
		t.Errorf("the folder has %s", names)
	}
}
