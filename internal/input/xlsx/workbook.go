// Package xlsx reads the cells of an Excel workbook as they are stored. It is strict where a lenient
// reader would misread: a damaged sheet is an error, and a date is text rather than a count of days.
package xlsx

import (
	"cmp"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"regexp"
	"strings"
)

// MainPart is the file by which a zip archive is known to be a workbook.
const MainPart = "xl/workbook.xml"

// Workbook is an open .xlsx file.
type Workbook struct {
	Sheets []Sheet

	ctx      context.Context
	archive  fs.FS
	strings  []string
	isDate   []bool // for each cell style
	from1904 bool
}

// Sheet is a worksheet. Chart sheets are left out.
type Sheet struct {
	Name   string
	Hidden bool
	part   string
}

// richText is a string, whole or in runs of different fonts.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (r richText) String() string {
	return strings.ReplaceAll(r.Text+strings.Join(r.Runs, ""), "_x000D_", "")
}

// Open reads all of a workbook but its cells. Reading stops when ctx is done.
func Open(ctx context.Context, archive fs.FS) (*Workbook, error) {
	w := &Workbook{ctx: ctx, archive: archive}
	var book struct {
		Properties struct {
			From1904 bool `xml:"date1904,attr"`
		} `xml:"workbookPr"`
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			ID    string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var links struct {
		All []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	if err := cmp.Or(w.decode(MainPart, &book), w.decode("xl/_rels/workbook.xml.rels", &links)); err != nil {
		return nil, err
	}
	w.from1904 = book.Properties.From1904
	worksheets := map[string]string{}
	for _, link := range links.All {
		part, absolute := strings.CutPrefix(link.Target, "/")
		if !absolute {
			part = path.Join("xl", part)
		}
		var err error
		switch path.Base(link.Type) {
		case "worksheet":
			worksheets[link.ID] = part
		case "sharedStrings":
			err = w.readStrings(part)
		case "styles":
			err = w.readStyles(part)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	for _, sheet := range book.Sheets {
		if part, ok := worksheets[sheet.ID]; ok {
			w.Sheets = append(w.Sheets, Sheet{sheet.Name, strings.HasSuffix(strings.ToLower(sheet.State), "hidden"), part})
		}
	}
	return w, nil
}

func (w *Workbook) readStrings(part string) error {
	var table struct {
		All []richText `xml:"si"`
	}
	err := w.decode(part, &table)
	for _, text := range table.All {
		w.strings = append(w.strings, text.String())
	}
	return err
}

func (w *Workbook) readStyles(part string) error {
	type format struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	}
	var styles struct {
		Formats []format `xml:"numFmts>numFmt"`
		Cells   []format `xml:"cellXfs>xf"`
	}
	err := w.decode(part, &styles)
	literals := regexp.MustCompile(`"[^"]*"|\[[^]]*]|[\\_*].|(?i:general|standard)`)
	custom := map[int]bool{}
	for _, f := range styles.Formats {
		custom[f.ID] = strings.ContainsAny(literals.ReplaceAllString(f.Code, ""), "ymdhsYMDHS")
	}
	for _, style := range styles.Cells {
		id := style.ID
		isDate, isCustom := custom[id]
		builtIn := 14 <= id && id <= 22 || 27 <= id && id <= 36 || 45 <= id && id <= 47 || 50 <= id && id <= 58
		w.isDate = append(w.isDate, isDate || builtIn && !isCustom)
	}
	return err
}

func (w *Workbook) decode(part string, into any) error {
	return w.read(part, func(d *xml.Decoder) error { return d.Decode(into) })
}

// read parses a part and then reads it to its end, where the archive's checksum is verified.
func (w *Workbook) read(part string, parse func(*xml.Decoder) error) error {
	file, err := w.archive.Open(part)
	if err != nil {
		return damaged(err)
	}
	defer func() { _ = file.Close() }()
	content := cancellable{w.ctx, file}
	if err := parse(xml.NewDecoder(content)); err != nil {
		if _, ok := errors.AsType[cellError](err); ok {
			return err
		}
		return damaged(err)
	}
	if _, err := io.Copy(io.Discard, content); err != nil {
		return damaged(err)
	}
	return nil
}

func damaged(err error) error {
	return fmt.Errorf("the workbook is damaged (%w): open it in a spreadsheet and save it again", err)
}

type cancellable struct {
	ctx context.Context
	r   io.Reader
}

func (c cancellable) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}
