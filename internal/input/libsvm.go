package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
)

// isLibsvm reports whether the first line with more than a label goes on with index:value.
func isLibsvm(head []byte) bool {
	for line := range bytes.Lines(head) {
		line = line[skipBlanks(line, 0):]
		label := line[:wordEnd(line, 0)]
		second := line[skipBlanks(line, len(label)):]
		if len(line) == 0 || line[0] == '#' || (len(second) == 0 || second[0] == '#') && cell.Guess(label) == cell.Number {
			continue
		}
		index, value, _ := bytes.Cut(second[:wordEnd(second, 0)], []byte(":"))
		_, digits := scanIndex(index, 0)
		_, _, err := scanValue(value, 0)
		pairs, _, _ := bytes.Cut(second, []byte("#"))
		return err == nil && (digits == len(index) && digits > 0 || string(index) == "qid") && !bytes.ContainsAny(label, "/;") &&
			2*bytes.Count(pairs, []byte(":")) > len(bytes.Fields(pairs)) // unlike a date and a time before the numbers
	}
	return false
}

// libsvmBatch is one chunk's samples. Its rows count from the chunk's first, and its columns are as written.
type libsvmBatch struct {
	entries
	labels []string
}

func readLibsvm(ctx context.Context, text *stream.Text, o Options) (*Dataset, error) {
	d := &Dataset{Format: "LIBSVM"}
	var builder sparseBuilder
	defer builder.discard()
	first, last := 1, 0 // of the indices
	err := stream.Each(text, stream.Pipeline[libsvmBatch]{
		Threads: o.Threads,
		Parse: func(part *libsvmBatch, chunk stream.Chunk) error {
			part.reset()
			part.labels = part.labels[:0]
			return eachLine(chunk, '#', part.parse)
		},
		Merge: func(part *libsvmBatch) error {
			for e, index := range part.cols {
				part.rows[e] += int32(len(d.Response))
				first, last = min(first, int(index)), max(last, int(index))
			}
			d.Response = append(d.Response, part.labels...)
			return builder.add(&part.entries)
		},
	})
	if err != nil {
		return nil, err
	}
	if err := checkSide(last, builder.values.Len()); err != nil {
		return nil, err
	}
	if first, last, err = modelIndices(o.FeatureNames, first, last); err != nil {
		return nil, err
	}
	if last < first {
		return nil, errNoNumbers
	}
	m, err := builder.build(ctx, len(d.Response), last+1-first, o.Threads)
	if err != nil {
		return nil, err
	}
	for e := range m.Index {
		m.Index[e] -= int32(first)
	}
	if _, dropped := compact(m, m.Cols); dropped > 0 {
		d.Warnings = append(d.Warnings, fmt.Sprintf("left out %s with an index above %d, the model's last", counted(dropped, "value"), last))
	}
	d.Missing, _ = scanFinite(m.F64)
	side := byFormat(o, d.Format, false)
	if side.columns {
		d.Response = nil
	}
	if d.orientBare(m, side); first == 0 && !side.columns {
		d.Features = numbered(0, m.Cols)
		d.Notes = append(d.Notes, "indices count from 0")
	}
	return d, nil
}

// modelIndices returns the range of indices that a model knows, since new samples need not use them all.
func modelIndices(features []string, first, last int) (int, int, error) {
	if len(features) == 0 {
		return first, last, nil
	}
	lowest, highest := math.MaxInt, 0
	for _, name := range features {
		index, err := strconv.Atoi(name)
		if err != nil || index < 0 || index > len(features)+freeSide {
			return first, first + len(features) - 1, nil //nolint:nilerr // names that are not indices give only the width
		}
		lowest, highest = min(lowest, index), max(highest, index)
	}
	if first == 0 && lowest > 0 {
		return 0, 0, errors.New("the file's indices count from 0 and the model's from 1: save both the same way")
	}
	return min(lowest, 1), highest, nil
}

func (part *libsvmBatch) parse(line []byte) error {
	line, _, _ = bytes.Cut(line, []byte("#"))
	i := wordEnd(line, 0)
	label := cell.Name(line[:i])
	switch value, kind := cell.Plain.Parse(line[:i]); {
	case bytes.IndexByte(line[:i], ':') >= 0:
		return fmt.Errorf("%s stands where the label should: start each line with a label", quote(label))
	case kind == cell.Missing:
		label = ""
	case kind == cell.Number: // so that +1 and 1 are one class
		label = strconv.FormatFloat(value, 'g', -1, 64)
	}
	start := len(part.cols)
	for i = skipBlanks(line, i); i < len(line); i = skipBlanks(line, i) {
		index, colon := scanIndex(line, i)
		if colon == i && bytes.HasPrefix(line[i:], []byte("qid:")) {
			i = wordEnd(line, i)
			continue
		}
		if colon == i || colon == len(line) || line[colon] != ':' || index >= math.MaxInt32 {
			return fmt.Errorf("%s is not index:value, with an index below %d", quote(line[i:wordEnd(line, i)]), math.MaxInt32)
		}
		value, end, err := scanValue(line, colon+1)
		if err != nil {
			return fmt.Errorf("index %d: %w", index, err)
		}
		part.add(len(part.labels), index, value)
		i = end
	}
	indices := part.cols[start:]
	sortLine(indices, part.values[start:])
	for e := 1; e < len(indices); e++ {
		if indices[e] == indices[e-1] {
			return fmt.Errorf("index %d is listed twice: keep one of its values", indices[e])
		}
	}
	part.labels = append(part.labels, label)
	return nil
}
