package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sonata-go/sonata/internal/hub"
)

func startHub(t *testing.T) (url string) {
	h, err := hub.Start(hub.Options{Listen: "127.0.0.1:0", Store: t.TempDir()})
	must(t, err)
	t.Cleanup(func() { must(t, h.Close()) })
	return h.URL()
}

// invoke runs all the sites in this process, each with its own further flags, and checks their exit status.
func (s sites) invoke(t *testing.T, url string, status int, flags ...[]string) []outcome {
	t.Helper()
	outcomes := make([]outcome, len(s.files))
	flags = append(flags, make([][]string, len(s.files))...)
	var all sync.WaitGroup
	for i := range outcomes {
		all.Go(func() { outcomes[i] = invoke(t.Context(), s.args(url, i, append(flags[i], "--threads", "1")...)...) })
	}
	all.Wait()
	for i, got := range outcomes {
		if got.status != status {
			t.Fatalf("agent %d: exit status %d, want %d\n%s%s", i, got.status, status, got.stdout, got.stderr)
		}
	}
	return outcomes
}

func threeSites(t *testing.T) []string {
	data := study(30, 6)
	return []string{data.save(t, 0, 20), data.save(t, 20, 21, 5, 4, 3, 2, 1, 0), data.save(t, 21, 30, 1, 0, 2, 3, 5, 4)}
}

func TestSitesPreprocessAsOneProcessDoes(t *testing.T) {
	files, url := threeSites(t), startHub(t)
	files = append(files, save(t, "gaps.csv", "sample,g0,g1,g2,g3,g4,g5\na,1,NA,3,4,5,6\nb,2,NA,9,NA,1,30\n"))
	for _, flags := range [][]string{{"--normalize", "--log", "--top", "4", "-k", "2"}, {"--missing", "drop", "--scale", "-k", "2"}, {"--nonzeros", "2", "-k", "2"}} {
		s := newSites(t, files, append([]string{"pca"}, flags...)...)
		s.invoke(t, url, exitDone)
		s.matchOneProcess(t, "variance.tsv", "loadings.tsv")
	}
}

func TestSitesRegressAsOneProcessDoes(t *testing.T) {
	url := startHub(t)
	for _, c := range []struct{ low, high, loss string }{{"ill", "well", "logistic"}, {"-1", "1", "logistic"}, {"0.5", "7", "squared"}} {
		var files []string
		for site := range 3 { // the first has one class and the second the other
			text := "sample,a,b,c,y\n"
			for i := range 8 {
				class := min(site, 1) - site/2*(i%2)
				text += fmt.Sprintf("s%d%d,%d,%d,%d,%s\n", site, i, 3*class+i%5, (i*7+site)%4, i*i%7, []string{c.low, c.high}[class])
			}
			files = append(files, save(t, "site.csv", text))
		}
		s := newSites(t, files, "regress", "--response", "y", "--loss", c.loss, "--lambda", "0.05")
		s.invoke(t, url, exitDone)
		s.matchOneProcess(t, "coefficients.tsv")
	}
}

func TestSitesAreAdvised(t *testing.T) {
	s, url := newSites(t, threeSites(t), "regress", "--response", "g0", "--cv", "2", "--max-iter", "1"), startHub(t)
	got := s.invoke(t, url, exitNotConverged)
	got[1].says(t, "--graph complete at all of them", "cross-validation can take", "warning: this site has only 1 sample")

	s.command = []string{"regress", "--response", "g0", "--lambda", "1", "--graph", "complete"}
	if said := s.invoke(t, url, exitDone)[0].stderr; strings.Contains(said, "rounds of messages") || strings.Contains(said, "warning") {
		t.Errorf("needless advice: %s", said)
	}
}

func TestSitesThatDifferAreNamed(t *testing.T) {
	s, url := newSites(t, threeSites(t), "pca"), startHub(t)
	for words, flags := range map[string][]string{
		"components is 0 at agents 0 and 2, but 3 at agent 1":           {"-k", "3"},
		"--log is false at agents 0 and 2, but true at agent 1":         {"--log"},
		"--graph is ring+random at agents 0 and 2, but star at agent 1": {"--graph", "star"},
		"tolerance is 1e-07 at agents 0 and 2, but 0.001 at agent 1":    {"--tol", "1e-3"},
	} {
		for _, got := range s.invoke(t, url, exitFailure, nil, flags) {
			got.says(t, words)
		}
		s.hasCheckpoints(t, 0)
	}

	s.files[0] = save(t, "odd.csv", "sample,g0,g1,g2,g3,g4,G5\na,1,2,3,4,5,6\nb,2,7,9,1,1,30\n")
	for _, got := range s.invoke(t, url, exitFailure) {
		got.says(t, `1 feature of agents 1 and 2 missing at agent 0 ("g5"); 1 feature extra at agent 0 ("G5")`, "--common-features")
	}
	common := []string{"--common-features"}
	s.invoke(t, url, exitDone, common, common, common)
	s.matchOneProcess(t, "loadings.tsv")
}

func TestASiteWithBadDataStopsTheOthers(t *testing.T) {
	files := threeSites(t)
	files[1] = save(t, "gaps.csv", "sample,g0,g1,g2,g3,g4,g5\nprivate,1,NA,3,4,5,6\nb,2,7,9,1,1,30\n")
	got := newSites(t, files, "pca", "--missing", "error").invoke(t, startHub(t), exitFailure)
	got[1].says(t, `sample "private"`)
	if got[0].says(t, `agent 1 left run "test" before its end`); strings.Contains(got[0].stderr, "private") {
		t.Errorf("another site learnt a sample's name: %s", got[0].stderr)
	}
}

func TestResultsThatCouldNotBeWrittenCanBeHadAgain(t *testing.T) {
	s, url := newSites(t, threeSites(t), "pca"), startHub(t)
	obstacle := filepath.Join(s.out(1), "scores.tsv")
	must(t, os.MkdirAll(obstacle, 0o700))
	var all sync.WaitGroup
	for _, i := range []int{0, 2} {
		all.Go(func() { invoke(t.Context(), s.args(url, i)...) })
	}
	got := invoke(t.Context(), s.args(url, 1)...)
	all.Wait()
	got.says(t, "cannot write results", "the same command resumes the run")
	must(t, os.Remove(obstacle))
	expect(t, exitDone, s.args(url, 1)...)
	s.matchOneProcess(t, "loadings.tsv")
}

func TestWrongUsageOfJoin(t *testing.T) {
	file := study(5, 3).file(t)
	for line, words := range map[string]string{
		"--run a":                               "--run needs --join",
		"--join 127.0.0.1:1 --run a --agents 2": "--join needs --run NAME, --agent i and --agents I",
		"* --agent 2":                           "there is no agent 2",
		"* --run a/b":                           "a run's name is",
		"* --wait 30":                           "with its unit",
		"* --tls-cert a":                        "go together",
		"* --join http://127.0.0.1:1":           "the hub's URL must look like",
		"* " + filepath.Base(file):              "has one FILE",
	} {
		line = strings.Replace(line, "*", "--join 127.0.0.1:1 --run a --agent 0 --agents 2", 1)
		refused(t, exitUsage, append([]string{"pca", file}, strings.Fields(line)...), words)
	}
}
