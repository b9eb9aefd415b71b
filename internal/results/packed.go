package results

import (
	"bufio"
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
)

// packed is little-endian float64s, which JSON holds as base64: exact, and far quicker than decimals.
type packed []byte

func (p packed) unpack() []float64 {
	xs := slices.Grow([]float64(nil), len(p)/8)
	for ; len(p) >= 8; p = p[8:] {
		xs = append(xs, math.Float64frombits(binary.LittleEndian.Uint64(p)))
	}
	return xs
}

// writePacked adds a member to a JSON object that has one already, unless xs is empty.
func writePacked(out *bufio.Writer, key string, xs []float64) {
	if len(xs) == 0 {
		return
	}
	const run = 3 * 128 // base64 pads all but a multiple of three
	var raw [8 * run]byte
	var text []byte
	_, _ = out.WriteString(`,"` + key + `":"`)
	for part := range slices.Chunk(xs, run) {
		for i, x := range part {
			binary.LittleEndian.PutUint64(raw[8*i:], math.Float64bits(x))
		}
		text = base64.StdEncoding.AppendEncode(text[:0], raw[:8*len(part)])
		_, _ = out.Write(text)
	}
	_ = out.WriteByte('"')
}
