package results

import (
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

func TestNamesStayOneInertCell(t *testing.T) {
	for name, want := range map[string]string{
		"01005":        "01005",
		"HLA-DRB1 α":   "HLA-DRB1 α",
		"":             "",
		"=1+1":         "'=1+1",
		"+a":           "'+a",
		"-a":           "'-a",
		"-1":           "-1",
		"-1+1":         "'-1+1",
		"-Inf":         "'-Inf",
		"@SUM(A1)":     "'@SUM(A1)",
		"\t=1":         "' =1",
		"a\tb\r\nc":    "a b  c",
		`5" disk`:      `"5"" disk"`,
		`=LINK("x")`:   `"'=LINK(""x"")"`,
		"a\u2028=next": "a =next",
	} {
		var line Line
		line.Text(name)
		if got := string(line.text); got != want+"\t" {
			t.Errorf("%q is written as %q, want %q", name, got, want)
		}
	}
}

func TestTablesKeepEveryBitInOrderWithAnyThreads(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	values := make([]float64, 30001)
	for i := range values {
		values[i] = random.NormFloat64() * math.Pow(10, float64(random.IntN(80)-40))
	}
	values[0] = math.Copysign(0, -1)
	for _, threads := range []int{1, 3} {
		var out strings.Builder
		must(t, Table("t", []string{"row", "x"}, len(values), func(line *Line, i int) {
			line.Int(i)
			line.Numbers(values[i])
		}).fill(t.Context(), newTeam(t, threads), &out))

		lines := strings.Split(out.String(), "\n")
		if len(lines) != len(values)+2 || lines[0] != "row\tx" || lines[1] != "0\t0" {
			t.Fatalf("%d lines that begin %q", len(lines), lines[:2])
		}
		for i, want := range values {
			row, cell, _ := strings.Cut(lines[i+1], "\t")
			if got, err := strconv.ParseFloat(cell, 64); err != nil || got != want || row != strconv.Itoa(i) {
				t.Fatalf("row %d is %q, want %v", i, lines[i+1], want)
			}
		}
	}
}
