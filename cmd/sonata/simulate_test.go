package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// endings returns the last row of each method in curves.tsv: iteration, exchanges, log10_J, log10_D and nmse.
func endings(t *testing.T, dir string) map[string][]float64 {
	t.Helper()
	curves := readSheet(t, dir, "curves.tsv")
	if want := []string{"method", "iteration", "exchanges", "log10_J", "log10_D", "nmse"}; !slices.Equal(curves.header, want) {
		t.Fatalf("the columns are %v", curves.header)
	}
	last := map[string][]float64{}
	for i, method := range curves.names {
		last[method] = curves.RawRowView(i)
	}
	return last
}

func TestTunedSimulationsConverge(t *testing.T) {
	if testing.Short() {
		t.Skip("runs the experiments at full size")
	}
	dir, _ := succeed(t, "simulate", "regression", "--trials", "1", "--methods", "sonata-pl,sonata-l")
	for _, method := range []string{"sonata-l", "sonata-pl"} {
		if end := endings(t, dir)[method]; end[2] > -6 || end[3] > -6 || end[4] > 0.02 {
			t.Errorf("%s ended at %v", method, end)
		}
	}
	for _, args := range [][]string{{"pca"}, {"genes", leukemiaFile}} {
		dir, _ = succeed(t, append([]string{"simulate", "--trials", "1", "--methods", "sonata-l"}, args...)...)
		if end := endings(t, dir)["sonata-l"]; end[4] > 1e-8 || !readRun(t, dir).Converged {
			t.Errorf("%s ended at %v", args[0], end)
		}
	}
}

func TestSimulateReportsDivergence(t *testing.T) {
	dir, got := succeed(t, "simulate", "regression", "--tuning", "paper", "--trials", "1", "--iterations", "150", "--methods", "sonata-l,subgradient-push")
	got.says(t, "sonata-l diverged in 1 of 1 trial", "τ = 1.5, α₀ = 0.5, μ = 0.01", filepath.Join(dir, "figure.svg"))
	last := endings(t, dir)
	if run := readRun(t, dir); run.Converged || run.Stop != "diverged" || last["sonata-l"][2] < 50 || last["subgradient-push"][0] != 150 {
		t.Errorf("the run stopped with %q at %v", run.Stop, last)
	}
	if !strings.Contains(folder(t, dir)["figure.svg"], "sonata-l (diverged in 1 of 1)") {
		t.Error("the figure does not show the divergence")
	}
}

func TestSimulateFollowsItsFlags(t *testing.T) {
	base := []string{"simulate", "regression", "--agents", "5", "--graph", "grid", "--trials", "3", "--iterations", "4", "--methods", "sonata-l"}
	output := func(flags ...string) string {
		dir, _ := succeed(t, slices.Concat(base, flags)...)
		files := folder(t, dir)
		return files["curves.tsv"]
	}
	plain := output("--threads", "1")
	if output("--threads", "4") != plain {
		t.Error("the curves depend on the threads")
	}
	seen := map[string]string{plain: "no flags"}
	for _, flags := range []string{
		"--seed 1", "--noise 0.3", "--tau 40", "--alpha 0.5", "--rounds 7", "--step decay", "--mu 0.5", "--beta 0.6", "--order caa",
		"--tracking add-then-mix", "--weights metropolis", "--weights laplacian", "--graph " + save(t, "edges", "0 1\n1 2\n2 3\n3 4\n4 0\n"),
	} {
		curves := output(strings.SplitN(flags, " ", 2)...)
		if same, ok := seen[curves]; ok {
			t.Errorf("%s gives the curves of %s", flags, same)
		}
		seen[curves] = flags
	}
}

func TestSimulateRefusals(t *testing.T) {
	for args, phrase := range map[string]string{
		"":                                   "needs an experiment",
		"lasso":                              "regression, pca or genes",
		"pca data.tsv":                       "takes no file",
		"genes":                              "needs an expression file",
		"pca --order caa":                    "constraint",
		"pca --methods sonata-pl":            "sonata-l or projected-gradient",
		"regression --alpha 2":               "at most 1",
		"regression --step power --mu 0.1":   "decay",
		"regression --trials 0":              "--trials",
		"regression --beta 0.5 --step power": "above 0.5",
	} {
		refused(t, exitUsage, append([]string{"simulate"}, strings.Fields(args)...), phrase)
	}
	refused(t, exitFailure, []string{"simulate", "pca", "--weights", "metropolis"}, "ring+random is directed")
	refused(t, exitFailure, []string{"simulate", "genes", study(10, 4).file(t)}, "30 agents cannot share 10 samples")
	refused(t, exitFailure, []string{"simulate", "genes", "--agents", "2", save(t, "same.csv", "sample,a,b\nx,1,2\ny,1,2\n")}, "same.csv")
}
