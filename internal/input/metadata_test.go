package input

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func showMatch(t *testing.T, path string, samples ...string) (string, error) {
	m, err := ReadMetadata(t.Context(), path)
	if err != nil {
		return "", err
	}
	match, err := m.Match(samples)
	if err != nil {
		return "", err
	}
	return strings.Join(showColumns(match.Columns), " "), nil
}

// checkOutcome accepts a result that is want, or an error that contains it.
func checkOutcome(t *testing.T, content, want, got string, err error) {
	t.Helper()
	if err == nil && got != want || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%.200q gives %q, %v; want %q", content, got, err, want)
	}
}

func TestMetadata(t *testing.T) {
	for content, want := range map[string]string{
		"sample,kind\nb,T\na,B":                  "kind=B,T",
		"n,kind,id\n1,T,b\n2,B,a":                "n=2,1 kind=B,T",
		"b,T\na,B":                               "column 2=B,T",
		"a,B\nc,T":                               "column 2=B,",
		"#SampleID\tkind\n#q2:types\nb\tT\na\tB": "kind=B,T",
		"sample,kind\na,B\na,B\nb,T":             "kind=B,T",
		"sample,kind\na,B\nb,T\nc,B\nc,T":        "kind=B,T",
		"sample,kind\na,None\nb,drug":            "kind=None,drug",
		"sample;dose\na;1\u00a0900\nb;0,5":       "dose=1900,0.5",
		"sample,kind,\na,B,x\nb,T,y":             "kind=B,T column 3=x,y",
		",Clinic,Clinic\nsample,kind,age\na,B,5": "kind=B, age=5,",
		"sample,kind\na,B\nb,T\na,T":             `lines 2 and 4 are both for sample "a", but "kind" is "B" in one and "T" in the other`,
		"sample,kind\nx,B\ny,T":                  `no column holds the names of the samples ("a", "b")`,
		"sample,kind,age\na,B\nb,T,5\nc,T,6":     "line 2 has 2 cells",
		"sample,a,b\nkind,B,T":                   "run along line 1: transpose",
		"#Patient\tKind\n#STRING\tSTRING\n#1\t1\nPATIENT_ID\tKIND\na\tB\nb\tT": "KIND=B,T",
		"sample,kind\n":                           "no rows",
		seriesMatrix("\"a\"\t\"b\"", ""):          "title=one,two tissue=liver,lung age=50,",
		workbook(sheet("sample|kind/b|T/a|B")):    "kind=B,T",
		parquetOf([]person{{"b", 2}, {"a", 1.5}}): "age=1.5,2",
	} {
		got, err := showMatch(t, saved(t, content), "a", "b")
		checkOutcome(t, content, want, got, err)
	}
}

func TestMatchReportsWhatIsLeftOver(t *testing.T) {
	m := must(ReadMetadata(t.Context(), saved(t, "age,Sample ID\n50,007\n60,008")))
	match := must(m.Match([]string{"008", "8", "008"}))
	got := fmt.Sprint(match.Key, match.Columns, match.Absent, match.Unused)
	if want := "Sample ID[{age [60  60]}] [8] [007]"; got != want || !slices.Equal(m.Names, []string{"007", "008"}) {
		t.Errorf("names %q and match %s, want %s", m.Names, got, want)
	}
}

func TestEdges(t *testing.T) {
	for content, want := range map[string]string{
		"0 1\n1 0":                   "[[[0 1] [1 0]]]",
		"0 1":                        "[[[0 1]]]",
		"# from to\n0 1 # up\n1 0":   "[[[0 1] [1 0]]]",
		"0 1\n# back again\n1 0":     "[[[0 1] [1 0]]]",
		"0 1\n# back\n1 0":           "[[[0 1] [1 0]]]",
		"0 1 {}\n1 0 {}":             "[[[0 1] [1 0]]]",
		"0.0,1.0\n1e0,0":             "[[[0 1] [1 0]]]",
		"slot,to,from\n0,1,0\n2,2,1": "[[[0 1]] [] [[1 2]]]",
		"a,b\n0,1":                   "[[[0 1]]]",
		",from,to\n0,4,5":            "[[[4 5]]]",
		"from,to,weight\n0,1,2":      `the columns are "from", "to", "weight"`,
		"0 1\n1 2 1\n2 0":            "line 2 has 3 cells",
		"0 1\n1 2 1\n2 0 1":          "line 1 has 2 cells",
		"0 1\n1 -2":                  `line 2, column 2: "-2" is not a whole number`,
		"0 1\n#REF! 0":               `line 2, column 1: "#REF!"`,
		"0 1 0.5":                    `"0.5" is not a whole number`,
		"0 1 99999999999":            "from 0 to 999999",
		"a b\nb c":                   `line 2, column 1: "b" is not a whole number`,
		"0\n1":                       "line 1 has 1 cell",
		"from to":                    "no edges",
		"":                           "empty",
	} {
		slots, err := ReadEdges(t.Context(), saved(t, content))
		checkOutcome(t, content, want, fmt.Sprint(slots), err)
	}
}
