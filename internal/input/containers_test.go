package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
)

// sheet writes rows as a worksheet's. A cell that starts with = is a number, and one that starts with < is XML.
func sheet(table string) string {
	var xml strings.Builder
	for i, row := range cells(table) {
		fmt.Fprintf(&xml, `<row r="%d">`, i+1)
		for j, text := range row {
			switch reference := fmt.Sprintf("%c%d", 'A'+j, i+1); {
			case text == "":
			case text[0] == '<':
				xml.WriteString(strings.ReplaceAll(text, `\`, "/"))
			case text[0] == '=':
				fmt.Fprintf(&xml, `<c r="%s" s="2"><v>%s</v></c>`, reference, text[1:])
			default:
				fmt.Fprintf(&xml, `<c r="%s" t="inlineStr"><is><t>%s</t></is></c>`, reference, text)
			}
		}
		xml.WriteString("</row>")
	}
	return "<worksheet><sheetData>" + xml.String() + "</sheetData></worksheet>"
}

// workbook has the sheets S1, S2, …, one shared string, and the styles general, date and one decimal.
func workbook(sheets ...string) string {
	files := map[string]string{
		"xl/strings.xml": `<sst><si><r><t>g</t></r><r><t>1</t></r><rPh><t>jii</t></rPh></si></sst>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="[Red]0.0 &quot;days&quot;"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>`,
	}
	list, links := "", `<Relationship Type="x/sharedStrings" Target="strings.xml"/><Relationship Type="x/styles" Target="/xl/styles.xml"/>`
	for i, content := range sheets {
		list += fmt.Sprintf(`<sheet name="S%d" r:id="r%[1]d"/>`, i+1)
		links += fmt.Sprintf(`<Relationship Id="r%d" Type="x/worksheet" Target="%[1]d.xml"/>`, i+1)
		files[fmt.Sprintf("xl/%d.xml", i+1)] = content
	}
	files["xl/workbook.xml"] = "<workbook><sheets>" + list + "</sheets></workbook>"
	files["xl/_rels/workbook.xml.rels"] = "<Relationships>" + links + "</Relationships>"
	return zipped(files)
}

var genesSheet = sheet(`gene|s1|s2/<c t="s"><v>0<\v><\c>|=1|=2/g2|=3|<c><f>2+2<\f><v>4<\v><\c>`)

var workbookExamples = []example{
	{name: "first sheet", content: workbook(genesSheet, sheet("x/=1")), want: twoGenes},
	{name: "after an empty one", content: workbook(sheet(""), genesSheet), want: twoGenes},
	{name: "by name", content: workbook(sheet("x/=1"), genesSheet), options: Options{Sheet: "S2"}, want: twoGenes},
	{name: "by position", content: gzipped(workbook(sheet("x/=1"), genesSheet)), options: Options{Sheet: "2"}, want: twoGenes},
	{name: "no such sheet", content: workbook(genesSheet), options: Options{Sheet: "S9"}, err: `give --sheet one of "S1"`},
	{name: "notes first", content: workbook(sheet("Read me/first"), genesSheet), err: `--sheet reads another: "S2"`},
	{name: "title, margin and gaps", content: workbook(sheet("|Results//|x|y/|=1.23456|/|=3|=4")), want: "- / x,y / 1.23456 NaN; 3 4"},
	{name: "dates and truths", content: workbook(sheet(`x|day|ok/=1|<c s="1"><v>45293<\v><\c>|<c t="b"><v>1<\v><\c>`)), want: "- / x / 1 / day=2024-01-02 / ok=TRUE"},
	{name: "a number made a date", content: workbook(sheet(`x|y/=1|=2/=1|<c s="1"><v>45293<\v><\c>/=1|=3`)), err: `row 3, column 2 ("y"): "2024-01-02"`},
	{name: "thousands in text", content: workbook(sheet("x|y/=1.234|2,054.5")), want: "- / x,y / 1.234 2054.5"},
	{name: "decimal commas in text", content: workbook(sheet("x|y/=1|2,5")), want: "- / x,y / 1 2.5"},
	{name: "both marks", content: workbook(sheet("x|y/=1.234|2,5")), options: Options{Decimal: "comma"}, err: "also has true numbers"},
	{name: "never calculated", content: workbook(sheet(`x|y/=1|<c><f>1+1<\f><v\><\c>`)), err: "row 2, column 2 has a formula"},
	{name: "sheet cut short", content: workbook(genesSheet[:strings.LastIndex(genesSheet, "<row")]), err: "damaged"},
	{name: "file cut short", content: workbook(genesSheet)[:300], err: "truncated"},
	{name: "far cell", content: workbook(`<worksheet><sheetData><row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData></worksheet>`), err: "nearly empty"},
}

type person struct {
	Sample string  `parquet:"sample"`
	Age    float64 `parquet:"age"`
}

func parquetOf[T any](rows []T) string {
	var buffer bytes.Buffer
	must(0, parquet.Write(&buffer, rows, parquet.MaxRowsPerRowGroup(2)))
	return buffer.String()
}

func parquetExamples() []example {
	type typed struct {
		Count uint32   `parquet:"count"`
		Level *float32 `parquet:"level,optional"`
		Price int64    `parquet:"price,decimal(2:10)"`
		Day   int32    `parquet:"day,date"`
		Index string   `parquet:"__index_level_0__,dict"`
	}
	type spelled struct {
		Gene, S1, S2 string
	}
	type nested struct{ Values []float64 }
	people := parquetOf([]person{{"a", 1}, {"b", 2}, {"c", 3}})
	return []example{
		{name: "row groups", content: people, want: "a,b,c / age / 1; 2; 3"},
		{name: "types", content: parquetOf([]typed{{4e9, new(float32(0.5)), -150, 1, "a"}, {3e9, nil, 5, 2, "b"}}),
			want: "a,b / count,level,price / 4e+09 0.5 -1.5; 3e+09 NaN 0.05 / day=1970-01-02,1970-01-03"},
		{name: "numbers as text", content: parquetOf([]spelled{{"g1", "1", "2"}, {"g2", "3", "NA"}}), want: "S1,S2 / g1,g2 / 1 3; 2 NaN"},
		{name: "stray word", content: parquetOf([]spelled{{"g1", "1", "2"}, {"g2", "3", "oops"}}), err: `row 2, column 3 ("S2"): "oops"`},
		{name: "response row", content: parquetOf([]spelled{{"g1", "1", "2"}, {"y", "5", "6"}}), options: Options{Response: "y"}, want: "S1,S2 / g1 / 1; 2 / response=5,6"},
		{name: "infinite", content: parquetOf([]person{{"a", 1}, {"b", math.Inf(1)}}), err: `row 2, column 2 ("age"): "+Inf" is infinite`},
		{name: "lists", content: parquetOf([]nested{{[]float64{1}}}), err: "holds lists"},
		{name: "cut short", content: people[:len(people)/2], err: "truncated"},
	}
}

func TestWorkbooks(t *testing.T) { checkExamples(t, workbookExamples) }
func TestParquet(t *testing.T)   { checkExamples(t, parquetExamples()) }

func TestArchives(t *testing.T) {
	const table = "gene,s1,s2\ng1,1,2\ng2,3,4\n"
	long := gzipped(largeTable(20000, 2, "\n"))
	checkExamples(t, []example{
		{name: "members", content: gzipped(table[:15]) + gzipped(table[15:]), want: twoGenes},
		{name: "twice", content: gzipped(gzipped(table)), want: twoGenes},
		{name: "thrice", content: gzipped(gzipped(gzipped(table))), err: "more than twice"},
		{name: "nothing inside", content: gzipped(""), err: "empty"},
		{name: "cut short", content: long[:len(long)-4], err: "the gzip file is truncated"},
		{name: "cut short early", content: gzipped(table)[:20], err: "the gzip file is truncated"},
		{name: "bad checksum", content: long[:len(long)-8] + "\x00\x00\x00\x00" + long[len(long)-4:], err: "the gzip file is damaged"},
		{name: "zstd cut short", content: zstdCompressed(table)[:20], err: "the zstd file is"},
		{name: "several files", content: zipped(map[string]string{"a": table, "b": table}), err: `zip archive of "a", "b"`},
	})
}

func TestBombsAreRefusedInBoundedMemory(t *testing.T) {
	long := make([]person, 400)
	for i, texts := 0, []string{strings.Repeat("x", 1<<16), strings.Repeat("y", 1<<16)}; i < len(long); i++ {
		long[i].Sample = texts[i%2]
	}
	compressed := func(options ...parquet.WriterOption) string {
		var buffer bytes.Buffer
		must(0, parquet.Write(&buffer, long, append(options, parquet.Compression(&parquet.Zstd), parquet.SkipPageBounds("sample"), parquet.SkipPageStatistics("sample"))...))
		return buffer.String()
	}
	rows := strings.Repeat("0,0,0,0,0,0,0,0\n", 1<<16)
	for name, bomb := range map[string]string{
		"rows":               strings.Repeat(zstdCompressed(rows), 4000),
		"one line":           strings.Repeat(zstdCompressed(strings.Repeat("0", 1<<20)), 4000),
		"blank lines":        strings.Repeat(zstdCompressed(strings.Repeat("\n", 1<<20)), 4000),
		"nested":             gzipped(strings.Repeat(gzipped(rows), 4000)),
		"workbook":           workbook(strings.Repeat(" ", 10<<20)),
		"Parquet pages":      compressed(),
		"Parquet dictionary": compressed(parquet.DefaultEncodingFor(parquet.ByteArray, &parquet.RLEDictionary)),
	} {
		var before, after runtime.MemStats
		path := saved(t, bomb)
		runtime.ReadMemStats(&before)
		example{err: "expands to more than"}.check(t, path)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 256<<20 {
			t.Errorf("%s: allocated %d MiB", name, allocated>>20)
		}
	}
}

func TestLimits(t *testing.T) {
	checkExamples(t, []example{
		{name: "columns", content: strings.Repeat(",", maxColumns) + "1", err: "more than 10,000,000 cells"},
		{name: "descriptions", content: strings.Repeat("!Sample_title\ta\n", 2*maxSampleFacts), err: "lines describe the samples"},
	})
}

// pipeIn makes standard input a pipe, and returns the end to write to.
func pipeIn(t *testing.T) *os.File {
	r, w, err := os.Pipe()
	must(0, err)
	stdin := os.Stdin
	os.Stdin = r
	t.Cleanup(func() { os.Stdin, _, _ = stdin, w.Close(), r.Close() })
	return w
}

func TestStandardInput(t *testing.T) {
	for content, want := range map[string]string{
		gzipped("gene,s1,s2\ng1,1,2\ng2,3,4"):   twoGenes,
		workbook(genesSheet):                    twoGenes,
		npy("<f8", false, "1, 1", []float64{5}): "- / - / 5",
	} {
		w := pipeIn(t)
		must(w.WriteString(content))
		must(0, w.Close())
		if got := show(must(Read(t.Context(), "-", Options{}))); got != want {
			t.Errorf("read %s, want %s", got, want)
		}
	}
}

func TestCancellingEndsAStalledRead(t *testing.T) {
	for _, sent := range []string{"x,y\n", largeTable(20000, 2, "\n")} {
		w := pipeIn(t)
		ctx, cancel := context.WithCancel(t.Context())
		go func() {
			_, _ = w.WriteString(sent)
			cancel()
		}()
		if _, err := Read(ctx, "-", Options{}); !errors.Is(err, context.Canceled) {
			t.Errorf("error %v, want the cancellation", err)
		}
	}
}
