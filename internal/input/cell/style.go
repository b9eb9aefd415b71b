package cell

import "bytes"

// Census gathers what cells reveal of a file's style of numbers.
type Census struct {
	point, comma               int    // cells that are numbers with this decimal mark only
	groupedPoint, groupedComma bool   // some of those have thousands marks
	unsurePoint, unsureComma   []byte // the first cell like 1.234, and like 1,234
	small, large               bool   // there are whole numbers below 1000, and from 1000 up
}

// Add counts a cell.
func (c *Census) Add(text []byte) {
	hasPoint, hasComma := bytes.IndexByte(text, '.') >= 0, bytes.IndexByte(text, ',') >= 0
	if !hasPoint && !hasComma {
		if value, kind := Plain.Parse(text); kind == Number {
			below := -1000 < value && value < 1000
			c.small, c.large = c.small || below, c.large || !below
		}
		return
	}
	withPoint, withComma := Style{'.', true}.reads(text), Style{',', true}.reads(text)
	switch {
	case withPoint && withComma && hasComma:
		c.unsureComma = firstOf(c.unsureComma, text)
	case withPoint && withComma:
		c.unsurePoint = firstOf(c.unsurePoint, text)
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
	case c.unsurePoint != nil && european && c.small && !c.large:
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
