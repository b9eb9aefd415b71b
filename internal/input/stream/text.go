package stream

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/sonata-go/sonata/internal/input/cell"
)

const (
	chunkSize = 256 << 10 // stays in cache beside the numbers parsed from it
	maxLine   = 256 << 20

	// The head is at least headSize bytes, and has headLines lines unless they are very long.
	headSize     = 16 << 10
	headLines    = 32
	longHeadSize = 1 << 20
	longHeadMin  = 6
)

// ErrBinary is the error for content that is not text.
var ErrBinary = errors.New("this is a binary file of an unknown format: save the table as CSV or TSV")

// Text is a source read as lines. Any Unicode encoding becomes UTF-8, and every line ends in LF.
type Text struct {
	Line int // the number of the first unread line

	source *Source
	r      io.Reader
	buffer []byte // read from r and not yet consumed
	whole  int    // the length of the whole lines in buffer
	ended  bool
	blanks bool // comments are made spaces
}

// Text reads the rest of s as text.
func (s *Source) Text() *Text {
	t := &Text{Line: 1, source: s, r: s.Reader}
	start, _ := s.Peek(64) // an error comes back with the first read
	if wide := wideEncoding(start); wide != nil {
		t.r = wide.NewDecoder().Reader(s.Reader)
	}
	for mark := []byte("\ufeff"); bytes.HasPrefix(start, mark); start = start[len(mark):] {
		_, _ = s.Discard(len(mark))
	}
	return t
}

// wideEncoding knows UTF-16 and UTF-32 by their marks, and UTF-16 also by the zeros in its ASCII.
func wideEncoding(start []byte) encoding.Encoding {
	var zeros [2]int
	for i, c := range start {
		if c == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00") || starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe") || starts("\xfe\xff") || zeros[0] == 0 && zeros[1] > len(start)/3:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[1] == 0 && zeros[0] > len(start)/3:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// Size returns the length of the whole text, or 0 if that is not known.
func (t *Text) Size() int64 {
	if t.source.File == nil || t.r != t.source.Reader {
		return 0
	}
	return t.source.Size
}

// fill reads up to size more bytes.
func (t *Text) fill(size int) error {
	old := len(t.buffer)
	if old-t.whole > maxLine {
		return fmt.Errorf("line %d is longer than %d MiB: a table needs a line break after each row",
			t.Line+countLines(t.buffer), maxLine>>20)
	}
	t.buffer = slices.Grow(t.buffer, size+1)
	for end := old + size; len(t.buffer) < end && !t.ended; {
		n, err := t.r.Read(t.buffer[len(t.buffer):end])
		if err != nil && err != io.EOF {
			return withoutPath(err)
		}
		t.buffer, t.ended = t.buffer[:len(t.buffer)+n], err != nil
	}
	if t.ended && len(t.buffer) > 0 && t.buffer[len(t.buffer)-1] != '\n' {
		t.buffer = append(t.buffer, '\n')
	}
	from := max(old-1, 0) // a CR that ended the last read is only now known to stand alone
	replaceLoneCR(t.buffer[from:])
	if last := bytes.LastIndexByte(t.buffer[from:], '\n'); last >= 0 {
		if t.blanks {
			blankComments(t.buffer[t.whole : from+last+1])
		}
		t.whole = from + last + 1
	}
	return nil
}

// BlankComments turns whatever runs from a # to the end of an unread line into spaces.
func (t *Text) BlankComments() {
	t.blanks = true
	blankComments(t.buffer[:t.whole])
}

func blankComments(lines []byte) {
	inComment := false
	for i, c := range lines {
		opens := cell.OpensComment(lines[i:]) || c == '"' && cell.OpensComment(lines[i+1:]) // a spreadsheet may have put it in quotes
		if inComment = opens || inComment && c != '\n'; inComment {
			lines[i] = ' '
		}
	}
}

func replaceLoneCR(b []byte) {
	for {
		i := bytes.IndexByte(b, '\r')
		if i < 0 || i == len(b)-1 {
			return
		}
		if b[i+1] != '\n' {
			b[i] = '\n'
		}
		b = b[i+1:]
	}
}

func countLines(b []byte) int { return bytes.Count(b, []byte("\n")) }

// Head returns enough of the unread lines to judge a format by, and leaves them unread.
// They stay valid until Each is called.
func (t *Text) Head() ([]byte, error) {
	for !t.ended {
		lines := countLines(t.buffer)
		if t.whole >= headSize && (lines >= headLines || t.whole >= longHeadSize && lines >= longHeadMin || t.whole >= maxLine/8 && lines > 1) {
			break
		}
		if err := t.fill(max(2*headSize, len(t.buffer)/2)); err != nil {
			return nil, err
		}
		if t.Line == 1 && isBinary(t.buffer[:min(len(t.buffer), 1024)]) {
			return nil, ErrBinary
		}
	}
	return t.buffer[:t.whole], nil
}

// isBinary allows text a few control bytes, such as padding after a name.
func isBinary(b []byte) bool {
	controls := 0
	for _, c := range b {
		if c < '\t' || '\r' < c && c < 0x1a {
			controls++
		}
	}
	return controls > 2+len(b)/32
}

// Skip consumes the first n bytes of the head, which are whole lines.
func (t *Text) Skip(n int) {
	t.Line += countLines(t.buffer[:n])
	t.buffer, t.whole = t.buffer[n:], t.whole-n
}

// TakeWhile consumes lines, given to take without their ends, until take declines one.
func (t *Text) TakeWhile(take func(line []byte) bool) error {
	for {
		head, err := t.Head()
		if err != nil || len(head) == 0 {
			return err
		}
		for line := range bytes.Lines(head) {
			if !take(bytes.TrimRight(line, "\r\n")) {
				return nil
			}
			t.Skip(len(line))
		}
	}
}
