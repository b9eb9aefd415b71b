package xlsx

import (
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// The size of Excel's grid.
const (
	maxRows    = 1 << 20
	maxColumns = 1 << 14
)

// Cell is a cell that is not empty. Rows and columns count from 0.
type Cell struct {
	Row, Column int
	Text        string
	IsNumber    bool // and Text has all its digits, however the sheet displays it
}

// cellError is a fault of a cell in a workbook that is otherwise sound.
type cellError struct{ error }

// cursor is the state of a pass over a sheet.
type cursor struct {
	*Workbook
	row, column    int
	kind           string
	style          int
	text           []byte
	inText         bool
	inPhonetic     bool
	formula, value bool // the cell has these
}

// Cells visits a sheet's cells by row and then by column.
func (w *Workbook) Cells(sheet Sheet, visit func(Cell) error) error {
	return w.read(sheet.part, func(d *xml.Decoder) error {
		c := &cursor{Workbook: w, row: -1}
		for {
			token, err := d.RawToken()
			if err != nil {
				return err
			}
			switch token := token.(type) {
			case xml.StartElement:
				err = c.enter(token)
			case xml.CharData:
				if c.inText && !c.inPhonetic {
					c.text = append(c.text, token...)
				}
			case xml.EndElement:
				c.inText = false
				switch token.Name.Local {
				case "sheetData":
					return nil
				case "rPh":
					c.inPhonetic = false
				case "c":
					err = c.leaveCell(visit)
				}
			}
			if err != nil {
				return err
			}
		}
	})
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// enter follows the position, which is given by a reference or else is the next.
func (c *cursor) enter(element xml.StartElement) error {
	switch element.Name.Local {
	case "row":
		row := c.row + 1
		if number, err := strconv.Atoi(attribute(element, "r")); err == nil {
			row = number - 1
		}
		if row <= c.row || row >= maxRows {
			return fmt.Errorf("row %d is out of place", row+1)
		}
		c.row, c.column = row, -1
	case "c":
		column, reference := c.column+1, attribute(element, "r")
		if letters := strings.TrimRight(reference, "0123456789"); letters != "" {
			column = -1
			for _, letter := range letters {
				column = min((column+1)*26+int(letter-'A'), maxColumns)
			}
		}
		if c.row < 0 || column <= c.column || column >= maxColumns {
			return fmt.Errorf("cell %.12q is out of place", reference)
		}
		*c = cursor{Workbook: c.Workbook, row: c.row, column: column, kind: attribute(element, "t"), text: c.text[:0]}
		if style := attribute(element, "s"); style != "" {
			c.style, _ = strconv.Atoi(style) // an unreadable style is the default one
		}
	case "f":
		c.formula = true
	case "v", "t":
		c.inText, c.value = true, true
	case "rPh":
		c.inPhonetic = true
	}
	return nil
}

func (c *cursor) leaveCell(visit func(Cell) error) error {
	cell := Cell{Row: c.row, Column: c.column, Text: string(c.text)}
	switch {
	case c.row < 0 || c.column < 0:
		return errors.New("a cell is outside any row")
	case c.formula && (!c.value || cell.Text == "" && c.kind != "str"):
		return cellError{fmt.Errorf("row %d, column %d has a formula that was never calculated: open the workbook in a spreadsheet and save it again",
			c.row+1, c.column+1)}
	case cell.Text == "":
	case c.kind == "s":
		i, err := strconv.Atoi(cell.Text)
		if err != nil || i < 0 || i >= len(c.strings) {
			return fmt.Errorf("row %d refers to a text that it lacks", c.row+1)
		}
		cell.Text = c.strings[i]
	case c.kind == "b":
		cell.Text = strings.ToUpper(strconv.FormatBool(cell.Text == "1" || cell.Text == "true"))
	case c.kind != "" && c.kind != "n":
	case 0 <= c.style && c.style < len(c.isDate) && c.isDate[c.style]:
		cell.Text = c.date(cell.Text)
	default:
		cell.IsNumber = true
	}
	if cell.Text == "" {
		return nil
	}
	if err := visit(cell); err != nil {
		return cellError{err}
	}
	return nil
}

// date spells out a count of days.
func (w *Workbook) date(text string) string {
	const lastDay = 2958465 // of the year 9999
	days, err := strconv.ParseFloat(text, 64)
	if err != nil || !(0 <= days && days <= lastDay) {
		return text
	}
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if w.from1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	}
	whole, fraction := math.Modf(days)
	moment := epoch.AddDate(0, 0, int(whole)).Add(time.Duration(math.Round(fraction*24*60*60)) * time.Second)
	switch {
	case fraction == 0:
		return moment.Format(time.DateOnly)
	case whole == 0:
		return moment.Format(time.TimeOnly)
	}
	return moment.Format(time.DateTime)
}
