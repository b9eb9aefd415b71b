package main

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

func TestSitesMaySaveTheirTablesDifferentWaysRound(t *testing.T) {
	pooled, _ := succeed(t, "pca", save(t, "all.csv", "gene,p,q,r,s,t\na,1,4,7,3,5\nb,2,1,8,3,9\nc,3,6,2,3,1\n"))
	dir, _ := succeed(t, "pca", save(t, "one.csv", "gene,p,q\na,1,4\nb,2,1\nc,3,6\n"), save(t, "two.csv", ",c,a,b\nr,2,7,8\ns,3,3,3\nt,1,5,9\n"))
	sameSheet(t, readSheet(t, dir, "scores.tsv"), readSheet(t, pooled, "scores.tsv"), 1e-9)
}

func TestLIBSVMSitesThatCountFromZeroAreMatchedByIndex(t *testing.T) {
	const withZero, withoutZero = "1 0:1 1:2\n0 1:3\n1 0:2\n", "1 1:2 2:1\n0 1:3 3:5\n1 2:2\n"
	for _, sites := range [][2]string{{withZero, withoutZero}, {withoutZero, withZero}} {
		pooled, _ := succeed(t, "pca", save(t, "all", sites[0]+sites[1]))
		second := save(t, "second", sites[1])
		dir, got := succeed(t, "pca", save(t, "first", sites[0]), second)
		got.says(t, "has no index 0")
		sameSheet(t, readSheet(t, dir, "loadings.tsv"), readSheet(t, pooled, "loadings.tsv"), 1e-9)
		projected, _ := succeed(t, "project", dir, second)
		closeTo(t, readSheet(t, projected, "scores.tsv").column(0), readSheet(t, dir, "scores.tsv").column(0)[3:], 1e-9)
	}
}

func TestSparseDataStaysSparseThroughEveryStep(t *testing.T) {
	const side, each = 8000, 4
	random := rand.New(rand.NewPCG(3, 4))
	var text strings.Builder
	fmt.Fprintf(&text, "%%%%MatrixMarket matrix coordinate integer general\n%d %[1]d %d\n", side, side*each)
	for i := range side {
		fmt.Fprintf(&text, "%d %d 40\n%[1]d %[3]d 40\n", i+1, 1+i%2, 3+i%2) // two kinds of sample, for a clear first component
		fmt.Fprintf(&text, "%d %d 1\n%[1]d %[3]d 2\n", i+1, 5+random.IntN(side/2-4), side-random.IntN(side/2))
	}
	file := save(t, "counts.mtx", text.String())
	lean := func(args ...string) string {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		dir, _ := succeed(t, append(args, file, "--threads", "2")...)
		runtime.ReadMemStats(&after)
		if used, dense := after.TotalAlloc-before.TotalAlloc, uint64(8*side*side); used > dense/4 {
			t.Errorf("%v allocated %d bytes, and the dense matrix has %d", args, used, dense)
		}
		return dir
	}
	steps := strings.Fields("pca -k 1 --normalize --log --top 6000 --scale --tol 1e-3")
	lean(append(steps, "--agents", "3")...)
	model := lean(steps...)
	sameSheet(t, readSheet(t, lean("project", model), "scores.tsv"), readSheet(t, model, "scores.tsv"), 1e-10)
}
