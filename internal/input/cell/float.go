package cell

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
)

const (
	maxDigits     = 19 // any run of this many fits a uint64
	maxExactTen   = 22 // 10²² is the last power of ten that a float64 holds exactly
	maxExactFive  = 27 // 5²⁷ is the last power of five that a uint64 holds
	mantissaLimit = 1 << 53
)

var (
	floatTens = powers[float64](10, maxExactTen)
	tens      = powers[uint64](10, 8)
	fives     = powers[uint64](5, maxExactFive)
)

func powers[T uint64 | float64](base T, last int) (table [32]T) {
	table[0] = 1
	for i := range last {
		table[i+1] = table[i] * base
	}
	return table
}

// Scan reads the decimal number that starts at b[i], correctly rounded, and returns it with the
// index of the byte after it. It fails if no number starts there or if the number overflows.
func Scan(b []byte, i int, point byte) (value float64, end int, ok bool) {
	if i >= len(b) {
		return 0, i, false
	}
	// Signs are as good as random, so they are handled without a branch.
	negative := one(b[i] == '-')
	i += negative | one(b[i] == '+')

	first := i
	var mantissa uint64
	for ; i < len(b) && b[i]-'0' <= 9; i++ {
		mantissa = 10*mantissa + uint64(b[i]-'0')
	}
	digits, exponent := i-first, 0
	if i < len(b) && b[i] == point {
		i++
		fraction := i
		for run := 8; run == 8; i += run {
			var part uint64
			part, run = leadingDigits(loadWord(b[i:]))
			mantissa = mantissa*tens[run&31] + part
		}
		digits, exponent = digits+i-fraction, fraction-i
	}
	if digits == 0 {
		return 0, i, false
	}
	if i < len(b) && b[i]|0x20 == 'e' {
		power, after := scanExponent(b, i)
		exponent, i = exponent+power, after
	}

	switch {
	case digits > maxDigits && significantDigits(b[first:i], point) > maxDigits:
		value, ok = parseSlowly(b[first:i], point)
	case mantissa < mantissaLimit && -maxExactTen <= exponent && exponent <= 0:
		value, ok = float64(int64(mantissa))/floatTens[-exponent&31], true
	case mantissa < mantissaLimit && 0 < exponent && exponent <= maxExactTen:
		value, ok = float64(int64(mantissa))*floatTens[exponent&31], true
	case mantissa != 0 && -maxExactFive <= exponent && exponent <= 0:
		value, ok = divideByTens(mantissa, -exponent), true
	default:
		value, ok = parseSlowly(b[first:i], point)
	}
	return math.Float64frombits(math.Float64bits(value) | uint64(negative)<<63), i, ok
}

func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// loadWord returns the first eight bytes of b, padded with zeros, the first in the lowest byte.
func loadWord(b []byte) (word uint64) {
	if len(b) >= 8 {
		return binary.LittleEndian.Uint64(b)
	}
	for i, c := range b {
		word |= uint64(c) << (8 * i)
	}
	return word
}

// Masks for working on the eight bytes of a word at once.
const (
	eachByte   = 0x0101010101010101
	highBits   = 0x80 * eachByte
	zeroDigits = '0' * eachByte
)

// leadingDigits returns the value and length of the run of digits that starts a word.
func leadingDigits(word uint64) (value uint64, count int) {
	word ^= zeroDigits
	count = bits.TrailingZeros64(nonDigits(word)) / 8
	return joinDigits(word << uint(64-8*count)), count
}

// nonDigits returns the high bit of the first byte that is above 9, and of any later ones.
func nonDigits(word uint64) uint64 { return (word + (0x80-10)*eachByte | word) & highBits }

// joinDigits makes a number of eight bytes from 0 to 9, by joining them in pairs, then fours, then eights.
func joinDigits(word uint64) uint64 {
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return word * (10000<<32 + 1) >> 32
}

// scanExponent reads what follows the e at b[at]. If that is no exponent, the number ends before the e.
func scanExponent(b []byte, at int) (power, end int) {
	i, sign := at+1, 1
	if i < len(b) && (b[i] == '-' || b[i] == '+') {
		sign -= 2 * one(b[i] == '-')
		i++
	}
	first := i
	for ; i < len(b) && b[i]-'0' <= 9; i++ {
		power = min(10*power+int(b[i]-'0'), 1e8)
	}
	if i == first {
		return 0, at
	}
	return sign * power, i
}

func significantDigits(number []byte, point byte) (count int) {
	for _, c := range number {
		if c|0x20 == 'e' {
			break
		}
		count += one(c != point && (c != '0' || count > 0))
	}
	return count
}

// divideByTens returns mantissa / 10^power, correctly rounded. It divides by 5^power to 63 or 64
// bits, and keeps a remainder in the last bit so that it breaks a tie.
func divideByTens(mantissa uint64, power int) float64 {
	up, down := bits.LeadingZeros64(mantissa), bits.LeadingZeros64(fives[power&31])
	mantissa <<= uint(up)
	quotient, remainder := bits.Div64(mantissa>>1, mantissa<<63, fives[power&31]<<uint(down))
	halved := quotient>>1 | quotient&1 | uint64(one(remainder != 0))
	scale := math.Float64frombits(uint64(1023+down-up-62-power) << 52)
	return float64(int64(halved)) * scale
}

func parseSlowly(number []byte, point byte) (float64, bool) {
	text := make([]byte, 0, 32)
	for _, c := range number {
		if c == point {
			c = '.'
		}
		text = append(text, c)
	}
	value, err := strconv.ParseFloat(string(text), 64)
	return value, err == nil
}
