package cell

import "bytes"

// Census gathers what cells reveal of a file's style of numbers.
type Census struct {
	point, comma               int    // cells that are numbers with this decimal mark only
	groupedPoint, groupedComma bool   // some of those have thousands marks
	unsurePoint, unsureComma   []byte // the first cell like 1.234, and like 1,234
	small, large               bool   // there are whole numbers below 1000, and from 1000 up
	forms                      []byte // of each column
	Mixed                      bool   // a column has both 12 and 1.234, which a fixed number of decimals would not give
}

// What a column has been seen to hold.
const (
	bareWhole = 1 << iota // a whole number other than 0
	likeThousands
)

func (c *Census) see(column int, form byte) {
	c.forms = append(c.forms, make([]byte, max(0, column+1-len(c.forms)))...)
	c.forms[column] |= form
	c.Mixed = c.Mixed || c.forms[column] == bareWhole|likeThousands
}

// Add counts a cell.
func (c *Census) Add(column int, text []byte) {
	hasPoint, hasComma := bytes.IndexByte(text, '.') >= 0, bytes.IndexByte(text, ',') >= 0
	if !hasPoint && !hasComma {
		if value, kind := Plain.Parse(text); kind == Number {
			below := -1000 < value && value < 1000
			c.small, c.large = c.small || below, c.large || !below
			c.see(column, byte(bareWhole*one(value != 0)))
		}
		return
	}
	withPoint, withComma := Style{'.', true}.reads(text), Style{',', true}.reads(text)
	switch {
	case withPoint && withComma && hasComma:
		c.unsureComma = firstOf(c.unsureComma, text)
		c.see(column, likeThousands)
	case withPoint && withComma:
		c.unsurePoint = firstOf(c.unsurePoint, text)
		c.see(column, likeThousands)
	case withPoint:
		c.point++
		c.groupedPoint = c.groupedPoint || !Plain.reads(text)
	case withComma:
		c.comma++
		c.groupedComma = c.groupedComma || !Style{Point: ','}.reads(text)
	}
}

func (s Style) reads(text []byte) bool {
	_, kind := s.Parse(text)
	return kind == Number
}

func firstOf(kept, text []byte) []byte {
	if kept != nil {
		return kept
	}
	return bytes.Clone(text)
}

// Style returns the style that the cells show in a file with the given separator. If that rests on
// a guess, doubt is a cell that could be read either way.
func (c *Census) Style(separator byte) (style Style, doubt string) {
	european := separator == ';'
	switch {
	case c.comma > c.point:
		return Style{',', c.groupedComma}, ""
	case c.point > 0:
		return Style{'.', c.groupedPoint}, ""
	case c.unsureComma != nil && c.unsurePoint == nil && c.large:
		return Style{Point: ','}, "" // a writer that groups thousands would have grouped those too
	case c.unsureComma != nil && c.unsurePoint == nil:
		return Style{Point: ','}, string(c.unsureComma)
	case c.unsurePoint != nil && (european && c.small || separator != ',' && c.Mixed) && !c.large:
		return Plain, string(c.unsurePoint)
	case c.unsurePoint == nil && european:
		return Style{Point: ','}, ""
	}
	return Plain, ""
}

// Guess returns a cell's kind before the style is known: it is a Number if some style reads it.
func Guess(text []byte) Kind {
	_, kind := Plain.Parse(text)
	if kind == Malformed && bytes.IndexByte(text, ' ') < 0 && (Style{',', true}.reads(text) || Style{'.', true}.reads(text)) {
		return Number
	}
	return kind
}
