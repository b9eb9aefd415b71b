package cell

import (
	"bytes"
	"iter"
)

// Separator is the byte between cells. Space stands for any run of spaces and tabs.
type Separator byte

// Space separates cells that are aligned by eye.
const Space Separator = ' '

// maxQuoted bounds a quoted cell that runs over several lines, so that a stray quote cannot swallow a file.
const maxQuoted = 64 << 10

// Next returns the cell at record[i], trimmed and without its quotes, and the index of the next cell.
// After the last cell that index exceeds len(record).
func (s Separator) Next(record []byte, i int) (text []byte, quoted bool, next int) {
	i = s.skipPadding(record, i)
	if i < len(record) && record[i] == '"' {
		if closing, end := s.closingQuote(record, i); closing >= 0 {
			return unescape(bytes.TrimSpace(record[i+1 : closing])), true, end + 1
		}
	}
	end := i
	for end < len(record) && !s.is(record[end]) {
		end++
	}
	return bytes.TrimSpace(record[i:end]), false, end + 1
}

// Split returns a record's cells as names.
func (s Separator) Split(record []byte) (cells []string) {
	for i := 0; i <= len(record); {
		var text []byte
		text, _, i = s.Next(record, i)
		cells = append(cells, Name(text))
	}
	return cells
}

// IsBlank reports whether every cell of a record is empty.
func (s Separator) IsBlank(record []byte) bool {
	if len(record) > 0 && record[0] != byte(s) && '"' < record[0] && record[0] <= '~' {
		return false
	}
	for i := 0; i <= len(record); {
		var text []byte
		if text, _, i = s.Next(record, i); len(text) > 0 {
			return false
		}
	}
	return true
}

func (s Separator) is(c byte) bool { return c == byte(s) || s == Space && c == '\t' }

func (s Separator) skipPadding(b []byte, i int) int {
	for i < len(b) && (b[i] == ' ' || b[i] == '\t' && s != '\t') {
		i++
	}
	return i
}

// What closingQuote returns in place of an index.
const (
	literal  = -1 // the quote is part of an unquoted cell, as in "5 prime" end
	unclosed = -2
)

// closingQuote finds the end of the quoted cell that opens at b[open], and the separator after it.
func (s Separator) closingQuote(b []byte, open int) (closing, end int) {
	for closing = open + 1; ; closing++ {
		ahead := bytes.IndexByte(b[closing:], '"')
		if ahead < 0 {
			return unclosed, 0
		}
		closing += ahead
		if end = closing + 1; s != Space {
			end = s.skipPadding(b, end)
		}
		escaped := b[closing-1] == '\\' // as R writes a quote inside quotes
		switch {
		case end == len(b) || b[end] == '\n' || b[end] == '\r':
			return closing, end
		case s.is(b[end]) && (!escaped || s != Space):
			return closing, end
		case escaped:
		case b[closing+1] == '"':
			closing++
		default:
			return literal, 0
		}
	}
}

func unescape(text []byte) []byte {
	if bytes.IndexByte(text, '"') < 0 {
		return text
	}
	return bytes.ReplaceAll(bytes.ReplaceAll(text, []byte(`\"`), []byte(`"`)), []byte(`""`), []byte(`"`))
}

// Record splits off the first record of data: a line, or several if a quoted cell runs over them.
// It returns the number of lines too.
func (s Separator) Record(data []byte) (record, rest []byte, lines int) {
	end, lines, _ := s.recordEnd(data)
	record, rest = data[:end], data[min(end+1, len(data)):]
	for ; end > 0 && (data[end-1] == '\r' || data[end-1] == 0 || data[end-1] == 0x1a); end-- {
		record = data[:end-1]
	}
	if s == Space {
		record = bytes.TrimSpace(record)
	}
	return record, rest, lines
}

// Cut returns the length of the whole records that start data, which is whole lines with more to follow.
func (s Separator) Cut(data []byte) int {
	if bytes.IndexByte(data, '"') < 0 {
		return len(data)
	}
	for whole := 0; ; {
		end, _, open := s.recordEnd(data[whole:])
		if open || whole == len(data) {
			return whole
		}
		whole = min(whole+end+1, len(data))
	}
}

// recordEnd finds the line break that ends the first record. If open, more data might move it.
func (s Separator) recordEnd(data []byte) (end, lines int, open bool) {
	end, lines = lineEnd(data, 0), 1
	if bytes.Count(data[:end], []byte(`"`))%2 == 0 {
		return end, lines, false
	}
	for i := 0; i < end; i++ {
		if i = s.skipPadding(data[:end], i); i < end && data[i] == '"' {
			window := data[:min(len(data), end+maxQuoted)]
			switch closing, after := s.closingQuote(window, i); {
			case closing == unclosed:
				return end, lines, len(window) == len(data)
			case closing > end:
				lines += bytes.Count(data[end:closing], []byte("\n"))
				end, i = lineEnd(data, closing), after
			case closing != literal:
				i = after
			}
		}
		for i < end && !s.is(data[i]) {
			i++
		}
	}
	return end, lines, false
}

func lineEnd(data []byte, from int) int {
	if ahead := bytes.IndexByte(data[from:], '\n'); ahead >= 0 {
		return from + ahead
	}
	return len(data)
}

// Records yields the records of data that are not blank, each with the number of its first line.
func (s Separator) Records(data []byte, line int) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for len(data) > 0 {
			record, rest, lines := s.Record(data)
			if !s.IsBlank(record) && !yield(line, record) {
				return
			}
			data, line = rest, line+lines
		}
	}
}

// Swallows reports whether a cell of the record holds whole rows of a table of the given width,
// as happens between two stray quotes.
func (s Separator) Swallows(record []byte, width int) bool {
	if bytes.IndexByte(record, '\n') < 0 {
		return false
	}
	for i := 0; i <= len(record); {
		start := i
		_, _, i = s.Next(record, i)
		text := record[start : i-1]
		if bytes.IndexByte(text, '\n') >= 0 && bytes.Count(text, []byte{byte(s)}) >= max(width-1, 1) {
			return true
		}
	}
	return false
}
