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
	for long := false; count < len(dst); {
		if !long { // a number is mostly as long as the one before
			var short, medium int
			short, i = scanShort(dst[count:], record, i, byte(s), point)
			medium, i = scanMedium(dst[count+short:], record, i, byte(s), point)
			if count += short + medium; count == len(dst) {
				break
			}
		}
		value, end, ok := Scan(record, i, point)
		if !ok || end < len(record) && record[end] != byte(s) {
			break
		}
		dst[count], count, i, long = value, count+1, end+1, end-i > 11
	}
	return count, i
}

// scanShort reads numbers of up to seven bytes, such as counts and rounded measurements, each in one word
// and without a branch on its form. Only finding the separator holds up the next cell.
func scanShort(dst []float64, record []byte, i int, separator, point byte) (count, next int) {
	separators := uint64(separator) * eachByte
	for ; count < len(dst) && i+8 <= len(record); count++ {
		word := binary.LittleEndian.Uint64(record[i:])
		length := firstZero(word ^ separators)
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

// scanMedium reads numbers of up to 15 bytes with a point among their first eight and up to eight decimals,
// as %f and %g write them: the whole part in one word, and the decimals in another.
func scanMedium(dst []float64, record []byte, i int, separator, point byte) (count, next int) {
	separators := uint64(separator) * eachByte
	for ; count < len(dst) && i+16 <= len(record); count++ {
		text := (*[16]byte)(record[i:])
		word := binary.LittleEndian.Uint64(text[:])
		length := firstZero(word ^ separators)
		length += length / 8 * firstZero(binary.LittleEndian.Uint64(text[8:])^separators)

		negative := uint64(one(byte(word) == '-'))
		word = (word ^ zeroDigits) &^ (0xff * negative)
		mark := bits.TrailingZeros64(nonDigits(word)) / 8
		decimals := length - mark - 1
		if uint(mark-1) > 6 || uint(decimals-1) > 7 || length == 16 || text[mark] != point {
			break
		}
		fraction := (binary.LittleEndian.Uint64(text[mark+1:]) ^ zeroDigits) << (uint(64-8*decimals) & 63)
		if nonDigits(fraction) != 0 {
			break
		}
		mantissa := joinDigits(word<<(uint(64-8*mark)&63))*tens[decimals] + joinDigits(fraction)
		value := float64(int64(mantissa)) / floatTens[decimals]
		dst[count] = math.Float64frombits(math.Float64bits(value) | negative<<63)
		i += length + 1
	}
	return count, i
}

// firstZero returns the place of a word's first zero byte, or 8.
func firstZero(word uint64) int { return bits.TrailingZeros64((word-eachByte)&^word&highBits) / 8 }
