package cell

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// ScanRun reads cells from record[i] on into dst for as long as they are plain numbers.
// It returns how many it read, and the index of the next cell as Next does.
func (s Separator) ScanRun(dst []float64, record []byte, i int, point byte) (count, next int) {
	if point == byte(s) {
		point = '\n' // decimals are then in quotes, and no plain number has any
	}
	for count < len(dst) {
		var short int
		short, i = scanShort(dst[count:], record, i, byte(s), point)
		if count += short; count == len(dst) {
			break
		}
		value, end, ok := Scan(record, i, point)
		if !ok || end < len(record) && record[end] != byte(s) {
			break
		}
		dst[count], count, i = value, count+1, end+1
	}
	return count, i
}

// scanShort reads numbers of up to seven bytes, such as counts and rounded measurements, each in one word
// and without a branch on its form. Only finding the separator holds up the next cell.
func scanShort(dst []float64, record []byte, i int, separator, point byte) (count, next int) {
	separators := uint64(separator) * eachByte
	for ; count < len(dst) && i+8 <= len(record); count++ {
		word := binary.LittleEndian.Uint64(record[i:])
		unlike := word ^ separators
		length := bits.TrailingZeros64((unlike-eachByte)&^unlike&highBits) / 8
		if length == 8 {
			break
		}
		negative := uint64(one(byte(word) == '-'))
		word = (word ^ zeroDigits) &^ (0xff * negative) << (uint(64-8*length) & 63)

		mark := nonDigits(word) >> 7 // the lowest bit of the point's byte, if there is one
		marks := one(mark != 0)
		if mark&(mark-1) != 0 || word&(0xff*mark) != mark*uint64(point^'0') || length <= int(negative)+marks {
			break
		}
		whole := mark - uint64(marks) // the bytes before the point, which move up over it
		word = word&^(whole|0xff*mark) | word&whole<<8

		value := float64(int64(joinDigits(word))) / floatTens[bits.LeadingZeros64(mark)/8&7]
		dst[count] = math.Float64frombits(math.Float64bits(value) | negative<<63)
		i += length + 1
	}
	return count, i
}
