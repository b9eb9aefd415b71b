package input

import (
	"os"
	"slices"
	"testing"
)

// FuzzRead checks that any content gives an error or a sound data set, metadata or edge list.
func FuzzRead(f *testing.F) {
	for _, e := range slices.Concat(orientationExamples, annotationExamples, headerExamples, numberExamples, badExamples,
		genomicsExamples, sparseExamples, npyExamples, parquetExamples()) {
		f.Add(e.content, e.options.Response, uint8(0))
	}
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, content, name string, flags uint8) {
		readAnyhow(t, path, content, fuzzedOptions(name, flags))
	})
}

// FuzzSheet reaches the XML that a zip archive's checksum would shield.
func FuzzSheet(f *testing.F) {
	f.Add(genesSheet)
	f.Add(sheet(`|x|day/a|=1|<c s="1"><v>45293.5<\v><\c>`))
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, xml string) { readAnyhow(t, path, workbook(xml), Options{}) })
}

// FuzzCells makes each byte a whole cell or separator, which reaches odd layouts sooner than raw text does.
func FuzzCells(f *testing.F) {
	pieces := []string{"\n", "\n", "\n\n", ",", "1,", "0,", "2,", "7.5,", "NA,", "a,", "b,", "gene,", "sample,", "row_id,", "Total,", "Length,", "#c,",
		"1\n", "2.5\n", "a\n", "gene\n", "\"1,5\",", "\"", " ", "\t", ";", "one two three,", "inf,", "chr,start,end,"}
	f.Add([]byte{11, 9, 19, 9, 4, 17, 10, 6, 18}, uint8(0))
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, choices []byte, flags uint8) {
		content := ""
		for _, choice := range choices {
			content += pieces[int(choice)%len(pieces)]
		}
		readAnyhow(t, path, content, fuzzedOptions("a", flags))
	})
}

func readAnyhow(t *testing.T, path, content string, o Options) {
	must(0, os.WriteFile(path, []byte(content), 0o600))
	if d, err := Read(t.Context(), path, o); err == nil {
		checkInvariants(t, d)
		must(0, d.Close())
	}
	if m, err := ReadMetadata(t.Context(), path); err == nil {
		if match, err := m.Match(m.Names); err == nil && len(match.Columns) > 0 && len(match.Columns[0].Values) != len(m.Names) {
			t.Errorf("%d values for %d samples", len(match.Columns[0].Values), len(m.Names))
		}
	}
	if slots, err := ReadEdges(t.Context(), path); err == nil && len(slots) == 0 {
		t.Error("no edges and no error")
	}
}

// FuzzParquet keeps the mutations on files that reach the library, whose sizes and counts may lie.
func FuzzParquet(f *testing.F) {
	for _, e := range parquetExamples() {
		f.Add(e.content, uint16(0), "")
	}
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, content string, at uint16, patch string) {
		patched := []byte(content)
		copy(patched[int(at)%(len(patched)+1):], patch)
		readAnyhow(t, path, string(patched), Options{})
	})
}

func fuzzedOptions(name string, flags uint8) Options {
	o := Options{Samples: []string{"", "", "rows", "columns"}[flags%4], Header: []string{"", "", "yes", "no"}[flags/4%4], Response: name}
	if flags&16 != 0 {
		o.Response, o.IgnoreColumns = "", []string{name}
	}
	if flags&32 != 0 {
		o.Response, o.FeatureNames = "", []string{name}
	}
	if flags&64 != 0 {
		o.SampleNames = []string{name, "1", "2"}
	}
	return o
}
