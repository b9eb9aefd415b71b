package main

import (
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func TestLeukemia(t *testing.T) {
	want := []float64{414.2454398, 303.59468, 201.787568, 146.4709166, 110.6411194, 97.33434803, 87.85415642, 73.39669445, 67.55568505, 59.74970521}
	for _, agents := range []int{0, 30} {
		args, files := []string{"pca", leukemiaFile, "--metadata", leukemiaSamples}, "loadings.tsv model.json report.html run.json scores.tsv variance.tsv"
		if agents > 0 {
			if testing.Short() {
				continue
			}
			args, files = append(args, "--agents", fmt.Sprint(agents)), strings.Replace(files, "variance", "trace.tsv variance", 1)
		}
		dir, got := succeed(t, args...)
		got.says(t, "128 samples × 12,625 features (samples in columns", "414.2454", "14.6%", "Converged")
		if strings.Contains(got.stderr, "warning") || strings.Contains(got.stderr, "\x1b") {
			t.Errorf("standard error has %q", got.stderr)
		}
		if names := strings.Join(slices.Sorted(maps.Keys(folder(t, dir))), " "); names != files {
			t.Errorf("the folder has %s, want %s", names, files)
		}

		variances, scores, loadings := readSheet(t, dir, "variance.tsv"), readSheet(t, dir, "scores.tsv"), readSheet(t, dir, "loadings.tsv")
		closeTo(t, variances.column(0), want, 1e-8)
		closeTo(t,
			[]float64{variances.At(1, 1), variances.At(9, 2), stat.Variance(scores.column(2), nil), floats.Norm(loadings.column(9), 2)},
			[]float64{want[1] / 2839.008848, floats.Sum(want) / 2839.008848, want[2], 1}, 1e-8)
		if got := fmt.Sprint(variances.header, scores.header[:2], scores.names[:1], loadings.header[:2], loadings.names[:1]); got !=
			"[component variance ratio cumulative] [sample PC1] [01005] [feature PC1] [1000_at]" {
			t.Errorf("the tables begin %s", got)
		}
		run := readRun(t, dir)
		if run.Format != 1 || !run.Converged || run.Samples != 128 || run.Features != 12625 || run.Agents != agents || (run.Exchanges > 0) != (agents > 0) ||
			run.Settings["tol"] != 1e-7 || min(run.Seconds.Read, run.Seconds.Solve, run.Seconds.Write) <= 0 {
			t.Errorf("run.json has %+v", run)
		}
	}
}

func TestPublicFiles(t *testing.T) {
	const home = "../../../shared/files"
	if _, err := os.Stat(home); err != nil || testing.Short() {
		t.Skip("the public sample files are not in ../shared/files, or -short is set")
	}
	expected := readSheet(t, home, "expected.tsv")
	for i, name := range expected.names {
		t.Run(name, func(t *testing.T) {
			want, path := expected.RawRowView(i), filepath.Join(home, name)
			dir, _ := succeed(t, "pca", path)
			run := readRun(t, dir)
			closeTo(t, []float64{float64(run.Samples), float64(run.Features), float64(run.Inputs[0].Missing)}, want[:3], 0)
			closeTo(t, readSheet(t, dir, "variance.tsv").column(0)[:3], want[3:], 1e-7)
			again, _ := succeed(t, "project", dir, path)
			sameSheet(t, readSheet(t, again, "scores.tsv"), readSheet(t, dir, "scores.tsv"), 1e-10)
		})
	}
	refused(t, exitFailure, []string{"pca", filepath.Join(home, "GSE99709_series_matrix.txt.gz")}, "empty", "supplementary")
	refused(t, exitFailure, []string{"pca", filepath.Join(home, "t-cells.h5ad")}, "HDF5", "Python")
}

func TestPreprocessingIsTheSamePooledOverAgentsAndOverSites(t *testing.T) {
	data := study(24, 9)
	data.Set(3, 8, math.NaN())
	whole := data.file(t)
	sites := []string{data.save(t, 0, 5), data.save(t, 5, 17, 8, 7, 6, 5, 4, 3, 2, 1, 0), data.save(t, 17, 24)}
	for _, flags := range []string{"", "--missing drop --scale", "--normalize --log --top 5", "--log --no-center"} {
		options := strings.Fields("pca -k 3 --tol 1e-10 " + flags)
		pooled, _ := succeed(t, append(options, whole)...)
		for _, route := range [][]string{{whole, "--agents", "4", "--graph", "ring"}, sites} {
			dir, _ := succeed(t, slices.Concat(options, route)...)
			for _, table := range []string{"variance.tsv", "scores.tsv", "loadings.tsv"} {
				sameSheet(t, readSheet(t, dir, table), readSheet(t, pooled, table), 1e-7)
			}
		}
	}
}

func TestThreadsChangeNoByte(t *testing.T) {
	file := study(60, 900).file(t)
	varying := regexp.MustCompile(`"(threads|read|solve|write)": .*`)
	for _, flags := range []string{"pca --log --normalize --top 700", "pca --agents 5 -k 2"} {
		var folders []map[string]string
		for _, threads := range []string{"1", "3"} {
			dir, _ := succeed(t, append(strings.Fields(flags), file, "--threads", threads)...)
			files := folder(t, dir)
			files["run.json"] = varying.ReplaceAllString(files["run.json"], "")
			folders = append(folders, files)
		}
		for name := range folders[0] {
			if folders[0][name] != folders[1][name] {
				t.Errorf("%s: %s differs", flags, name)
			}
		}
	}
}

func TestBadInput(t *testing.T) {
	const good = "sample,a,b,c\nw,1,2,3\nx,4,1,6\ny,7,8,2\nz,3,3,3\n"
	with := func(old, replacement string) string {
		return save(t, "bad.csv", strings.Replace(good, old, replacement, 1))
	}
	file := save(t, "good.csv", good)
	for _, c := range []struct{ args, phrases []string }{
		{[]string{save(t, "bad.csv", "")}, []string{"bad.csv", "empty"}},
		{[]string{"absent.csv"}, []string{"absent.csv"}},
		{[]string{with("4,1,6", "4,1")}, []string{"bad.csv", "line 3"}},
		{[]string{with("8", "oops")}, []string{"bad.csv", "line 4", "oops"}},
		{[]string{with("8", "Inf")}, []string{"bad.csv", "line 4", "Inf"}},
		{[]string{with("8", "NA"), "--missing", "error"}, []string{"bad.csv", `sample "y", feature "b"`}},
		{[]string{with("8", "-8"), "--log"}, []string{"bad.csv", "--log", "-8"}},
		{[]string{save(t, "bad.csv", "sample,a,b\nx,1,2\n")}, []string{"one sample"}},
		{[]string{save(t, "bad.csv", "sample,a,b\nx,1,2\ny,1,2\n")}, []string{"bad.csv", "no variance"}},
		{[]string{file, "--agents", "5"}, []string{"5 agents", "--agents 4"}},
		{[]string{file, "-k", "4"}, []string{"good.csv", "the largest is -k 3"}},
		{[]string{with("8", "8e200"), file}, []string{"bad.csv and 1 other file", "too large"}},
		{[]string{file, with("a,b,c", "d,e,f")}, []string{"no feature in common"}},
		{[]string{file, "--metadata", save(t, "meta.csv", "sample,group\np,1\nq,2\n")}, []string{"meta.csv", "names"}},
		{[]string{save(t, "bare.csv", "1,2\n3,5\n4,4\n"), "--metadata", save(t, "meta.csv", "sample,group\n0,a\n1,b\n2,b\n")}, []string{"never by position"}},
		{[]string{file, "--agents", "3", "--graph", save(t, "edges.txt", "0 1\n1 2\n")}, []string{"edges.txt", "connect"}},
	} {
		refused(t, exitFailure, append([]string{"pca"}, c.args...), c.phrases...)
	}
}

func TestWrongUsageIsFoundBeforeAnyFileIsRead(t *testing.T) {
	for line, phrase := range map[string]string{
		"pca":                                           "needs a FILE",
		"pca absent -k 0":                               "at least 1",
		"pca absent -k 5 --block 3":                     "cannot hold",
		"pca absent --tol -1":                           "--tol",
		"pca absent --tol nan":                          "--tol",
		"pca absent --alpha 1.5":                        "at most 1",
		"pca absent --agents 2.5":                       "whole number",
		"pca absent --agents 2 --graph rnig":            "ring+random, ring",
		"pca absent --samples diagonal":                 "rows or columns",
		"pca absent --missing zero":                     "mean, drop or error",
		"pca absent --nonzeros 5 --lambda 1":            "give one",
		"pca absent --penalty scad":                     "needs --lambda",
		"pca absent --lambda 1 --penalty lp+ --theta 1": "lp+",
		"pca absent --response y":                       "unknown flag",
		"pca a b --agents 3":                            "one agent",
		"pca - --metadata -":                            "only once",
		"regress absent --lambda 1 --cv 3":              "give one",
		"regress absent --cv 1":                         "at least 2",
		"regress absent --lambda inf":                   "--lambda",
		"project absent":                                "MODEL_DIR and a FILE",
		"project absent absent --missing drop":          "mean or error",
	} {
		refused(t, exitUsage, strings.Fields(line), phrase)
	}
	expect(t, exitUsage, "pca", "absent").says(t, "-o DIR")
}

func TestTheRunSaysWhatItChose(t *testing.T) {
	data := study(6, 8)
	for i := range data.names {
		data.Set(i, 2, 7)
	}
	file := data.file(t)
	dir, got := succeed(t, "pca", file, "--scale", "--rounds", "3", "--graph", "star", "--metadata", save(t, "meta.csv", "sample,group\ns5,a\ns1,b\ns2,b\ns9,a\n"))
	got.says(t, "found 5 components, not 10", `1 constant feature, whose weight is 0: "g2"`, "--rounds has no effect", "--graph has no effect",
		"raw counts", `no row for 3 of 6 samples: "s0", "s3", "s4"`, `1 row for no sample here: "s9"`)
	if run := readRun(t, dir); len(run.Warnings) != 4 {
		t.Errorf("run.json has the warnings %q", run.Warnings)
	}

	_, got = succeed(t, "pca", file, data.save(t, 0, 3, 0, 1, 2, 3, 4, 5, 6), "--graph", save(t, "edges.txt", "0 1 0\n1 0 1\n"), "--quiet")
	if got.stdout != "" || strings.Count(got.stderr, "\n") != 2 {
		t.Errorf("--quiet printed %q and %q, want two warnings", got.stdout, got.stderr)
	}
	got.says(t, `are not in every file and are left out: "g7"`, `an earlier file also has 3 sample names ("s0", "s1", "s2")`)
}

func TestARunThatDoesNotConvergeIsWrittenAndMarked(t *testing.T) {
	dir := t.TempDir()
	expect(t, exitNotConverged, "pca", study(20, 30).file(t), "--agents", "4", "-k", "2", "--tol", "0", "--max-iter", "7", "-o", dir).says(t, "not converged")
	run, trace := readRun(t, dir), readSheet(t, dir, "trace.tsv")
	if run.Converged || run.Iterations != 7 || trace.names[len(trace.names)-1] != "7" || !strings.Contains(folder(t, dir)["report.html"], "Not converged") {
		t.Errorf("run.json has %+v and the trace the iterations %v", run, trace.names)
	}
	if got := strings.Join(trace.header, " "); got != "iteration exchanges objective stationarity disagreement" {
		t.Errorf("the trace has the columns %s", got)
	}
}

func TestASecondRunInOneFolder(t *testing.T) {
	file := study(8, 5).file(t)
	dir, _ := succeed(t, "pca", file, "--agents", "2")
	must(t, os.WriteFile(filepath.Join(dir, "notes.txt"), []byte("mine"), 0o600))
	before := folder(t, dir)
	expect(t, exitFailure, "pca", file, "-k", "6", "-o", dir)
	expect(t, exitFailure, "pca", filepath.Join(dir, "scores.tsv"), "-o", dir).says(t, "replace the input")
	expect(t, exitUsage, "project", dir, file, "-o", dir).says(t, "replace the model")
	expect(t, exitFailure, "pca", "absent", "-o", filepath.Join(dir, "notes.txt", "below")).says(t, "cannot write results")
	if !maps.Equal(folder(t, dir), before) {
		t.Error("a failed run changed the folder")
	}
	expect(t, exitDone, "pca", file, "--no-report", "-o", dir)
	if names := strings.Join(slices.Sorted(maps.Keys(folder(t, dir))), " "); names != "loadings.tsv model.json notes.txt run.json scores.tsv variance.tsv" {
		t.Errorf("the folder has %s", names)
	}
}

func TestSparseComponents(t *testing.T) {
	file := study(30, 12).file(t)
	for _, flags := range []string{"--nonzeros 4", "--nonzeros 4 --agents 3", "--lambda 5 --penalty log"} {
		model, _ := succeed(t, append(strings.Fields("pca -k 2 "+flags), file)...)
		nonzeros := len(slices.DeleteFunc(readSheet(t, model, "loadings.tsv").column(1), func(x float64) bool { return x == 0 }))
		if nonzeros == 0 || nonzeros == 12 || strings.Contains(flags, "nonzeros") && nonzeros != 4 {
			t.Errorf("%s: the second component has %d nonzeros", flags, nonzeros)
		}
		dir, _ := succeed(t, "project", model, file)
		sameSheet(t, readSheet(t, dir, "scores.tsv"), readSheet(t, model, "scores.tsv"), 1e-12)
	}
}
