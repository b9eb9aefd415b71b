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
		o := Options{Samples: []string{"", "", "rows", "columns"}[flags%4], Header: []string{"", "", "yes", "no"}[flags/4%4], Response: name}
		if flags&16 != 0 {
			o.Response, o.IgnoreColumns = "", []string{name}
		}
		if flags&32 != 0 {
			o.Response, o.FeatureNames = "", []string{name}
		}
		readAnyhow(t, path, content, o)
	})
}

// FuzzSheet reaches the XML that a zip archive's checksum would shield.
func FuzzSheet(f *testing.F) {
	f.Add(genesSheet)
	f.Add(sheet(`|x|day/a|=1|<c s="1"><v>45293.5<\v><\c>`))
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, xml string) { readAnyhow(t, path, workbook(xml), Options{}) })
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
