package input

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sonata-go/sonata/internal/input/cell"
)

// halfFloat restores a logical type that the library drops from a column.
type halfFloat struct{ parquet.Type }

func (halfFloat) LogicalType() *format.LogicalType {
	return &format.LogicalType{Value: new(format.Float16Type)}
}

// columnTypes returns the types of a flat file's columns.
func columnTypes(file *parquet.File, columns []*parquet.Column) (types []parquet.Type) {
	for _, c := range columns {
		t := c.Type()
		if _, half := file.Metadata().Schema[1+c.Index()].LogicalType.Value.(*format.Float16Type); half {
			t = halfFloat{t}
		}
		types = append(types, t)
	}
	return types
}

func logicalType(t parquet.Type) any {
	if logical := t.LogicalType(); logical != nil {
		return logical.Value
	}
	return nil
}

// numberReader returns how to read values of a type as numbers, or nil if they are not numbers.
func numberReader(t parquet.Type) func(parquet.Value) float64 {
	switch logical := logicalType(t).(type) {
	case nil:
	case *format.NullType:
		return func(parquet.Value) float64 { return math.NaN() }
	case *format.Float16Type:
		return func(v parquet.Value) float64 { return fromHalf(binary.LittleEndian.Uint16(v.ByteArray())) }
	case *format.DecimalType:
		return func(v parquet.Value) float64 { return fromDecimal(v, logical.Scale) }
	case *format.IntType:
		if !logical.IsSigned && t.Kind() == parquet.Int32 {
			return func(v parquet.Value) float64 { return float64(v.Uint32()) }
		} else if !logical.IsSigned {
			return func(v parquet.Value) float64 { return float64(v.Uint64()) }
		}
	default:
		return nil
	}
	switch t.Kind() {
	case parquet.Int32:
		return func(v parquet.Value) float64 { return float64(v.Int32()) }
	case parquet.Int64:
		return func(v parquet.Value) float64 { return float64(v.Int64()) }
	case parquet.Float:
		return func(v parquet.Value) float64 { return float64(v.Float()) }
	case parquet.Double:
		return parquet.Value.Double
	}
	return nil
}

// fromDecimal reads an integer, or the bytes of one in two's complement, with a point put in.
func fromDecimal(v parquet.Value, scale int32) float64 {
	digits := big.NewInt(v.Int64())
	switch v.Kind() {
	case parquet.Int32:
		digits.SetInt64(int64(v.Int32()))
	case parquet.ByteArray, parquet.FixedLenByteArray:
		raw := v.ByteArray()
		if digits.SetBytes(raw); len(raw) > 0 && raw[0] >= 0x80 {
			digits.Sub(digits, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
		}
	}
	value, _ := strconv.ParseFloat(fmt.Sprintf("%ve%d", digits, -scale), 64) // an overflow is infinite, and is reported
	return value
}

// textReader returns how to spell values of a type. Times are spelled so that they do not read as numbers.
func textReader(t parquet.Type) func(parquet.Value) string {
	number := numberReader(t)
	return func(v parquet.Value) string {
		switch logical := logicalType(t).(type) {
		case *format.DateType:
			return time.Unix(24*60*60*int64(v.Int32()), 0).UTC().Format(time.DateOnly)
		case *format.TimestampType:
			return fromEpoch(v.Int64(), logical.Unit).Format(time.DateTime)
		case *format.TimeType:
			return fromEpoch(v.Int64(), logical.Unit).Format(time.TimeOnly)
		}
		switch {
		case number != nil && (v.Kind() != parquet.Int64 || math.Abs(number(v)) < 1<<53):
			return strconv.FormatFloat(number(v), 'f', -1, 64)
		case v.Kind() == parquet.Int96: // nanoseconds of the day, then the Julian day
			const julianEpoch = 2440588
			parts := v.Int96()
			return time.Unix(24*60*60*(int64(parts[2])-julianEpoch), int64(parts[1])<<32|int64(parts[0])).UTC().Format(time.DateTime)
		case v.Kind() == parquet.FixedLenByteArray:
			return fmt.Sprintf("0x%x", v.ByteArray())
		}
		return cell.Name([]byte(v.String()))
	}
}

func fromEpoch(count int64, unit format.TimeUnit) time.Time {
	switch unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(count).UTC()
	case *format.MicroSeconds:
		return time.UnixMicro(count).UTC()
	}
	return time.Unix(0, count).UTC()
}
