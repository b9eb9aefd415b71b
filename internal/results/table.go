package results

import (
	"context"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sonata-go/sonata/internal/team"
)

const (
	// chunkCells is how many cells one task formats: about 100 kB of text, which stays in cache until it is written.
	chunkCells = 4096
	// longCells is the size from which a table takes far longer than the files beside it.
	longCells = 200_000
)

// Table returns a tab-separated file. Its rows are formatted in parallel, so row must be safe for that.
func Table(name string, header []string, rows int, row func(line *Line, i int)) File {
	return File{name, rows*len(header) > longCells, func(ctx context.Context, t *team.Team, w io.Writer) error {
		var head Line
		for _, title := range header {
			head.Text(title)
		}
		head.end()
		if _, err := w.Write(head.text); err != nil {
			return err
		}

		height := max(1, chunkCells/len(header))
		chunks := make([]Line, 4*t.Size())
		for top := 0; top < rows; top += height * len(chunks) {
			if err := ctx.Err(); err != nil {
				return err
			}
			t.For(len(chunks), func(_, c int) {
				line := Line{chunks[c].text[:0]} // a copy, since neighbours in chunks share a cache line
				for i := top + c*height; i < min(rows, top+(c+1)*height); i++ {
					row(&line, i)
					line.end()
				}
				chunks[c] = line
			})
			for _, chunk := range chunks {
				if _, err := w.Write(chunk.text); err != nil {
					return err
				}
			}
		}
		return nil
	}}
}

// Line gathers the cells of a row.
type Line struct{ text []byte }

// Numbers adds each x so that it reads back exactly.
func (l *Line) Numbers(xs ...float64) {
	for _, x := range xs {
		l.text = append(appendNumber(l.text, x), '\t')
	}
}

// Int adds a whole number.
func (l *Line) Int(n int) { l.text = append(strconv.AppendInt(l.text, int64(n), 10), '\t') }

// Text adds a name so that it stays one cell of one line, and a spreadsheet does not run it as a formula.
func (l *Line) Text(name string) {
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == '\u2028' || r == '\u2029' {
			return ' '
		}
		return r
	}, name)
	if first, _ := utf8.DecodeRuneInString(strings.TrimSpace(name)); strings.ContainsRune("=+-@＝＋－＠", first) && !signedNumber(name) {
		name = "'" + name
	}
	if strings.Contains(name, `"`) {
		name = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	l.text = append(append(l.text, name...), '\t')
}

// signedNumber spares names such as the class -1, which a spreadsheet takes for a number and not a formula.
func signedNumber(name string) bool {
	_, err := strconv.ParseFloat(name, 64)
	return err == nil && strings.Trim(name[1:], "0123456789.") == ""
}

func (l *Line) end() { l.text[len(l.text)-1] = '\n' }
