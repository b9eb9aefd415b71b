package cell

import (
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var decimal = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)

// checkAgainstStrconv holds both scanners to the standard library's bits, and to its idea of what is a decimal.
func checkAgainstStrconv(t *testing.T, text string) {
	t.Helper()
	want, err := strconv.ParseFloat(text, 64)
	valid := err == nil && decimal.MatchString(text)
	got, end, ok := Scan([]byte(text), 0, '.')
	if ok = ok && end == len(text); ok != valid || ok && math.Float64bits(got) != math.Float64bits(want) {
		t.Fatalf("Scan(%q) = %v, %v; want %v, %v", text, got, ok, want, valid)
	}
	if strings.Contains(text, "\t") {
		return
	}
	dst := make([]float64, 1)
	count, next := Separator('\t').ScanRun(dst, []byte(text+"\t1234567890123456"), 0, '.')
	if (count == 1) != valid || valid && (math.Float64bits(dst[0]) != math.Float64bits(want) || next != len(text)+1) {
		t.Fatalf("ScanRun(%q) = %v, count %d, next %d; want %v, %v", text, dst[0], count, next, want, valid)
	}
}

var hardNumbers = []string{
	"0", "-0", "+1", ".5", "5.", "-.5", ".", "-", "-.", "", "1e", "1e+", "1e5", "1E-5", "e5", "1.2.3", "1-2", "--1", "0x10", "1_0",
	"9007199254740992", "9007199254740993", "9007199254740995", "4503599627370497.5", "4503599627370496.5", "1e22", "1e23",
	"9999999999999999999", "18446744073709551616", "0.000000000000000000000000000001", "2.2250738585072011e-308", "5e-324", "1e-400",
	"1.7976931348623157e308", "1.8e308", "0e999999999999", "1e999999999999", "00000000000000000000001", "1.00000000000000011102230246251565",
	"1.000000000000000111e+00", "1234567", "-123.45", "12345678", "1\xb2", "1\xff2",
	"-.1234567", "1234567.1234567", "1234567.12345678", "-12345.12345678", "12345678.5", "0.123456789", "1.23456-8", "1.2345.678", "1.234567\xb2", "1.23456e1",
}

func TestScanIsCorrectlyRounded(t *testing.T) {
	for _, text := range hardNumbers {
		checkAgainstStrconv(t, text)
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 40000 {
		x := random.NormFloat64() * math.Pow(10, float64(random.IntN(30)-15))
		checkAgainstStrconv(t, strconv.FormatFloat(x, "efg"[random.IntN(3)], random.IntN(22)-1, 64))

		// Halfway between two floats, and a last digit to either side.
		halfway := (1<<53 + random.Uint64N(1<<53)) | 1
		for _, digits := range []uint64{125*halfway - 1, 125 * halfway, 125*halfway + 1} {
			checkAgainstStrconv(t, strconv.FormatUint(digits, 10)+"e-3")
		}
	}
}

func TestEveryShortCell(t *testing.T) {
	var extend func(text string)
	extend = func(text string) {
		checkAgainstStrconv(t, text)
		for i := 0; i < 5 && len(text) < 7; i++ {
			extend(text + "09.-e"[i:i+1])
		}
	}
	extend("")
}

func FuzzScan(f *testing.F) {
	for _, text := range hardNumbers {
		f.Add(text)
	}
	f.Fuzz(checkAgainstStrconv)
}

func TestRunDoesNotTakeASeparatorForADecimalComma(t *testing.T) {
	dst := make([]float64, 3)
	if count, _ := Separator(',').ScanRun(dst, []byte("123456789,2,3"), 0, ','); count != 3 || !slices.Equal(dst, []float64{123456789, 2, 3}) {
		t.Errorf("read %v", dst[:count])
	}
}

func TestParse(t *testing.T) {
	point, comma := Style{'.', true}, Style{',', true}
	for _, c := range []struct {
		style Style
		text  string
		want  float64
	}{
		{Plain, " 1.5 ", 1.5}, {Plain, "−2", -2}, {Plain, "1.5D+02", 150}, {Plain, "1'234.5", 1234.5}, {Plain, "1\u00a0234", 1234},
		{point, "-1,234,567.5", -1234567.5}, {comma, "1.234,5", 1234.5}, {comma, "1,5e3", 1500}, {comma, "1 234", 1234},
	} {
		if got, kind := c.style.Parse([]byte(c.text)); kind != Number || got != c.want {
			t.Errorf("%q is %v of kind %d, want %v", c.text, got, kind, c.want)
		}
	}
	for kind, texts := range map[Kind][]string{
		Missing:   {"", " ", "NA", "nan", "N/A", "#N/A", "NULL", "None", "?", ".", "-", "<NA>"},
		Infinite:  {"Inf", "-inf", "Infinity", "1e999"},
		Malformed: {"<0.5", "12%", "$5", "(2.5)", "2.5-", "1,5", "0,123", "12,34.5", "1234,567", "1 2", "1,5E-3"},
		Word:      {"abc", "s1", "1a", "2024-01-02", "01.02.2024", "12:30", "0x10", "#DIV/0!", "TRUE", "+", "1D2", "e5"},
	} {
		for _, text := range texts {
			if value, got := point.Parse([]byte(text)); got != kind || !math.IsNaN(value) {
				t.Errorf("%q is %v of kind %d, want kind %d", text, value, got, kind)
			}
		}
	}
}

func TestRecords(t *testing.T) {
	for _, c := range []struct {
		separator  Separator
		text, want string
	}{
		{',', `a, "b,c" ,"d""e","f\"g"`, `a|b,c|d"e|f"g`},
		{',', "\"a\r\nb\",1\r\n\n,,\nc,2", "a b|1/c|2"},
		{'\t', "5\" end\t1\n3\" end\t2", `5" end|1/3" end|2`},
		{'\t', "\"5 prime\" end\t1", `"5 prime" end|1`},
		{',', "\"open,1\nb,2", `"open|1/b|2`},
		{',', `"C:\dir\",1`, `C:\dir\|1`},
		{Space, "  \"a b\"   1\t2  ", "a b|1|2"},
		{';', "caf\xe9;cafe\u0301;", "café|café|"},
	} {
		var rows []string
		for _, record := range c.separator.Records([]byte(c.text), 1) {
			rows = append(rows, strings.Join(c.separator.Split(record), "|"))
		}
		if got := strings.Join(rows, "/"); got != c.want {
			t.Errorf("%q splits as %q, want %q", c.text, got, c.want)
		}
	}
}

// FuzzCut checks that where a text is cut into chunks does not change its records.
func FuzzCut(f *testing.F) {
	f.Add("a,\"b\nc\",1\n", "d,2\n")
	f.Add("a,\"b\n", "c\",1\n")
	f.Fuzz(func(t *testing.T, read, unread string) {
		const comma = Separator(',')
		whole := []byte(read + "\n" + unread + "\n")
		records := func(data []byte) (all []string) {
			for _, record := range comma.Records(data, 1) {
				all = append(all, string(record))
			}
			return all
		}
		cut := comma.Cut(whole[:len(read)+1])
		if got, want := append(records(whole[:cut]), records(whole[cut:])...), records(whole); !slices.Equal(got, want) {
			t.Errorf("cut at %d gives %q, want %q", cut, got, want)
		}
	})
}
