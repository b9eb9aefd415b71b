// Package cell splits the lines of a table into cells, and reads a cell as a number or a name.
package cell

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"
)

// Kind says what a cell holds.
type Kind uint8

// The kinds of cell.
const (
	Number    Kind = iota
	Missing        // empty, or a spelling of NA
	Word           // text
	Infinite       // Inf, or too large for a float64
	Malformed      // meant as a number but not readable as one, such as <0.5 or 12%
)

// Style is a way to write numbers.
type Style struct {
	Point   byte // the decimal mark, '.' or ','
	Grouped bool // the other mark separates thousands
}

// Plain is how programs write numbers.
var Plain = Style{Point: '.'}

// Parse reads a cell. The value is NaN unless the kind is Number.
func (s Style) Parse(text []byte) (float64, Kind) {
	if value, end, ok := Scan(text, 0, s.Point); ok && end == len(text) {
		return value, Number
	}
	text = bytes.TrimSpace(text)
	if kind, ok := spelledOut(text); ok {
		return math.NaN(), kind
	}
	if !bytes.ContainsAny(text, "0123456789") {
		return math.NaN(), Word
	}
	plain := s.ungroup(make([]byte, 0, 32), text)
	switch value, end, ok := Scan(plain, 0, s.Point); {
	case end == len(plain) && ok:
		return value, Number
	case end == len(plain) && end > 1:
		return math.NaN(), Infinite
	case resemblesNumber(text):
		return math.NaN(), Malformed
	}
	return math.NaN(), Word
}

func spelledOut(text []byte) (Kind, bool) {
	var lower [12]byte
	if len(text) > len(lower) {
		return Word, false
	}
	for i, c := range text {
		lower[i] = c + 0x20*byte(one(c-'A' < 26))
	}
	switch string(lower[:len(text)]) {
	case "", "na", "n/a", "n.a.", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "<na>", "#na", "#n/a", "#n/a n/a",
		"#nv", "null", "none", "missing", `\n`, "?", ".", "-", "--", "–", "—", "1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind":
		return Missing, true
	case "inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞", "1.#inf", "-1.#inf":
		return Infinite, true
	}
	return Word, false
}

// OpensComment reports whether text starts with a #, other than that of a spreadsheet's error value.
func OpensComment(text []byte) bool {
	rest, found := bytes.CutPrefix(text, []byte("#"))
	return found && !slices.ContainsFunc([]string{"N/A", "NV", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"}, func(name string) bool {
		return bytes.HasPrefix(rest, []byte(name))
	})
}

// ungroup appends text to dst without the marks between thousands, and with the typographic minus
// and Fortran's exponent as Scan reads them.
func (s Style) ungroup(dst, text []byte) []byte {
	whole, digits, groups := true, 0, 0 // in the whole part; digits since the last mark
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRune(text[i:])
		rest := text[i+size:]
		switch {
		case r == '−' || r == '–' && i == 0:
			dst = append(dst, '-')
		case whole && s.groupsWith(r, text[i]) && 0 < digits && digits <= 3 && startsWithGroup(rest) &&
			(groups > 0 || text[i-digits] != '0'):
			digits, groups = 0, groups+1
		case r|0x20 == 'd' && !whole && len(rest) > 1 && (rest[0] == '+' || rest[0] == '-'):
			dst = append(dst, 'e')
		default:
			dst = append(dst, text[i:i+size]...)
			digits += one(text[i]-'0' <= 9)
			whole = whole && text[i] != s.Point && r|0x20 != 'e'
		}
		i += size
	}
	return dst
}

// groupsWith reports whether r separates thousands. No-break spaces and apostrophes can mean nothing else.
func (s Style) groupsWith(r rune, firstByte byte) bool {
	switch r {
	case '\u00a0', '\u202f', '\u2009', '\'', '’':
		return true
	case '.', ',', ' ':
		return s.Grouped && firstByte != s.Point
	}
	return r == utf8.RuneError && firstByte == 0xa0
}

func startsWithGroup(text []byte) bool {
	_, count := leadingDigits(loadWord(text))
	return count == 3
}

// resemblesNumber reports whether text is one number with signs round it or marks inside it.
// A date or an address with several points does not count.
func resemblesNumber(text []byte) bool {
	core := bytes.Trim(text, "<>≤≥=~$€£¥%()*+-− \u00a0'")
	if len(core) == 0 || bytes.Count(core, []byte(".")) > 1 && !isGrouped(core, '.') {
		return false
	}
	if mantissa, power, found := bytes.Cut(bytes.ToLower(core), []byte("e")); found {
		return len(mantissa) > 0 && len(power) > 0 &&
			len(bytes.Trim(mantissa, "0123456789.,")) == 0 && len(bytes.Trim(power, "0123456789+-")) == 0
	}
	return len(bytes.Trim(core, "0123456789., \u00a0")) == 0
}

// isGrouped reports whether every mark in text is followed by exactly three digits.
func isGrouped(text []byte, mark byte) bool {
	for i, c := range text {
		if c == mark && !startsWithGroup(text[i+1:]) {
			return false
		}
	}
	return true
}

// Name returns a cell as text: trimmed, on one line, and in composed Unicode.
// Bytes that are not UTF-8 are read as Windows-1252.
func Name(text []byte) string {
	plain := true
	for _, c := range text {
		plain = plain && ' ' <= c && c < utf8.RuneSelf
	}
	if plain {
		return string(bytes.TrimSpace(text))
	}
	var name strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		text = text[size:]
		switch {
		case r == '\r' || r == '\ufeff' || r == '\u200b':
		case r < ' ' || r == '\u00a0':
			name.WriteByte(' ')
		default:
			name.WriteRune(r)
		}
	}
	return norm.NFC.String(strings.TrimSpace(name.String()))
}
