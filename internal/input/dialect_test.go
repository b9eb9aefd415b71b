package input

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// dialect is one way for a person or a program to save a table.
type dialect struct {
	separator, lineEnd, above, missing, encoding, compression string

	quoteAll, decimalComma, padded, trailing, gaps, shortHeader, unterminated bool
}

func randomDialect(r *rand.Rand) dialect {
	choose := func(options ...string) string { return options[r.IntN(len(options))] }
	sometimes := func() bool { return r.IntN(3) == 0 }
	return dialect{
		separator: choose(",", "\t", ";", " ", "   ", "|"), lineEnd: choose("\n", "\r\n", "\r"),
		above:    choose("", "", "title", "padded title", "comments"),
		missing:  choose("NA", "NaN", "", "n/a", "#N/A", "null"),
		encoding: choose("", "marked", "utf-16le", "utf-16be", "unmarked utf-16", "windows-1252"), compression: choose("", "", "gzip", "zstd", "zip"),
		quoteAll: sometimes(), decimalComma: sometimes(), padded: sometimes(), trailing: sometimes(), gaps: sometimes(),
		shortHeader: sometimes(), unterminated: sometimes(),
	}
}

// save writes rows in which a number starts with = and a missing cell is NA.
func (d dialect) save(rows [][]string) string {
	spaced := strings.TrimSpace(d.separator) == "" && d.separator != "\t"
	var lines []string
	switch d.above {
	case "title":
		lines = []string{"Results of the second run, as of May", ""}
	case "padded title":
		lines = []string{"Results" + strings.Repeat(d.separator, len(rows[0])-1), ""}
	case "comments":
		lines = []string{`# made by "tool" v1.2; a, b`, "#"}
	}
	for i, row := range rows {
		var cells []string
		for _, text := range row {
			text, isNumber := strings.CutPrefix(text, "=")
			if isNumber && d.decimalComma {
				text = strings.Replace(text, ".", ",", 1)
			} else if text == "NA" {
				text = d.missing
			}
			if d.quoteAll || strings.ContainsAny(text, d.separator[:1]+`"`) || spaced && text == "" {
				text = `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
			}
			if d.padded {
				text = " " + text
			}
			cells = append(cells, text)
		}
		if i == 0 && d.shortHeader && row[0] == "" {
			cells = cells[1:]
		}
		if d.trailing {
			cells = append(cells, "")
		}
		if lines = append(lines, strings.Join(cells, d.separator)); d.gaps && i%2 == 1 {
			lines = append(lines, "", strings.Repeat(d.separator, len(row)-1))
		}
	}
	if !d.unterminated {
		lines = append(lines, "")
	}
	return d.compress(d.encode(strings.Join(lines, d.lineEnd)))
}

func (d dialect) encode(text string) string {
	switch d.encoding {
	case "marked":
		return "\ufeff" + text
	case "utf-16le":
		return must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text))
	case "utf-16be":
		return must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(text))
	case "unmarked utf-16":
		return must(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(text))
	case "windows-1252":
		return must(charmap.Windows1252.NewEncoder().String(text))
	}
	return text
}

func (d dialect) compress(content string) string {
	switch d.compression {
	case "gzip":
		return gzipped(content)
	case "zstd":
		return zstdCompressed(content)
	case "zip":
		return zipped(map[string]string{"table.csv": content, "__MACOSX/._table.csv": "\x00"})
	}
	return content
}

func cells(text string) (rows [][]string) {
	for line := range strings.SplitSeq(text, "/") {
		rows = append(rows, strings.Split(line, "|"))
	}
	return rows
}

func TestEveryDialectGivesTheCleanResult(t *testing.T) {
	table := func(text, want string) [2]string { return [2]string{text, want} }
	for _, c := range [][2]string{
		table(`gene|about|01005|Müller 2|s3/TP53|a "guard", of sorts|=1.5|=-2|NA/é;1|b|=4|=0.25|=6e-3/TP53|c d|=7|=8|=1234.5`,
			"01005,Müller 2,s3 / TP53,é;1,TP53 / 1.5 4 7; -2 0.25 8; NaN 0.006 1234.5"),
		table("|101|102|103/g1|=1|=0|=3/g2|=40|=55|=60", "101,102,103 / g1,g2 / 1 40; 0 55; 3 60"),
		table("|mpg|disp/Mazda RX4|=21|=460.5/Valiant|=18.1|=425/Fiat 128|=22.4|NA", "Mazda RX4,Valiant,Fiat 128 / mpg,disp / 21 460.5; 18.1 425; 22.4 NaN"),
		table("sepal length|width|kind/=5.1|=3.5|wild type/NA|=3|wild type/=7|=3.2|other", "- / sepal length,width / 5.1 3.5; NaN 3; 7 3.2 / kind=wild type,wild type,other"),
		table("=0.5|=-1.25|=3/=4|=5.5|=6/=7|NA|=9.75", "- / - / 0.5 -1.25 3; 4 5.5 6; 7 NaN 9.75"),
	} {
		forDialects(t, c[0], c[1], func(path string) (string, error) {
			d, err := Read(t.Context(), path, Options{})
			if err != nil {
				return "", err
			}
			checkInvariants(t, d)
			return show(d), nil
		})
	}
}

func TestMetadataInEveryDialect(t *testing.T) {
	for _, table := range []string{
		"|kind|age/01005|B cell|=53.5/Müller|T, late|NA/x|B cell|=7",
		"kind|age|sample/T, late|NA|Müller/B cell|=53.5|01005/B cell|=7|x",
	} {
		forDialects(t, table, "kind=T, late,B cell age=,53.5", func(path string) (string, error) {
			return showMatch(t, path, "Müller", "01005")
		})
	}
}

func TestEdgesInEveryDialect(t *testing.T) {
	for _, table := range []string{"from|to|slot/=0|=1|=0/=1|=2|=1/=2|=0|=1", "=0|=1|=0/=1|=2|=1/=2|=0|=1"} {
		forDialects(t, table, "[[[0 1]] [[1 2] [2 0]]]", func(path string) (string, error) {
			slots, err := ReadEdges(t.Context(), path)
			return fmt.Sprint(slots), err
		})
	}
}

func forDialects(t *testing.T, table, want string, read func(path string) (string, error)) {
	t.Helper()
	random := rand.New(rand.NewPCG(5, uint64(len(table))))
	path, failures := saved(t, ""), 0
	for trial := 0; trial < 400 && failures < 5; trial++ {
		d := randomDialect(random)
		must(0, os.WriteFile(path, []byte(d.save(cells(table))), 0o600))
		if got, err := read(path); err != nil || got != want {
			d.encoding, d.compression = "", ""
			t.Errorf("%q\nread %s, %v\nwant %s", d.save(cells(table)), got, err, want)
			failures++
		}
	}
}

// largeTable spans many chunks, with quoted line breaks wherever a chunk might end.
func largeTable(rows, cols int, lineEnd string) string {
	var text strings.Builder
	text.WriteString("gene,about," + strings.Join(numbered(1001, cols), ",") + lineEnd)
	for i := range rows {
		fmt.Fprintf(&text, "g%d,\"two%slines\"", i, lineEnd)
		for j := range cols {
			fmt.Fprintf(&text, ",%d.5", i*cols+j)
		}
		text.WriteString(lineEnd)
	}
	return text.String()
}

func TestChunksJoinUp(t *testing.T) {
	for _, c := range []struct {
		rows, cols, threads int
		lineEnd             string
	}{{40000, 2, 0, "\r\n"}, {40000, 2, 1, "\r"}, {3, 70000, 0, "\n"}, {900, 700, 0, "\n"}} {
		d := must(Read(t.Context(), saved(t, largeTable(c.rows, c.cols, c.lineEnd)), Options{Threads: c.threads}))
		if len(d.Features) != c.rows || !slices.Equal(d.Samples, numbered(1001, c.cols)) {
			t.Fatalf("%+v: %s", c, d.Summary)
		}
		for i, name := range d.Features {
			for j := range d.Samples {
				if got := d.Matrix.At(j, i); got != float64(i*c.cols+j)+0.5 || j == 0 && name != fmt.Sprint("g", i) {
					t.Fatalf("%+v: cell %d, %d of %s is %v", c, i, j, name, got)
				}
			}
		}
	}
}

func TestAColumnMayStartFarDown(t *testing.T) {
	d := must(Read(t.Context(), saved(t, "gene,101,late\n"+strings.Repeat("g,1,NA\n", 5000)+"g,2,3\n"), Options{}))
	if got := d.Matrix.At(1, 5000); got != 3 || d.Missing != 5000 {
		t.Errorf("the last value is %v, and %d are missing", got, d.Missing)
	}
}

func TestFaultsFarDownAreFound(t *testing.T) {
	top := largeTable(30000, 2, "\r\n")
	numbers := "x,y\n" + strings.Repeat("1.5,2\n", 20000)
	checkExamples(t, []example{
		{name: "word", content: top + "g,a,1,oops\ng,a,bad,2\n", err: `line 60002, column 4 ("1002"): "oops"`},
		{name: "ragged", content: top + "g,a,1\n" + top, err: "line 60002 has 3 cells"},
		{name: "decimal comma", content: numbers + "\"1,234\",2\n", err: "line 20002, column 1"},
		{name: "words only at the top", content: "x,y\n" + strings.Repeat("1,low\n", 9000) + numbers[4:], err: `line 2, column 2 ("y"): "low"`},
	})
}
