package results

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
)

// digits is how many it takes for any float64 to read back as itself.
const digits = 17

// appendNumber is strconv.AppendFloat(text, x, 'g', 17, 64), several times quicker for the
// magnitudes of most loadings and scores. Formatting them is most of what writing results costs.
func appendNumber(text []byte, x float64) []byte {
	size := math.Abs(x)
	if size == 0 {
		return append(text, '0') // never −0
	}
	if !(size >= 1e-4 && size < 1e15) {
		return strconv.AppendFloat(text, x, 'g', digits, 64)
	}
	// The decimal exponent is this or one more, since 1233/4096 is close to log₁₀ 2.
	exponent := (int(math.Float64bits(size)>>52) - 1023) * 1233 >> 12
	if size >= math.Pow10(exponent+1) {
		exponent++
	}
	// The power is exact, so the product and its error add up to the exact number of units.
	power := math.Pow10(digits - 1 - exponent)
	product := float64(size * power)
	units := uint64(int64(product) + int64(math.RoundToEven(math.FMA(size, power, -product))))

	var buffer [digits]byte
	buffer[0] = '0' + byte(units/1e16)
	binary.LittleEndian.PutUint64(buffer[1:], eightDigits(units/1e8%1e8))
	binary.LittleEndian.PutUint64(buffer[9:], eightDigits(units%1e8))
	if x < 0 {
		text = append(text, '-')
	}
	if exponent < 0 {
		return append(append(text, "0.000"[:1-exponent]...), bytes.TrimRight(buffer[:], "0")...)
	}
	text = append(text, buffer[:exponent+1]...)
	if fraction := bytes.TrimRight(buffer[exponent+1:], "0"); len(fraction) > 0 {
		text = append(append(text, '.'), fraction...)
	}
	return text
}

// eightDigits returns the characters of n < 1e8, the first in the lowest byte.
// It splits n into halves, quarters and digits, dividing all the parts with one product.
func eightDigits(n uint64) uint64 {
	n = n/1e4 | n%1e4<<32
	hundreds := n * 10486 >> 20 & 0x7f_0000007f
	n = hundreds | (n-100*hundreds)<<16
	tens := n * 103 >> 10 & 0x0f_000f_000f_000f
	return tens | (n-10*tens)<<8 | 0x30303030_30303030
}
