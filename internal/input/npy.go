package input

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/edsrzf/mmap-go"

	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

const (
	npyMagic     = "\x93NUMPY"
	maxNpyHeader = 32 << 10
)

var errNpyHeader = errors.New("the .npy header is truncated or damaged: save the array again with numpy.save")

// npyHeader describes the array that follows it.
type npyHeader struct {
	matrix.Dense // without values
	length       int64
	order        binary.ByteOrder
	kind         byte // f, i, u or b
	itemSize     int
}

// readNpy maps floats in the machine's byte order, and converts anything else.
func readNpy(ctx context.Context, source *stream.Source, o Options) (*Dataset, error) {
	h, err := readNpyHeader(source)
	if err != nil {
		return nil, err
	}
	d := &Dataset{Format: "NumPy array"}
	if source.File != nil && source.Size-h.length != h.bytes() {
		return nil, h.sizeError(source.Size - h.length)
	}
	m := &h.Dense
	if source.File != nil && h.isNative() && h.length%8 == 0 {
		mapped, err := mmap.Map(source.File, mmap.RDONLY, 0)
		if err != nil {
			return nil, fmt.Errorf("cannot map the file: %w", err)
		}
		d.ReadOnly, d.release = true, mapped.Unmap
		if h.itemSize == 4 {
			m.F32 = stream.Cast[float32](mapped[h.length:])
		} else {
			m.F64 = stream.Cast[float64](mapped[h.length:])
		}
	} else if h.kind == 'f' && h.itemSize <= 4 {
		m.F32, err = convertNpy[float32](source, h, o.Threads)
	} else {
		m.F64, err = convertNpy[float64](source, h, o.Threads)
	}
	if err == nil {
		d.Missing, err = countMissing(ctx, m, o.Threads)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d.orientBare(m, byFormat(o, ".npy", false)), nil
}

func readNpyHeader(source *stream.Source) (*npyHeader, error) {
	start, _ := source.Peek(12)
	if len(start) < 12 {
		return nil, errNpyHeader
	}
	length := 10 + int64(binary.LittleEndian.Uint16(start[8:]))
	if version := start[6]; version > 1 {
		length = 12 + int64(binary.LittleEndian.Uint32(start[8:]))
	}
	text := make([]byte, min(length, maxNpyHeader))
	if _, err := io.ReadFull(source, text); err != nil || length > maxNpyHeader {
		return nil, errNpyHeader
	}
	entry := func(key, value string) []string {
		return regexp.MustCompile(`['"]` + key + `['"]\s*:\s*` + value).FindStringSubmatch(string(text))
	}
	descr, fortran, shape := entry("descr", `(\[|['"][^'"]*)`), entry("fortran_order", `(True|False)`), entry("shape", `\(([\dL, ]*)\)`)
	if descr == nil || fortran == nil || shape == nil {
		return nil, errNpyHeader
	}
	h := &npyHeader{length: length}
	h.ColMajor = fortran[1] == "True"
	if err := h.setType(strings.Trim(descr[1], `'"`)); err != nil {
		return nil, err
	}
	return h, h.setShape(strings.FieldsFunc(shape[1], func(r rune) bool { return r < '0' || r > '9' }))
}

func (h *npyHeader) setType(descr string) error {
	h.order = binary.LittleEndian
	if strings.HasPrefix(descr, ">") {
		h.order = binary.BigEndian
	}
	switch code := strings.TrimLeft(descr, "<>|="); code {
	case "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1":
		h.kind, h.itemSize = code[0], int(code[1]-'0')
		return nil
	case "[":
		descr = "records"
	case "O":
		descr = "Python objects"
	default:
		descr = "values of type " + quote(descr)
	}
	return fmt.Errorf("the array holds %s, not real numbers: save it again as float64 or float32", descr)
}

func (h *npyHeader) setShape(sides []string) error {
	if len(sides) != 1 && len(sides) != 2 {
		return fmt.Errorf("the array has %s, not two: reshape it to samples × features", counted(len(sides), "dimension"))
	}
	h.Cols = 1
	for k, side := range []*int{&h.Rows, &h.Cols}[:len(sides)] {
		n, err := strconv.ParseInt(sides[k], 10, 32)
		if err != nil {
			return fmt.Errorf("the header claims a side of %.30s, above the limit of %d", sides[k], math.MaxInt32)
		}
		*side = int(n)
	}
	if h.Stride = h.Cols; h.ColMajor {
		h.Stride = h.Rows
	}
	switch cells := int64(h.Rows) * int64(h.Cols); {
	case cells == 0:
		return fmt.Errorf("the array is empty: its shape is %d × %d", h.Rows, h.Cols)
	case cells > math.MaxInt64/8:
		return fmt.Errorf("the header claims %d × %d values, more than any file holds", h.Rows, h.Cols)
	}
	return nil
}

func (h *npyHeader) bytes() int64 { return int64(h.Rows) * int64(h.Cols) * int64(h.itemSize) }

func (h *npyHeader) isNative() bool {
	probe := []byte{1, 0}
	return h.kind == 'f' && h.itemSize >= 4 && h.order.Uint16(probe) == binary.NativeEndian.Uint16(probe)
}

func (h *npyHeader) sizeError(held int64) error {
	if held > h.bytes() {
		return fmt.Errorf("more data follows the %d × %d array: save one array in a file", h.Rows, h.Cols)
	}
	return fmt.Errorf("the file is truncated: its header claims %d × %d values (%s), but %s follow; copy or save it again",
		h.Rows, h.Cols, memory.Format(h.bytes()), memory.Format(held))
}

// convertNpy takes memory only as the values arrive, whatever the header claims.
func convertNpy[T float32 | float64](source *stream.Source, h *npyHeader, threads int) ([]T, error) {
	if source.File != nil {
		if err := memory.Require(int64(h.Rows)*int64(h.Cols)*int64(binary.Size(T(0))), "the array"); err != nil {
			return nil, err
		}
	}
	const batch = 16 << 10
	var all stream.Spool[T]
	defer all.Discard()
	var watch stream.MemoryWatch
	raw, values := make([]byte, batch*h.itemSize), make([]T, batch)
	for held := int64(0); ; {
		n, err := io.ReadFull(source, raw)
		ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !ended {
			return nil, err
		}
		if held += int64(n); held > h.bytes() || ended && held < h.bytes() {
			return nil, h.sizeError(held)
		}
		for i := range n / h.itemSize {
			values[i] = T(h.decode(raw[i*h.itemSize:]))
		}
		if err := cmp.Or(all.Append(values[:n/h.itemSize]), watch.Add(n)); err != nil {
			return nil, err
		}
		if ended {
			return all.Collect(threads), nil
		}
	}
}

func (h *npyHeader) decode(raw []byte) float64 {
	word := uint64(raw[0])
	switch h.itemSize {
	case 2:
		word = uint64(h.order.Uint16(raw))
	case 4:
		word = uint64(h.order.Uint32(raw))
	case 8:
		word = h.order.Uint64(raw)
	}
	switch unused := 64 - 8*h.itemSize; {
	case h.kind == 'i':
		return float64(int64(word<<unused) >> unused)
	case h.kind != 'f':
		return float64(word)
	case h.itemSize == 2:
		return fromHalf(uint16(word))
	case h.itemSize == 4:
		return float64(math.Float32frombits(uint32(word)))
	}
	return math.Float64frombits(word)
}

// fromHalf widens an IEEE 754 binary16 number.
func fromHalf(half uint16) float64 {
	sign, exponent, fraction := 1-2*float64(half>>15), int(half>>10&31), float64(half&1023)
	switch {
	case exponent == 0:
		return sign * math.Ldexp(fraction, -24)
	case exponent < 31:
		return sign * math.Ldexp(1024+fraction, exponent-25)
	case fraction == 0:
		return math.Inf(int(sign))
	}
	return math.NaN()
}

// countMissing counts the NaNs in a matrix without gaps, and refuses an infinite value.
func countMissing(ctx context.Context, m *matrix.Dense, threads int) (int, error) {
	const span = 1 << 20
	cells := m.Rows * m.Cols
	var missing atomic.Int64
	err := stream.ForEach(ctx, threads, (cells+span-1)/span, func(task int) error {
		from, to := task*span, min((task+1)*span, cells)
		var count, infinite int
		if m.F32 != nil {
			count, infinite = scanFinite(m.F32[from:to])
		} else {
			count, infinite = scanFinite(m.F64[from:to])
		}
		if missing.Add(int64(count)); infinite < 0 {
			return nil
		}
		row, col := (from+infinite)/m.Stride, (from+infinite)%m.Stride
		if m.ColMajor {
			row, col = col, row
		}
		return fmt.Errorf("row %d, column %d (counting from 1) is infinite (%v): replace it with a finite number, or with NaN", row+1, col+1, m.At(row, col))
	})
	return int(missing.Load()), err
}

// scanFinite counts NaNs, and returns the index of the first infinity or -1. It looks closely only
// at groups whose sum is not finite.
func scanFinite[T float32 | float64](values []T) (missing, infinite int) {
	for i := 0; i < len(values); i += 8 {
		g := values[i:min(i+8, len(values))]
		if len(g) == 8 && ((g[0]+g[1])+(g[2]+g[3])+((g[4]+g[5])+(g[6]+g[7])))*0 == 0 {
			continue
		}
		for k, value := range g {
			if math.IsInf(float64(value), 0) {
				return missing, i + k
			}
			if math.IsNaN(float64(value)) {
				missing++
			}
		}
	}
	return missing, -1
}
