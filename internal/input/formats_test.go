package input

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
)

func seriesMatrix(accessions, rows string) string {
	return "!Series_title\t\"A study\"\n\n!Sample_title\t\"one\"\t\"two\"\n!Sample_geo_accession\t" + accessions +
		"\n!Sample_status\t\"Public\"\t\"Public\"\n!Sample_characteristics_ch1\t\"tissue: liver\"\t\"tissue: lung\"\n" +
		"!Sample_characteristics_ch1\t\"age: 50\"\t\"\"\n!series_matrix_table_begin\n\"ID_REF\"\t" + accessions + "\n" + rows + "!series_matrix_table_end\n"
}

const gct13 = "#1.3\n2\t2\t1\t2\nid\tentrez\ts1\ts2\ndose\t-666\t5\t-666\nkind\tna\tB\tT\ng1\t7\t1\t2\ng2\t8\t3\t4\n"

var genomicsExamples = []example{
	{name: "GCT 1.2", content: "#1.2\n2\t2\nName\tDescription\ts1\ts2\ng1\t7\t1\t2\ng2\tna\t3\t4\n", want: twoGenes},
	{name: "GCT from a spreadsheet", content: "#1.2,,,\r\n2,2,,\r\nName,Description,s1,s2\r\ng1,,1,2\r\ng2,,3,4\r\n", want: twoGenes},
	{name: "GCT 1.3", content: gct13, want: twoGenes + " / dose=5, / kind=B,T"},
	{name: "GCT response", content: gct13, options: Options{Response: "kind"}, want: twoGenes + " / response=B,T / dose=5,"},
	{name: "GCT short of rows", content: strings.Replace(gct13, "2\t2", "2000000000\t2", 1), err: "claims 2,000,000,000 rows, but the file has 2"},
	{name: "GCT short of samples", content: strings.Replace(gct13, "2\t2", "2\t3", 1), err: "claims 3 samples, but the header names 2"},
	{name: "GCT of endless annotations", content: "#1.3\n2\t1\t0\t2000000000\nid\ta\n", err: "above the limit"},
	{name: "GCT without sizes", content: "#1.2\nName\tDescription\ts1\ng1\tx\t1\n", err: "line 2 should give the numbers"},
	{name: "GCT with a column of words", content: "#1.2\n2\t2\nName\tDescription\ts1\ts2\ng1\tx\t1\tlow\ng2\tx\t3\tlow\n", err: `line 4, column 4 ("s2"): "low"`},
	{name: "GEO", content: seriesMatrix("s1\ts2", "1\t1\tnull\n2\t3\t4\n"), want: "s1,s2 / 1,2 / 1 3; NaN 4 / title=one,two / tissue=liver,lung / age=50,"},
	{name: "GEO without values", content: seriesMatrix("s1\ts2", ""), err: "supplementary files"},
	{name: "GEO cut short", content: strings.TrimSuffix(seriesMatrix("s1\ts2", "g\t1\t2\n"), "!series_matrix_table_end\n"), err: "truncated"},
	{name: "GEO twice", content: seriesMatrix("s1\ts2", "g\t1\t2\n") + "h\t3\t4\n", err: "line 12 comes after the end"},
	{name: "featureCounts", content: "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ts1\ts2\ng1\t1\t5\t9\t+\t5\t1\t2\ng2\t2;2\t1;7\t3;9\t-;-\t6\t3\t4\n",
		options: Options{SampleNames: []string{"g1", "g2"}}, want: twoGenes},
}

const coordinate = "%%MatrixMarket matrix coordinate real general\n"

var sparseExamples = []example{
	{name: "coordinates", content: coordinate + "% note\n\n2 3 3\n1 1 1.5\n2 2 -2\n 1\t3  NaN \n", want: "- / - / 1.5 0 NaN; 0 -2 0"},
	{name: "transposed", content: coordinate + "1 2 1\n1 2 5\n", options: Options{Samples: "columns"}, want: "- / - / 0; 5"},
	{name: "pattern", content: "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 2\n1 1\n2 1\n", want: "- / - / 1 1; 1 0"},
	{name: "array", content: "%%MatrixMarket matrix array integer general\n2 2\n1\n2\n3\n4\n", want: "- / - / 1 3; 2 4"},
	{name: "symmetric array", content: "%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n3\n", want: "- / - / 1 2; 2 3"},
	{name: "skew array", content: "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n", want: "- / - / 0 -1 -2; 1 0 -3; 2 3 0"},
	{name: "repeats", content: coordinate + "1 2 3\n1 1 1\n1 2 5\n1 1 2\n", want: "- / - / 3 5", warning: "already listed"},
	{name: "both triangles", content: "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", err: "both sides of the diagonal"},
	{name: "complex", content: "%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1\n", err: "not a kind of matrix"},
	{name: "from zero", content: coordinate + "2 2 1\n0 1 1\n", err: "line 3: row 0, column 1 is outside"},
	{name: "too few", content: coordinate + "2 2 2\n1 1 1\n", err: "truncated"},
	{name: "too many", content: coordinate + "2 2 1\n1 1 1\n2 2 1\n", err: "lists more"},
	{name: "no value", content: coordinate + "2 2 1\n1 1\n", err: "line 3: a value is left out"},
	{name: "fractional index", content: coordinate + "2 2 1\n1 1.5\n", err: "does not start with a row and a column"},
	{name: "infinite entry", content: coordinate + "2 2 1\n1 1 inf\n", err: `line 3: "inf" is infinite`},
	{name: "claims entries", content: coordinate + "9 9 99999999999\n1 1 1\n", err: "more than a file of"},
	{name: "claims sides", content: coordinate + "2000000000 2000000000 1\n1 1 1\n", err: "too long for a sparse matrix with 1 value"},
	{name: "claims two long sides", content: coordinate + "8000000 8000000 1\n1 1 1\n", err: "cells for only 1 value"},
	{name: "claims both, compressed", content: gzipped(coordinate + "20000000 2 5000000\n1 1 1\n"), err: "truncated"},

	{name: "LIBSVM", content: "# note\n-1\n+1 qid:7 3:2 1:0.5 # why\n1.0 2:-1\n", want: "- / - / 0 0 0; 0.5 0 2; 0 -1 0 / response=-1,1,1"},
	{name: "LIBSVM from zero", content: "1 0:5\n2 1:6\n", want: "- / - / 5 0; 0 6 / response=1,2"},
	{name: "LIBSVM narrower than a model", content: "1 1:5\n", options: Options{FeatureNames: numbered(1, 3)}, want: "- / - / 5 0 0 / response=1"},
	{name: "LIBSVM for a model from zero", content: "1 1:5\n", options: Options{FeatureNames: numbered(0, 3)}, want: "- / - / 0 5 0 / response=1"},
	{name: "LIBSVM wider than a model", content: "1 1:5 4:1\n", options: Options{FeatureNames: numbered(1, 2)}, want: "- / - / 5 0 / response=1", warning: "above 2"},
	{name: "LIBSVM repeat", content: "1 1:5\n1 2:1 2:3\n", err: "line 2: index 2 is listed twice"},
	{name: "LIBSVM stray word", content: "1 1:5\n1 2:x\n", err: `line 2: index 2: "x" is not a number`},
	{name: "LIBSVM no label", content: "1:5 2:3\n", err: "where the label should"},
	{name: "LIBSVM far index", content: "1 2000000000:1\n", err: "too long"},
	{name: "times are not LIBSVM", content: "2024-01-02 12:30\t1.5\n2024-01-03 12:30\t2.5\n", options: Options{Samples: "rows", Header: "no"},
		want: "2024-01-02 12:30,2024-01-03 12:30 / - / 1.5; 2.5"},
}

func npy(descr string, fortran bool, shape string, values any) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }", descr, map[bool]string{true: "True", false: "False"}[fortran], shape)
	var order binary.ByteOrder = binary.LittleEndian
	if descr[0] == '>' {
		order = binary.BigEndian
	}
	return string(must(binary.Append(fmt.Appendf(nil, "\x93NUMPY\x01\x00\x76\x00%-117s\n", header), order, values)))
}

var npyExamples = []example{
	{name: "float64", content: npy("<f8", false, "2, 2", []float64{1, 2, math.NaN(), 4}), want: "- / - / 1 2; NaN 4"},
	{name: "Fortran float32", content: npy("<f4", true, "2, 3", []float32{1, 2, 3, 4, 5, 6}), want: "- / - / 1 3 5; 2 4 6"},
	{name: "compressed", content: gzipped(npy("<f4", false, "1, 2", []float32{1, 2})), want: "- / - / 1 2"},
	{name: "big-endian", content: npy(">f8", false, "2,", []float64{1, -2}), want: "- / - / 1; -2"},
	{name: "int16", content: npy("<i2", false, "1, 2", []int16{-3, 300}), want: "- / - / -3 300"},
	{name: "uint8", content: npy("|u1", false, "1, 2", []uint8{200, 0}), want: "- / - / 200 0"},
	{name: "float16", content: npy("<f2", false, "1, 3", []uint16{0x3e00, 0xc000, 0x0200}), want: "- / - / 1.5 -2 3.0517578125e-05"},
	{name: "huge but finite", content: npy("<f8", false, "1, 8", []float64{1e308, 1e308, 0, 0, 0, 0, 0, 0}), want: "- / - / 1e+308 1e+308 0 0 0 0 0 0"},
	{name: "infinite", content: npy("<f8", true, "3, 3", []float64{1, 2, math.Inf(-1), 4, 5, 6, 7, 8, 9}), err: "row 3, column 1"},
	{name: "three dimensions", content: npy("<f8", false, "1, 1, 1", []float64{1}), err: "3 dimensions"},
	{name: "no rows", content: npy("<f8", false, "0, 3", []float64{}), err: "empty"},
	{name: "complex", content: npy("<c16", false, "1, 1", []float64{1, 2}), err: "not real numbers"},
	{name: "claims more", content: npy("<f8", false, "1000000, 1000000", []float64{1}), err: "truncated"},
	{name: "claims more, compressed", content: gzipped(npy("<f8", false, "1000000, 1000000", []float64{1})), err: "truncated"},
	{name: "claims an overflow", content: npy("<f8", false, "2147483647, 2147483647", []float64{1}), err: "more than any file holds"},
	{name: "claims a header", content: "\x93NUMPY\x02\x00\xff\xff\xff\xff{}", err: "header is truncated"},
	{name: "two arrays", content: npy("<f8", false, "1, 1", []float64{1, 2}), err: "more data follows"},
}

func TestGenomics(t *testing.T) { checkExamples(t, genomicsExamples) }
func TestSparse(t *testing.T)   { checkExamples(t, sparseExamples) }
func TestNpy(t *testing.T)      { checkExamples(t, npyExamples) }

func TestFloatArraysAreMappedAsTheyAre(t *testing.T) {
	d := must(Read(t.Context(), saved(t, npy("<f4", true, "2, 1", []float32{1, 2})), Options{}))
	if m := d.Matrix.(*matrix.Dense); !d.ReadOnly || len(m.F32) != 2 || !m.ColMajor {
		t.Errorf("read-only %v, matrix %+v", d.ReadOnly, m)
	}
	if first, second := d.Close(), d.Close(); first != nil || second != nil {
		t.Error(first, second)
	}
}

func TestCoordinatesInAnyOrder(t *testing.T) {
	const rows, cols = 300, 400
	random := rand.New(rand.NewPCG(3, 4))
	want := mat.NewDense(rows, cols, nil)
	want.Apply(func(int, int, float64) float64 { return float64(random.IntN(2) * random.IntN(1000)) }, want)
	shuffled := random.Perm(rows * cols)
	for name, cellAt := range map[string]func(e int) (i, j int){
		"by row":              func(e int) (int, int) { return e / cols, e % cols },
		"by column, backward": func(e int) (int, int) { return rows - 1 - e%rows, e / rows },
		"shuffled":            func(e int) (int, int) { return shuffled[e] / cols, shuffled[e] % cols },
	} {
		var lines []string
		for e := range rows * cols {
			if i, j := cellAt(e); want.At(i, j) != 0 {
				lines = append(lines, fmt.Sprintln(i+1, j+1, want.At(i, j)))
			}
		}
		d := must(Read(t.Context(), saved(t, coordinate+fmt.Sprintln(rows, cols, len(lines))+strings.Join(lines, "")), Options{}))
		if checkInvariants(t, d); !mat.Equal(d.Matrix.(*matrix.Sparse), want) {
			t.Errorf("%s: the matrix differs", name)
		}
	}
}

func TestALongFirstColumnNeedsNoSorting(t *testing.T) {
	const rows = 60000 // more than a chunk
	var lines strings.Builder
	for e := range 2 * rows {
		fmt.Fprintln(&lines, 1+e%rows, 1+e/rows, 1)
	}
	d := must(Read(t.Context(), saved(t, coordinate+fmt.Sprintln(rows, 2, 2*rows)+lines.String()), Options{}))
	if !d.Matrix.(*matrix.Sparse).ColMajor {
		t.Error("the entries were moved into rows")
	}
}

func TestTenX(t *testing.T) {
	const counts, barcodes = coordinate + "3 2 2\n3 1 5\n1 2 7\n", "AA-1\nCC-1\n"
	const genes, want = "E1\tA\nE2\tB\nE3\tA\n", "AA-1,CC-1 / A,B,A / 0 0 5; 7 0 0"
	for _, c := range []struct {
		example
		files map[string]string
	}{
		{example{name: ".", want: want}, map[string]string{"hg19/matrix.mtx": counts, "hg19/genes.tsv": genes, "hg19/barcodes.tsv": barcodes}},
		{example{name: ".", want: want, warning: "several kinds"}, map[string]string{"matrix.mtx.gz": gzipped(counts), "barcodes.tsv.gz": gzipped(barcodes),
			"features.tsv.gz": gzipped("E1\tA\tGene Expression\nE2\tB\tGene Expression\nE3\tA\tAntibody Capture\n")}},
		{example{name: "x_matrix.mtx", want: want}, map[string]string{"x_matrix.mtx": counts, "x_genes.tsv": genes, "x_barcodes.tsv": barcodes}},
		{example{name: "matrix.mtx", want: "- / - / 0 7; 0 0; 5 0"}, map[string]string{"matrix.mtx": counts}},
		{example{name: ".", err: "barcodes.tsv and features.tsv"}, map[string]string{"matrix.mtx": counts}},
		{example{name: ".", err: "barcodes.tsv is not"}, map[string]string{"matrix.mtx": counts, "genes.tsv": genes}},
		{example{name: ".", err: "barcodes.tsv: it has 3 names, but the matrix has 2 columns"},
			map[string]string{"matrix.mtx": counts, "genes.tsv": genes, "barcodes.tsv": "barcode\n" + barcodes}},
		{example{name: ".", err: "several matrices"}, map[string]string{"raw/matrix.mtx": counts, "filtered/matrix.mtx": counts}},
		{example{name: ".", err: "holds no matrix.mtx"}, map[string]string{"table.csv": "1"}},
	} {
		c.check(t, filepath.Join(savedFolder(t, c.files), c.name))
	}
}
